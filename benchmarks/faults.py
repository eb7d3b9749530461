"""The long form of the fault scenarios, each on a real daemon under a stream of 25 readings a second.

A row passes if no acknowledged reading is lost or stored twice, the last result agrees with the exact
value, every crossing of the threshold has reached the subscriber, and no child has outlived the daemon.
"""

import time
import traceback
from concurrent.futures import ThreadPoolExecutor

from benchmarks.table import header, load, row
from tests.harness.faults import scenarios
from tests.harness.faults.rig import Rig
from tests.harness.postgres import Postgres, why_absent


def run(bench):
    dose = scenarios.Dose(len(bench.seeds(500)), len(bench.seeds(5)), 60 * bench.effort)
    print(f"\n{dose}")
    header("fault", "readings sent", "stored", "alerts", "seconds", "load", "verdict")
    with ThreadPoolExecutor(3) as pool:  # much of a scenario is waiting
        trials = [pool.submit(_trial, bench, scenario, dose) for scenario in scenarios.ON_SQLITE]
        trials.append(pool.submit(_trial_on_postgres, bench, dose))
    if not all(trial.result() for trial in trials):
        raise SystemExit("the promise was broken")


def _trial_on_postgres(bench, dose):
    if reason := why_absent():
        row("database away", "", "", "", "", "", f"not run: {reason}")
        return True
    server = Postgres()
    try:
        server.start()
        return _trial(bench, scenarios.database_away, dose, server, db=server.new_database())
    finally:
        server.remove()


def _trial(bench, scenario, dose, *more, db=None):
    name, start = scenario.__name__, time.monotonic()
    (bench.folder / name).mkdir()
    try:
        with Rig(bench.folder / name, db) as rig:
            scenario(rig, dose, *more)
            counts, verdict = rig.check(), "passed"
    except AssertionError:
        traceback.print_exc()
        counts, verdict = ("", "", ""), "FAILED"
    row(name.replace("_", " "), *counts, f"{time.monotonic() - start:.0f}", load(), verdict)
    return verdict == "passed"
