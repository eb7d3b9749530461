"""Whether a function is slow, judged by its latest runs."""

from collections import deque

SLOW = 0.01  # seconds; from here on a run is worth a trip to another process and a row in the database
_WINDOW = 16  # runs
_ENOUGH = 3  # slow runs in the window. One or two may be a first import, or a busy machine.


class RunTimes:
    def __init__(self) -> None:
        self.slow = False
        self._latest: deque[float] = deque(maxlen=_WINDOW)

    @property
    def known(self) -> bool:
        return len(self._latest) >= _ENOUGH

    @property
    def typical(self) -> float | None:
        return sum(self._latest) / len(self._latest) if self._latest else None

    def note(self, seconds: float) -> None:
        self._latest.append(seconds)
        if self.slow or seconds >= SLOW:
            count = sum(each >= SLOW for each in self._latest)
            self.slow = count >= (1 if self.slow else _ENOUGH)

    def rows_per_task(self) -> int:
        """Enough that sending them to another process costs little beside running them."""
        if self.slow or not self.known:
            return 1
        return max(1, min(256, int(SLOW * len(self._latest) / (sum(self._latest) or SLOW))))
