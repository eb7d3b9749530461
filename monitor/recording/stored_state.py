"""An asset's state as the next update will have it, worked out without changing the database."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from monitor.common.spelling import suggestion
from monitor.errors import QuestionError, ReadingError
from monitor.ingestion.store.problems import MODEL_RAISES
from monitor.ingestion.store.recalibration import is_in_step
from monitor.ingestion.store.rows import rechecked, to_current_reading
from monitor.readings.entries import Accepted
from monitor.readings.reading import Reading
from monitor.recording.resuming import UsedReadings, resumed
from monitor.recording.staging import current_stage
from monitor.updating.culprits import ReadingsAtFault
from monitor.updating.updater import StaleState, Updater
from storage.queries import assets, readings, stages, states
from storage.queries.series import Series

log = logging.getLogger(__name__)


@dataclass
class StoredState:
    """Of one transaction, which must last while it is asked."""

    connection: Connection
    asset: Asset

    def __post_init__(self) -> None:
        if self.asset.name not in (names := assets.names(self.connection)):
            raise QuestionError(
                f"the database has no asset {self.asset.name!r}; {suggestion(self.asset.name, names)}"
            )
        self._progress = assets.progress(self.connection, self.asset.name)
        self._used = UsedReadings(self.asset, partial(readings.used, self.connection, self.asset.name))
        self._waiting = readings.waiting(self.connection, self.asset.name)

    def rows(self) -> Iterator[RowMapping]:
        """Those that count: the used, and then those that wait."""
        yield from self._used.rows(0, self._progress.n_used)
        yield from self._waiting

    def readings(self) -> Iterator[Reading]:
        return (to_current_reading(self.asset, row) for row in self.rows())

    def updater(self, now: datetime, seed: int | None) -> Updater:
        """One that has had all of `readings`. From then on it asks `readings` for them."""
        asset = self.asset
        updater = self._resumed() or Updater(asset, list, seed)
        old = [] if updater.n_readings else list(self._used.readings(0, self._progress.n_used))
        staging = stages.get(self.connection, asset.name)
        stage = (
            current_stage(self.connection, asset.name, replace(staging, names=asset.stages))
            if asset.stages
            else None
        )
        while self._waiting or staging.waiting or updater.fit.fitted is None:
            try:
                updater.update(
                    [*old, *(to_current_reading(asset, row) for row in self._waiting)], now, stage, len(old)
                )
                break
            except ReadingsAtFault as error:
                if min(error.faults) < len(old):
                    raise
                log.warning(f"{asset.name}: left out, since {error}")
                self._waiting = [
                    row for k, row in enumerate(self._waiting, len(old)) if k not in error.faults
                ]
        return updater.with_history(self.readings)

    def _resumed(self) -> Updater | None:
        progress, name = self._progress, self.asset.name
        if not progress.revision:
            return None
        reason = "readings were retracted or revised"
        try:
            if not progress.amended:
                return resumed(states.get(self.connection, name), progress, self._used)
        except StaleState as error:
            reason = str(error)
        log.info(f"{name}: fitting the stored readings anew, since {reason}")
        if not is_in_step(self.connection, self.asset):
            log.warning(
                f"{name}: windows, joins and valid ranges are as the asset file had them before its edit"
            )
        return None


def received(connection: Connection, asset: Asset, name: str) -> Iterator[Accepted]:
    """What was stored under `name` and is neither retracted nor left out, as far as it fits `asset`."""
    for each in asset.inputs:
        for page in Series(connection, name, each).pages():
            for row in page:
                if not (row["note"] or "").startswith(MODEL_RAISES):
                    with suppress(ReadingError):
                        yield Accepted(
                            replace(rechecked(asset, row), received=row["received"]), None, row["source"]
                        )
