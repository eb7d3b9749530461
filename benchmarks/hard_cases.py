"""Everyday models that are hard to get right, cold and with their defaults. Right is `ok` and within 25 %."""

import numpy as np

from benchmarks.table import header, row
from tests.cases.hard import DATA, HARD

_RARELY_WRONG = ("corrosion", "scour", "rounded")  # a fault there would show in few seeds


def run(bench):
    header("Case", "Seeds", "Right", "Misses", "Bias", "Covered", "Most samples", "Seconds: median", "most")
    for name, case in HARD.items():
        if name == "embankment" and not DATA.exists():
            continue
        runs = bench.run(case(), 200 if name in _RARELY_WRONG else 50)
        counts = len(runs.results), runs.right.sum(), runs.missed.sum()
        shares = f"{runs.ratios.mean() - 1:+.1%}", f"{runs.covered.mean():.0%}"
        seconds = f"{np.median(runs.field('seconds')):.2f}", f"{runs.field('seconds').max():.1f}"
        row(f"`{name}`", *counts, *shares, f"{runs.field('samples').max():,}", *seconds)
