"""The state is large and an update is quick, so most updates are only noted, and made again when needed."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from sqlalchemy import RowMapping

from monitor.assets.asset import Asset
from monitor.ingestion.store.rows import to_current_reading
from monitor.readings.reading import Reading
from monitor.updating.culprits import ReadingsAtFault
from monitor.updating.updater import StaleState, Updater
from storage.queries.assets import Progress
from storage.queries.states import SavedState

_PAGE = 10_000  # readings
_SHARE = 7000  # bytes of state that are written for each update, on average
_MOST_WORK = 2.0  # seconds that making the noted updates again may take
_OLDEST = 1800.0  # seconds; so the state of a slow stream is written each time


@dataclass
class UsedReadings:
    """The `History` of an updater that has had the readings whose ordinals are below `n_given`."""

    asset: Asset
    fetch: Callable[[int, int], list[RowMapping]]  # between two ordinals
    n_given: int = 0

    def __call__(self) -> Iterator[Reading]:
        return self.readings(0, self.n_given)

    def readings(self, start: int, stop: int) -> Iterator[Reading]:
        return (to_current_reading(self.asset, row) for row in self.rows(start, stop))

    def rows(self, start: int, stop: int) -> Iterator[RowMapping]:
        for first in range(start, stop, _PAGE):
            yield from self.fetch(first, min(first + _PAGE, stop))


@dataclass
class Unsaved:
    """How far an updater is ahead of the state that was written whole."""

    size: int  # of that state, in bytes
    updates: int = 0
    seconds: float = 0.0
    since: float = field(default_factory=time.monotonic)

    def is_too_much(self, live: bool) -> bool:
        if not live:  # nobody waits on a replay's state, and it is saved at the end
            return self.seconds > 10 * _MOST_WORK
        is_old = time.monotonic() - self.since > _OLDEST
        return is_old or self.updates * _SHARE >= self.size or self.seconds > _MOST_WORK


def resumed(saved: SavedState, progress: Progress, used: UsedReadings) -> Updater:
    """One that stands at `progress`, exactly as if it had never stopped. Raises `StaleState`."""
    revisions = [entry.revision for entry in saved.since]
    if revisions != list(range(progress.revision - len(revisions) + 1, progress.revision + 1)):
        raise StaleState("the journal of updates does not lead to the latest")
    used.n_given = saved.since[0].start if saved.since else progress.n_used
    updater = Updater.resume(used.asset, used, saved.whole)
    for entry in saved.since:
        try:
            updater.update(list(used.readings(entry.start, entry.stop)), entry.now, entry.stage)
        except ReadingsAtFault as error:
            raise StaleState(str(error)) from None
        used.n_given = entry.stop
    if updater.n_readings != progress.n_counted:
        raise StaleState(f"the stored state covers {updater.n_readings} readings, not {progress.n_counted}")
    return updater
