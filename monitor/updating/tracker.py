"""The daemon's own update, for use from Python."""

import warnings
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path

from monitor.assets.loading import load_asset
from monitor.assets.spelling import suggestion
from monitor.errors import ReadingError
from monitor.readings.checking import check_reading
from monitor.readings.identity import disagreement, identity
from monitor.readings.reading import Reading
from monitor.updating.ledger import Ledger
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
        self._ledger = Ledger()
        self._updater = Updater(self._asset, self._ledger.__iter__, seed)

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
        results = self._updater.update(new, now, stage).results
        self._ledger.add(new)
        return results

    def _checked(self, index: int, fields: object) -> Reading:
        if not isinstance(fields, Mapping):
            raise ReadingError(f"readings[{index}] is a {type(fields).__name__}, not a dict")
        try:
            return check_reading(self._asset, fields)
        except ReadingError as error:
            raise ReadingError(f"readings[{index}]: {error}") from None

    def _unseen(self, readings: list[Reading]) -> list[Reading]:
        new: list[Reading] = []
        in_this_call: dict[str, Reading] = {}
        for reading in readings:
            key = identity(reading)
            first = None if key is None else in_this_call.get(key) or self._ledger.find(key)
            if first is None:
                new.append(reading)
                if key is not None:
                    in_this_call[key] = reading
            elif difference := disagreement(first, reading):
                message = f"a reading of `{reading.sensor}` conflicts with one that stands: {difference}"
                warnings.warn(message, stacklevel=3)
        return new
