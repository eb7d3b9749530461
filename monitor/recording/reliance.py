"""Why an asset's latest results cannot be relied on, as far as the database can tell."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from sqlalchemy import Connection

from monitor.alerts.limits.stored_limits import limits_behind
from monitor.ingestion.store.listings import problems
from storage.queries import pending_spans
from storage.queries.glances import Glance, glances

_OLDEST = timedelta(days=1)  # of a result that follows the clock
_JUDGED_WITHIN = timedelta(seconds=5)  # under a steady stream, the newest reading always waits


def reservations(connection: Connection, asset: str, now: datetime) -> list[str]:
    return fleet_reservations(connection, glances(connection, [asset], now), now)[asset]


def fleet_reservations(
    connection: Connection, fleet: Mapping[str, Glance], now: datetime
) -> dict[str, list[str]]:
    with_due, found = set(pending_spans.assets_with_due(connection, now)), problems(connection, fleet, now)
    return {
        asset: [
            *_of_asset(connection, asset, glance, asset in with_due, now),
            *(problem["text"] for problem in found[asset]),
        ]
        for asset, glance in fleet.items()
    }


def _of_asset(
    connection: Connection, asset: str, glance: Glance, has_due: bool, now: datetime
) -> Iterator[str]:
    if glance.removed:
        yield "it has been removed from the daemon, and is no longer watched"
    if not (latest := glance.results):
        yield "there is no result yet"
    if glance.n_waiting:
        yield f"{glance.n_waiting} readings wait for an update"
    elif has_due:
        yield "samples wait to be made into readings"
    for name in limits_behind(connection, asset, now - _JUDGED_WITHIN):
        yield f"readings wait to be judged against {name}"
    if glance.waiting_stage:
        yield "the stage has been set since the latest result"
    if glance.progress.failure:
        yield "the last attempt at an update failed"
    if glance.refused_edit:
        yield "an edit of the asset was refused"
    if glance.updated and now - glance.updated > _OLDEST and glance.description.get("follows_clock"):
        yield "the result follows the clock, and is over a day old"
    for result in latest:
        if any(point["status"] == "unreliable" for point in (result, *result["forecast"])):
            yield f"{result['limit_state']} is unreliable" + " in its forecast" * (
                result["status"] != "unreliable"
            )
        yield from (
            check["message"]
            for check in result.get("checks", [])
            if check["kind"] == "shift" and result is latest[0]
        )
