"""Going through an asset's old results in order, deleting some, and the mark of how far that has got."""

import json
from bisect import bisect_left
from collections.abc import Sequence
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, select

from storage.queries import assets, properties, sketches
from storage.queries.paging import in_portions
from storage.queries.sketching import OF_RESULTS
from storage.schema import alerts, results

_FROM = (results.c.asset == bindparam("asset")) & (results.c.revision >= bindparam("first"))
_CREATED = select(results.c.created).where(_FROM).order_by(results.c.revision).limit(1)
_UPDATES = (
    select(*results.c["revision", "time", "created", "stage", "document"])
    .where(_FROM, results.c.revision <= bindparam("last"))
    .order_by(results.c.revision, results.c.id)
)


class StoredUpdate(NamedTuple):
    revision: int
    time: datetime | None
    created: datetime
    stage: str | None
    results: list[dict[str, Any]]


class ThinningMark(NamedTuple):
    period_start: int = 1  # the first revision of the last period gone through, which may go on
    until: int = 0  # the last revision gone through
    n_removed: int = 0  # results


def mark(connection: Connection, asset: str) -> ThinningMark:
    return ThinningMark(*json.loads(properties.get(connection, f"thinned {asset}") or "[]"))


def thinned_until(connection: Connection, asset: str) -> datetime | None:
    """When the last result was stored that thinning has gone through, if it has removed any."""
    _, until, n_removed = mark(connection, asset)
    return connection.scalar(_CREATED, {"asset": asset, "first": until}) if n_removed else None


def last_stored_by(connection: Connection, asset: str, time: datetime, after: int) -> int:
    """A revision, from `after` on. Found by halving, which a few that a wrong clock dated cannot stall."""

    def is_later(revision: int) -> bool:
        created = connection.scalar(_CREATED, {"asset": asset, "first": revision})
        return created is None or created > time

    revisions = range(after + 1, assets.progress(connection, asset).revision + 1)
    return after + bisect_left(revisions, True, key=is_later)


def updates(connection: Connection, asset: str, first: int, last: int) -> list[StoredUpdate]:
    rows = connection.execute(_UPDATES, {"asset": asset, "first": first, "last": last}).all()
    groups = (list(group) for _, group in groupby(rows, lambda row: row.revision))
    return [StoredUpdate._make([*own[0][:4], [row.document for row in own]]) for own in groups]


def alert_times(connection: Connection, asset: str) -> list[datetime]:
    """When each change of an alert was stored, in order."""
    return sorted(connection.scalars(select(alerts.c.created).where(alerts.c.asset == asset)))


def remove(connection: Connection, asset: str, revisions: Sequence[int], reached: ThinningMark) -> None:
    """The caller holds the asset's lock."""
    for some in in_portions(revisions):
        connection.execute(delete(results).where(results.c.asset == asset, results.c.revision.in_(some)))
    # Survivors of earlier portions may lie far apart, with nothing between them to sketch anew.
    for _, near in groupby(revisions, lambda revision: revision // sketches.PORTION):
        some = list(near)
        sketches.redo(connection, asset, OF_RESULTS, some[0], some[-1] + 1)
    properties.put(connection, f"thinned {asset}", json.dumps(reached))
