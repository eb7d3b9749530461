"""Which updates thinning keeps. An update stays or goes with the results of all its limit states."""

from bisect import bisect_left
from collections.abc import Hashable, Iterator, Sequence
from datetime import datetime, tzinfo
from itertools import groupby, pairwise

from monitor.updating.alternatives import Point
from storage.queries.old_results import StoredUpdate


def periods(updates: Sequence[StoredUpdate], zone: tzinfo) -> list[list[StoredUpdate]]:
    """A *period* is a day within one stage.

    It ends at midnight by the readings' times, since a replay stores years in a day. It ends at midnight by
    the clock too, since a result's time stands still while readings stay away or after one from the future.
    """

    def period(update: StoredUpdate) -> object:
        days = [time and time.astimezone(zone).date() for time in (update.time, update.created)]
        return days, update.stage

    return [list(group) for _, group in groupby(updates, period)]


def telling(period: Sequence[StoredUpdate]) -> set[int]:
    """The revisions of its first and last, and of the worst by each measure. Of equals, the first."""
    worst: dict[Hashable, tuple[float, int]] = {}
    for update in period:
        for result in update.results:
            for measure, pf in _measures(result):
                key = result["limit_state"], measure
                if key not in worst or (pf or 0) > worst[key][0]:
                    worst[key] = pf or 0, update.revision
    return {period[0].revision, period[-1].revision, *(revision for _, revision in worst.values())}


def beside_alerts(updates: Sequence[StoredUpdate], changes: Sequence[datetime]) -> set[int]:
    """The revisions just before and after each of the `changes`, which are in order.

    An update stores its alerts and then its results. One that was pending fires between two updates.
    """
    kept = set()
    for before, after in pairwise(updates):
        place = bisect_left(changes, before.created)
        has_change = place < len(changes) and changes[place] <= after.created
        if has_change or after.created < before.created:  # a clock that was set back would hide one
            kept |= {before.revision, after.revision}
    return kept


def _measures(result: Point) -> Iterator[tuple[Hashable, float | None]]:
    """Whatever some rule could watch, so that what is kept does not depend on today's rules."""
    for place, point in (*enumerate([result, *result["forecast"]]), ("peak", result.get("peak"))):
        for explanation, figure in enumerate([point, point.get("alternative")] if point else []):
            if figure:
                kind = place, explanation, figure.get("status") == "unreliable", figure["pf"] is None
                yield kind, figure["pf"]
                yield (kind, "cautious"), figure["interval"][1]
    for check in result.get("checks", []):  # an outlier may be named only once
        yield (check["kind"], check["sensor"], check["since"]), 0
