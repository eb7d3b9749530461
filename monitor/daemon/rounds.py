"""Going through a fleet again and again, on a share of the processor that does not grow with it."""

import time
from collections import deque
from collections.abc import Iterable, Iterator

_MOST_OWED = 2  # turns, so that one costly visit does not put off all the others


class Rounds:
    def __init__(self, allowance: float) -> None:
        """Each turn may compute for `allowance` seconds. What it overdraws is taken from the next."""
        self._allowance = allowance
        self._credit = 0.0
        self._left: deque[str] = deque()

    def turn(self, names: Iterable[str]) -> Iterator[str]:
        """The next of this round. Once that has ended, a new one begins with `names`."""
        self._left = self._left or deque(names)
        self._credit = max(min(self._credit, 0.0), -_MOST_OWED * self._allowance) + self._allowance
        while self._left and self._credit > 0:
            began = time.thread_time()
            yield self._left.popleft()
            self._credit -= time.thread_time() - began
