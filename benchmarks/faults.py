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


def run(bench):
    dose = scenarios.Dose(len(bench.seeds(100)), len(bench.seeds(5)), 60 * bench.effort)
    print(f"\n{dose}")
    header("fault", "readings sent", "stored", "alerts", "seconds", "load", "verdict")
    with ThreadPoolExecutor(3) as pool:  # much of a scenario is waiting
        passed = list(pool.map(lambda scenario: _trial(bench, scenario, dose), scenarios.ON_SQLITE))
    if not all(passed):
        raise SystemExit("the promise was broken")


def _trial(bench, scenario, dose):
    name, start = scenario.__name__, time.monotonic()
    (bench.folder / name).mkdir()
    try:
        with Rig(bench.folder / name) as rig:
            scenario(rig, dose)
            counts, verdict = rig.check(), "passed"
    except AssertionError:
        traceback.print_exc()
        counts, verdict = ("", "", ""), "FAILED"
    row(name.replace("_", " "), *counts, f"{time.monotonic() - start:.0f}", load(), verdict)
    return verdict == "passed"
