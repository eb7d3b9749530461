"""Thins an asset's old results a portion at a time, going on from where it last stopped."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from monitor.assets.values.zones import parse_zone
from monitor.readings.values import time_text
from monitor.recording.thinning.keeping import beside_alerts, periods, telling
from storage.database import Database
from storage.errors import Overtaken
from storage.queries import assets, old_results
from storage.queries.action_log import Act, Actor
from storage.queries.old_results import ThinningMark

_PORTION = 250  # updates


class _Portion(NamedTuple):
    revisions: list[int]  # to remove
    before: ThinningMark
    after: ThinningMark

    @property
    def n_results(self) -> int:
        return self.after.n_removed - self.before.n_removed


class Thinner:
    """A result is old by when it was stored. By its readings' time, a wrong clock could cost a fresh one."""

    def __init__(self, database: Database, asset: str, after: timedelta, now: datetime) -> None:
        self._database = database
        self._asset = asset
        self._stored_by = now - after

    def count(self) -> int:
        """Of the results that `thin` would remove. This only reads."""
        return sum(portion.n_results for portion in self._portions())

    def thin(self, actor: Actor) -> Iterator[int]:
        """Yields how many results each transaction has removed. Raises `Overtaken` if another thins too."""
        is_logged = False
        for portion in self._portions():
            with self._database.writing() as connection:
                assets.lock(connection, self._asset)
                if old_results.mark(connection, self._asset) != portion.before:
                    raise Overtaken(f"another process is thinning the results of {self._asset}; try again")
                old_results.remove(connection, self._asset, portion.revisions, portion.after)
                if portion.revisions and not is_logged:  # with the first, since it may be cut short
                    until, is_logged = time_text(self._stored_by.replace(microsecond=0)), True
                    act = Act(connection, self._asset, actor, datetime.now(UTC))
                    act.log("thin", f"thinned the results stored until {until}", until=until)
            yield portion.n_results

    def _portions(self) -> Iterator[_Portion]:
        """Each is judged together with what is left of the period that it continues."""
        database, asset = self._database, self._asset
        with database.reading() as connection:
            mark = old_results.mark(connection, asset)
            end = old_results.last_stored_by(connection, asset, self._stored_by, mark.until)
            if end == mark.until:
                return
            left = old_results.updates(connection, asset, mark.period_start, mark.until)
            changes = old_results.alert_times(connection, asset)
            zone = parse_zone(assets.timezone(connection, asset))
        while mark.until < end:
            until = min(mark.until + _PORTION, end)
            with database.reading() as connection:
                updates = left + old_results.updates(connection, asset, mark.until + 1, until)
            days = periods(updates, zone)
            kept = beside_alerts(updates, changes).union(*map(telling, days))
            going = [
                each for each in updates if each.revision not in kept and each.created <= self._stored_by
            ]
            revisions = [each.revision for each in going]
            left = [each for day in days[-1:] for each in day if each.revision not in revisions]
            n_removed = mark.n_removed + sum(len(each.results) for each in going)
            reached = ThinningMark(left[0].revision if left else until, until, n_removed)
            yield _Portion(revisions, mark, reached)
            mark = reached
