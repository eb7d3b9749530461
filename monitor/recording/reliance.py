"""Why an asset's latest results cannot be relied on, as far as the database can tell."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from sqlalchemy import Connection

from monitor.alerts.limits.stored_limits import limits_behind
from monitor.ingestion.store.listings import problems
from storage.queries import assets, overview, pending_spans, readings, results, stages

_OLDEST = timedelta(days=1)  # of a result that follows the clock
_JUDGED_WITHIN = timedelta(seconds=5)  # under a steady stream, the newest reading always waits


def reservations(connection: Connection, asset: str, now: datetime) -> Iterator[str]:
    if not (latest := results.latest(connection, asset)):
        yield "there is no result yet"
    if waiting := readings.count_waiting(connection, asset):
        yield f"{waiting} readings wait for an update"
    elif asset in pending_spans.assets_with_due(connection, now):
        yield "samples wait to be made into readings"
    for name in limits_behind(connection, asset, now - _JUDGED_WITHIN):
        yield f"readings wait to be judged against {name}"
    if stages.get(connection, asset).waiting:
        yield "the stage has been set since the latest result"
    if assets.progress(connection, asset).failure:
        yield "the last attempt at an update failed"
    if asset in assets.refused_edits(connection):
        yield "an edit of the asset was refused"
    updated = overview.updated(connection, asset)
    if (
        updated
        and now - updated > _OLDEST
        and (assets.description(connection, asset) or {}).get("follows_clock")
    ):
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
    yield from (problem["text"] for problem in problems(connection, asset, now))
