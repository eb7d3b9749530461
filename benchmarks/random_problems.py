"""`auto` with its defaults on random problems with exact answers, one seed each, on every core.

A miss is `ok` or `below_floor`, and off by more than a factor of 1.5. Flagged is any other status.
"""

import multiprocessing
from functools import partial
from itertools import pairwise

import numpy as np

from benchmarks.table import header, row
from tests.cases.random_problems import KINDS, kind_of, random_problem

_COLUMNS = "Updates", "Misses", "Flagged", "Covered"
_DECADES = (1, 1e-7, 1e-9, 1e-11, 1e-13, 1e-16)


def run(bench):
    numbers = bench.seeds(5000)
    with multiprocessing.Pool() as pool:
        tables = pool.map(partial(_outcomes, bench.folder), numbers, chunksize=1)
    kinds = np.repeat([kind_of(number) for number in numbers], [len(table) for table in tables])
    print_tables(kinds, np.concatenate(tables))
    print(
        "\nProblems with a miss:", [n for n, table in zip(numbers, tables, strict=True) if table[:, 1].any()]
    )


def print_tables(kinds, outcomes):
    exact = outcomes[:, 0]
    header("True probability", *_COLUMNS)
    for high, low in pairwise(_DECADES):
        _print(f"{low:g} to {high:g}", outcomes[(low <= exact) & (exact < high)])
    _print("All", outcomes)
    header("Kind, from 1e-7 up", *_COLUMNS)
    for kind in KINDS:
        _print(f"`{kind}`", outcomes[(kinds == kind) & (exact >= 1e-7)])


def _outcomes(folder, number):
    """One row an update."""
    case = random_problem(number)
    runs = case.run(folder, [number])
    columns = runs.missed, runs.confident, runs.covered
    return np.column_stack([case.exact, *(column[0] for column in columns)])


def _print(name, outcomes):
    if len(outcomes):
        _, missed, confident, covered = outcomes.T
        shares = f"{1 - confident.mean():.1%}", f"{np.average(covered, weights=confident + 1e-12):.1%}"
        row(name, f"{len(outcomes):,}", int(missed.sum()), *shares)
