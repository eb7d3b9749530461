"""Waiting for something to happen. The limit only ends a test that would otherwise hang."""

import time

PATIENCE = 90.0  # seconds


def until(condition, describe=lambda: ""):
    """Returns the first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited in vain\n{describe()}"
        time.sleep(0.02)
    return value
