"""Where the readings have got to, and what that makes of each limit state's `at`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime

from monitor.assets.asset import Asset, Latest, LimitState, Now
from monitor.readings.reading import Reading
from monitor.updating.sites import DAYS, days_since_start


@dataclass(frozen=True)
class Question:
    """A limit state under definite conditions."""

    limit_state: str
    at: dict[str, float]
    stage: int


@dataclass(frozen=True)
class Present:
    n_readings: int = 0
    time: datetime | None = None  # the latest reading's
    stage: int = 0  # the furthest that a reading named
    latest: dict[str, tuple[float, datetime | None]] = field(default_factory=dict)  # by condition

    def after(self, asset: Asset, readings: Sequence[Reading]) -> Present:
        time, stage, latest = self.time, self.stage, dict(self.latest)
        for reading in readings:
            if reading.time and (time is None or reading.time > time):
                time = reading.time
            if reading.stage is not None:
                stage = max(stage, asset.stages.index(reading.stage))
            for name, value in reading.conditions.items():
                known_at = latest[name][1] if name in latest else None
                if known_at is None or reading.time is None or reading.time >= known_at:
                    latest[name] = value, reading.time
        if time is not None and asset.start is not None:
            latest[DAYS] = days_since_start(asset, time), time
        return Present(self.n_readings + len(readings), time, stage, latest)

    def awaited(self, limit_state: LimitState) -> list[str]:
        """The conditions that it takes from the latest reading, and that none has brought yet."""
        return [
            name for name, at in limit_state.at.items() if isinstance(at, Latest) and name not in self.latest
        ]

    def question(self, asset: Asset, limit_state: LimitState, now: datetime) -> Question:
        at = {}
        for name, setting in limit_state.at.items():
            if isinstance(setting, Latest):
                at[name] = self.latest[name][0]
            elif isinstance(setting, Now):
                at[name] = days_since_start(asset, now) + setting.days_ahead
            else:
                at[name] = float(setting)
        return Question(limit_state.name, at, self.stage if limit_state.source.function.takes_stage else 0)
