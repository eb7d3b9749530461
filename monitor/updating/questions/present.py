"""Where the readings have got to, and what that makes of a limit state's conditions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from monitor.assets.asset import Asset, Latest, Now, Setting
from monitor.readings.clocks import LEEWAY, looks_reset
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import DAYS, days_since_start

Latests = dict[str, tuple[float, datetime | None]]  # values, and when they were measured as far as is known


@dataclass(frozen=True)
class Present:
    n_readings: int = 0
    time: datetime | None = None  # the latest reading's
    stage: int = 0  # the furthest that a reading named, since it was last set
    latest: Latests = field(default_factory=dict)  # by condition
    sound_time: datetime | None = None  # the latest that was not ahead of the clock
    is_overtaken: bool = False  # readings have gone on coming behind one that is

    def after(
        self, asset: Asset, readings: Sequence[Reading], now: datetime, set_stage: str | None = None
    ) -> Present:
        times = [reading.time for reading in readings if reading.time]
        named = [asset.stages.index(reading.stage) for reading in readings if reading.stage is not None]
        sound = [time for time in times if time <= now + LEEWAY]
        sound_time = max(filter(None, [*sound, self.sound_time]), default=None)
        was_ahead = self.time is not None and self.time > now + LEEWAY
        return Present(
            self.n_readings + len(readings),
            max(filter(None, [*times, self.time]), default=None),
            max([self.stage, *named]) if set_stage is None else asset.stages.index(set_stage),
            self._latest_after(asset, readings, now),
            sound_time,
            was_ahead and (self.is_overtaken or sound_time != self.sound_time),
        )

    def _latest_after(self, asset: Asset, readings: Sequence[Reading], now: datetime) -> Latests:
        """A wrong clock must not put one reading ahead of all that follow, nor behind all before it."""
        latest = {
            name: (value, when if not when or when <= now else None)
            for name, (value, when) in self.latest.items()
        }
        stated: dict[
            str, datetime
        ] = {}  # which decides between readings that are dated ahead and came together
        is_old = asset.start is not None and asset.start.year <= 1970
        for reading in readings:
            time, arrival, conditions = reading.time, reading.received or now, reading.conditions
            is_reset = time is not None and not is_old and looks_reset(time, asset.start)
            when = time and (arrival if is_reset else min(time, arrival))
            if time and asset.start and not is_reset:
                conditions = {**conditions, DAYS: days_since_start(asset, time)}
            for name, value in conditions.items():
                known = latest[name][1] if name in latest else None
                if not (time and when and known) or (when, time) >= (known, stated.get(name, time)):
                    latest[name] = value, when
                    stated[name] = time or now
        return latest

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
