"""Logs operators' posts of readings, up to so many a day, since a gateway may hold their token too."""

from datetime import datetime

from monitor.ingestion.store.storing import Tally
from monitor.web.access.roles import LOCAL, SHARED
from storage.queries import action_log
from storage.queries.action_log import Act

_MOST_NAMED = 200  # entries for one asset and one name in a UTC day
_MOST_SHARED = 10


class PostLog:
    def __init__(self) -> None:
        self._full: dict[tuple[str, str], datetime] = {}  # by asset and name: a day that has all its entries

    def note(self, act: Act, tally: Tally) -> None:
        who, day = act.actor.who, act.now.replace(hour=0, minute=0, second=0, microsecond=0)
        if not (tally.new or tally.rejected) or self._full.get((act.asset, who)) == day:
            return
        most = _MOST_SHARED if who in (LOCAL.who, SHARED.who) else _MOST_NAMED
        left = most - action_log.count(act.connection, act.asset, who, "post", since=day)
        if left <= 0:
            self._full[act.asset, who] = day
            return
        what = f"posted readings: {tally.new} new, {tally.repeated} repeated, {len(tally.rejected)} rejected"
        if left == 1:
            what += f"; further posts by {who} on this day (UTC) are not logged"
        act.log("post", what, new=tally.new, repeated=tally.repeated, rejected=len(tally.rejected))
