"""`ce` and `sis` alone, without the guard or any further samples, at the paper's sample sizes.

The error is the root mean square over seeds, relative to the reference, so it includes any bias.
"""

import numpy as np

from benchmarks.table import header, row
from tests.cases import systems

COLUMNS = [("ce", "gaussian"), ("ce", "mixture"), ("sis", "mixture")]
# Each column's mean and coefficient of variation in Geyer, Papaioannou and Straub.
PAPER = [
    (systems.concave(), 1000, [(3.01e-3, 0.11), (2.94e-3, 0.10), (2.93e-3, 0.12)]),
    (systems.concave(), 4000, [(3.01e-3, 0.05), (3.02e-3, 0.04), (3.00e-3, 0.05)]),
    (systems.four_branches(), 1000, [(2.17e-3, 0.21), (1.45e-3, 0.30), (1.82e-3, 0.16)]),
    (systems.linear(), 1000, [(1.52e-4, 1.53), (0.64e-5, 1.44), (1.60e-4, 0.54)]),
    (systems.linear(), 8000, [(2.26e-4, 0.10), (2.01e-4, 0.31), (2.28e-4, 0.04)]),
    (systems.linear_and_convex(), 1000, [(4.83e-3, 0.13), (4.19e-3, 0.26), (4.64e-3, 0.12)]),
    (systems.linear_and_convex(), 4000, [(4.90e-3, 0.07), (4.74e-3, 0.14), (4.83e-3, 0.05)]),
]


def run(bench):
    header(
        "Case", "Samples a level", *(f"`{method}`, {family}: ours, the paper's" for method, family in COLUMNS)
    )
    for case, size, theirs in PAPER:
        cells = []
        for (method, family), (mean, cov) in zip(COLUMNS, theirs, strict=True):
            ratios, _ = systems.levels_alone(case, bench.folder, bench.seeds(100), method, family, size)
            share = mean / case.exact[0]
            cells.append(f"{np.sqrt(np.mean((ratios - 1) ** 2)):.3f}, {np.hypot(share - 1, share * cov):.3f}")
        row(case.name, size, *cells)
