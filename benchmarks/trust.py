"""Streams made to mislead a warm start. An update is right if it is `ok` and within 25 % of the truth."""

import numpy as np

from benchmarks.table import header, row
from tests.cases.traps import TRAPS


def run(bench):
    header("Method", "Variables", "Streams", "Updates", "Right", "Worst `ok` / exact")
    for method, dimension, seeds in [("auto", 3, 6), ("auto", 10, 6), ("ru-sais", 5, 1), ("ceis", 5, 1)]:
        every = [
            trap(dimension).run(bench.folder, range(max(1, round(seeds * bench.effort))), method)
            for trap in TRAPS
        ]
        right = np.concatenate([runs.right.ravel() for runs in every])
        ratios = np.concatenate([runs.ratios[runs.ok] for runs in every])
        worst = ratios[np.abs(np.log(ratios)).argmax()]
        row(f"`{method}`", dimension, len(TRAPS), len(right), f"{right.mean():.1%}", f"{worst:.2f}")
