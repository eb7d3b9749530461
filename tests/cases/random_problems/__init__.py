"""Seeded random problems with exact answers, which owe nothing to relwatch's code.

`random_problem(number)` gives a `Case` named `KIND-NUMBER`, with one limit state, `g`.
"""

from tests.cases.random_problems.generator import KINDS, kind_of, random_problem

__all__ = ["KINDS", "kind_of", "random_problem"]
