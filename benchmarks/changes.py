"""The checks and the processes: what they find, what they raise falsely, and what they cost."""

import time

import numpy as np

from benchmarks.table import header, row
from tests.cases import changes
from tests.cases.changes import Feed
from tests.cases.surprises import delay, false_shifts


def run(bench):
    header(
        "Step, in sd", "After readings", "Streams", "Found within: median", "99 %", "Beginning off by: median"
    )
    for size, healthy in ((2, 100), (2, 5000), (0.5, 1000), (0.5, 5000)):
        delays, onsets = np.transpose([delay(size, healthy, seed) for seed in bench.seeds(300)])
        row(
            size,
            f"{healthy:,}",
            len(delays),
            *(f"{x:.0f}" for x in (*np.quantile(delays, [0.5, 0.99]), np.median(np.abs(onsets)))),
        )

    header("Healthy readings", "False shifts", "False misfits")
    counts = [false_shifts(1_000_000, seed) for seed in bench.seeds(10)]
    row(f"{len(counts)} million", *np.sum(counts, axis=0))
    _cost_of_checks(bench)
    _pier(bench)


def _cost_of_checks(bench):
    """The two take turns, so that the machine's pace is the same for both."""
    on, off = (
        Feed(changes.write(bench.folder / name, changes.GIRDER + f"[checks]\nenabled = {name}"))
        for name in ("true", "false")
    )
    values = 1 + 0.1 * np.random.default_rng(0).standard_normal(1500)
    seconds = np.median([[_timed(feed.at_once, [value]) for feed in (on, off)] for value in values], axis=0)
    header("Median warm update of the girder", "With the checks / without")
    row(f"{1000 * seconds[0]:.1f} ms", f"{seconds[0] / seconds[1]:.2f}")


def _pier(bench):
    folder = changes.write(bench.folder / "pier", changes.PIER, changes.PIER_MODEL)
    header("The pier's step", "Updates", "`ok` and within 25 % of the grid", "Worst ratio")
    for step in (0.2, 0.015):
        feed, readings = Feed(folder), changes.pier_readings(step)
        results = [feed.give([reading]) for reading in readings]
        ratios = np.array([result.pf for result in results]) / changes.pier_on_a_grid(readings)
        right = (np.abs(ratios - 1) <= 0.25) & [result.status == "ok" for result in results]
        row(step, len(results), f"{right.mean():.1%}", f"{ratios[np.abs(np.log(ratios)).argmax()]:.2f}")

    early, late, readings = Feed(folder), Feed(folder), changes.pier_readings(0, n=10_050)
    early.give(readings[:50])
    late.give(readings[:9950])
    pairs = zip(readings[50:150], readings[9950:], strict=True)
    seconds = np.array([[_timed(early.give, [one]), _timed(late.give, [other])] for one, other in pairs])
    header("Updates of the pier", "Median about the 100th", "About the 10,000th / that: median", "mean")
    medians, means = np.median(seconds, axis=0), seconds.mean(axis=0)
    row(
        "100 of each",
        f"{1000 * medians[0]:.0f} ms",
        f"{medians[1] / medians[0]:.2f}",
        f"{means[1] / means[0]:.2f}",
    )


def _timed(update, readings):
    began = time.perf_counter()
    update(readings)
    return time.perf_counter() - began
