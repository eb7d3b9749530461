"""Where the readings have got to, and what that makes of a limit state's conditions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from monitor.assets.asset import Asset, Latest, Now, Setting
from monitor.readings.clocks import LEEWAY
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import DAYS, days_since_start


@dataclass(frozen=True)
class Present:
    n_readings: int = 0
    time: datetime | None = None  # the latest reading's
    stage: int = 0  # the furthest that a reading named, since it was last set
    latest: dict[str, tuple[float, datetime | None]] = field(default_factory=dict)  # by condition
    sound_time: datetime | None = None  # the latest that was not ahead of the clock
    is_overtaken: bool = False  # readings have gone on coming behind one that is

    def after(self, asset: Asset, readings: Sequence[Reading], set_stage: str | None = None) -> Present:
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
        if set_stage is not None:
            stage = asset.stages.index(set_stage)
        return Present(self.n_readings + len(readings), time, stage, latest)

    def by_clock(self, before: Present, readings: Sequence[Reading], now: datetime) -> Present:
        """With what the clock says of the `readings` that have come since `before`."""
        times = [reading.time for reading in readings if reading.time and reading.time <= now + LEEWAY]
        sound_time = max(filter(None, [*times, before.sound_time]), default=None)
        was_ahead = before.time is not None and before.time > now + LEEWAY
        is_overtaken = was_ahead and (before.is_overtaken or sound_time != before.sound_time)
        return replace(self, sound_time=sound_time, is_overtaken=is_overtaken)

    def moment(self, now: datetime) -> datetime:
        """Of the structure as it is now, which is no earlier than its latest reading."""
        return max(now, self.time or now)

    def awaited(self, settings: Mapping[str, Setting]) -> list[str]:
        """The conditions to be taken from the latest reading, which none has brought yet."""
        return [name for name, at in settings.items() if isinstance(at, Latest) and name not in self.latest]

    def resolve(self, asset: Asset, settings: Mapping[str, Setting], now: datetime) -> dict[str, float]:
        at = {}
        for name, setting in settings.items():
            if isinstance(setting, Latest):
                at[name] = self.latest[name][0]
            elif isinstance(setting, Now):
                at[name] = days_since_start(asset, now) + setting.days_ahead
            else:
                at[name] = float(setting)
        return at
