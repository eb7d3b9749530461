"""How each sensor's time moves from row to row."""

from datetime import datetime, timedelta

from monitor.readings.values import time_text


class Steps:
    def __init__(self, latest: dict[str, float]) -> None:
        self.latest = dict(latest)  # by sensor, in seconds since 1970
        self._n_forward = self._n_back = 0
        self._first_back = ""

    def see(self, sensor: str, time: datetime, source: str) -> None:
        now = time.timestamp()
        step = now - self.latest.get(sensor, now)
        self.latest[sensor] = now
        if step > 0:
            self._n_forward += 1
        elif step < 0:
            self._n_back += 1
            if not self._first_back:
                self._first_back = (
                    f"{source}: time steps back by {timedelta(seconds=-step)}, to {time_text(time)}"
                )

    def warning(self) -> str | None:
        """None for a file that runs backwards throughout."""
        if not self._n_back or (self._n_back > 1 and not self._n_forward):
            return None
        more = f" (and in {self._n_back - 1} more readings)" if self._n_back > 1 else ""
        return f"{self._first_back}{more}. Times are taken as written; check the logger's clock"
