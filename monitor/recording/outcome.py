"""All that one update brought."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime

from monitor.alerts.alert import Alert
from monitor.alerts.thresholds import changed_alerts
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.readings.surprises import is_surprising
from monitor.updating.result import Result
from monitor.updating.updater import Update


@dataclass(frozen=True)
class Outcome:
    results: list[Result]
    alerts: list[Alert]
    surprising: list[tuple[Reading, float]]  # new readings far from their prediction, with their z-scores
    refit_reason: str | None = None  # why the stored state could not be used
    set_aside: dict[str, int] = field(default_factory=dict)  # how many readings, by sensor

    @classmethod
    def of(
        cls, asset: Asset, update: Update, new: Sequence[Reading], firing: Collection[str], now: datetime
    ) -> "Outcome":
        """Of an update that stands alone, so no alert is left pending.

        `new` are the last of the readings that went into `update`.
        """
        return cls.with_alerts(update, new, changed_alerts(asset, update.results, firing, now))

    @classmethod
    def with_alerts(cls, update: Update, new: Sequence[Reading], alerts: list[Alert]) -> "Outcome":
        scores = update.surprises[len(update.surprises) - len(new) :]
        return cls(
            results=list(update.results.values()),
            alerts=alerts,
            surprising=[(r, z) for r, z in zip(new, scores, strict=True) if z and is_surprising(z)],
            set_aside={sensor: len(numbers) for sensor, numbers in update.set_aside.items()},
        )
