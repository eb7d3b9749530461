"""The papers' examples, from the packaged assets. References: quadrature, or millions of samples."""

import csv
import itertools
import math

from monitor.examples import example_folder
from tests.cases.case import Case


def example(name, exact, evidence, sds, *, steps=None, edits=(), label=None):
    """`evidence` is the papers' I2, whose likelihood lacks the normal densities' constants for the `sds`."""
    folder = example_folder(name)
    asset = (folder / "asset.toml").read_text().partition("[estimator]")[0]
    for old, new in edits:
        assert old in asset
        asset = asset.replace(old, new)
    with (folder / "readings.csv").open() as file:
        rows = [{key: cell for key, cell in row.items() if cell} for row in csv.DictReader(file)]
    ends = steps or [len(rows)]
    constants = [sum(math.log(sd * math.sqrt(2 * math.pi)) for sd in sds[:end]) for end in ends]
    return Case(
        label or name,
        asset,
        (folder / "model.py").read_text(),
        [rows[start:end] for start, end in itertools.pairwise([0, *ends])],
        exact,
        [math.log(value) - constant for value, constant in zip(evidence, constants, strict=True)],
    )


def parabola():
    return example("parabola", [1.95224e-5], [1.31885e-2], [0.8, 1])


def truss():
    return example("truss", [8.422e-3, 1.351e-2], [0.2161, 2.143e-3], [1e-4, 1e-4, 5e3, 5e3], steps=[2, 4])


def chloride():
    return example("chloride", [1.238e-2], [2.480e-5], [1 / 15, 1 / 15, 1 / 10])


def plate(sd=0.125, n=2):
    exact, evidence = {
        (0.5, 2): (3.819e-3, 0.16072),
        (0.25, 2): (1.648e-3, 0.07500),
        (0.125, 2): (9.970e-5, 0.03439),
        (0.5, 4): (5.407e-4, 0.08666),
    }[sd, n]
    edits = [("sd = 0.25", f"sd = {sd}")]
    return example("plate", [exact], [evidence], [sd] * n, steps=[n], edits=edits, label=f"plate-{sd}-{n}")


def slope():
    log_sd = math.sqrt(math.log(1 + 0.05**2))
    return example("slope", [6.499e-4], [1.2030e-2], [log_sd * value for value in (17.8, 24.5, 30.5)])
