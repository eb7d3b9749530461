"""The daemon's own update, for use from Python."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from monitor.assets.loading import load_asset
from monitor.common.spelling import suggestion
from monitor.errors import ReadingError
from monitor.readings.channels.joins import lacks_conditions
from monitor.readings.checking import check_reading
from monitor.readings.identity import disagreement, identity
from monitor.readings.reading import Reading
from monitor.updating.given_readings import GivenReadings
from monitor.updating.result import Result
from monitor.updating.updater import Updater


class Tracker:
    """Follows one asset's failure probabilities as readings come, without broker or database.

    `asset` is an asset file or its folder. The same `seed` and readings give the same results. `method`
    overrides the file's. A mistake in the asset or its model raises `AssetError`.
    """

    def __init__(
        self, asset: str | PathLike[str], *, seed: int | None = None, method: str | None = None
    ) -> None:
        self._asset = load_asset(Path(asset), method=method)
        self._given = GivenReadings()
        self._updater = Updater(self._asset, self._given.__iter__, seed)

    def update(
        self,
        readings: Iterable[Mapping[str, object]] | Mapping[str, object] = (),
        *,
        now: datetime | None = None,
        stage: str | None = None,
    ) -> dict[str, Result]:
        """Takes in readings, and returns each limit state's result given all readings so far.

        A reading that was given before counts once. If it now has another value, the first stands and a
        warning says so. A bad reading raises `ReadingError`, and then none of this call's is taken in.
        `now` is the time that `days = "now"` means; without a zone it is UTC. `stage` sets the current
        stage, which otherwise follows the readings.
        """
        if stage is not None and stage not in self._asset.stages:
            raise ReadingError(f"unknown stage `{stage}`; {suggestion(stage, self._asset.stages)}")
        given = [readings] if isinstance(readings, Mapping) else readings
        new = self._unseen([self._checked(index, fields) for index, fields in enumerate(given)])
        now = datetime.now(UTC) if now is None else now.replace(tzinfo=now.tzinfo or UTC)
        new = [replace(reading, received=now) for reading in new]
        results = self._updater.update(new, now, stage).results
        self._given.add(new)
        return results

    def _checked(self, index: int, fields: object) -> Reading:
        if not isinstance(fields, Mapping):
            raise ReadingError(f"readings[{index}] is a {type(fields).__name__}, not a dict")
        try:
            reading = check_reading(self._asset, fields)
            self._refuse_samples(reading)
            return reading
        except ReadingError as error:
            raise ReadingError(f"readings[{index}]: {error}") from None

    def _refuse_samples(self, reading: Reading) -> None:
        """A late sample would revise a window or a join, and a tracker cannot take a reading back."""
        sensor = self._asset.sensors.get(reading.sensor)
        if sensor and sensor.window:
            raise ReadingError(
                f"sensor {sensor.name!r} has a `window`, which a Tracker does not apply; "
                "use `relwatch replay`, or remove it and give one reading for each window"
            )
        if sensor is None or lacks_conditions(sensor, reading):
            names = [name for name in sensor.conditions if name not in reading.conditions] if sensor else []
            raise ReadingError(
                f"a Tracker does not join channels; give {(names or [reading.sensor])[0]!r} as a key of each "
                "reading that needs it, or use `relwatch replay`"
            )

    def _unseen(self, readings: list[Reading]) -> list[Reading]:
        new: list[Reading] = []
        in_this_call: dict[str, Reading] = {}
        for reading in readings:
            key = identity(reading)
            first = None if key is None else in_this_call.get(key) or self._given.find(key)
            if first is None:
                new.append(reading)
                if key is not None:
                    in_this_call[key] = reading
            elif difference := disagreement(first, reading):
                message = f"a reading of `{reading.sensor}` conflicts with one that stands: {difference}"
                warnings.warn(message, stacklevel=3)
        return new
