"""Lets another process see that this one is stuck in a model's code, even where that code keeps the GIL."""

import itertools
from collections.abc import MutableSequence

# The number of the call under way, or 0; and the seconds that it has a right to, whatever the limit.
_dial: MutableSequence[float] = [0.0, 0.0]
_numbers = itertools.count(1)


def show_on(dial: MutableSequence[float]) -> None:
    """`dial` is two numbers in shared memory."""
    global _dial
    _dial = dial


def start(allowance: float = 0.0) -> None:
    _dial[1] = allowance
    _dial[0] = next(_numbers)


def stop() -> None:
    _dial[0] = 0
