"""What stands against the verdict."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import Connection

from monitor.charts import words
from monitor.recording import reliance
from monitor.web.report.closing import Closing
from storage.queries import old_results, periods, results
from storage.queries.periods import Period


def reservations(
    connection: Connection, closing: Closing, until: datetime | None, now: datetime
) -> list[str]:
    """For a period that has ended, as far as the record tells. Alerts that fire are listed apart."""
    found = [
        f"{result['limit_state']}: {result['message']}"
        for result in closing.results
        if result["status"] == "unreliable"
    ]
    if until is None:
        found += reliance.reservations(connection, closing.asset, now)
    else:
        found += _of_the_past(connection, closing, until)
    checks = closing.shared.get("checks", [])
    found += [check["message"] for check in checks if check["kind"] != "outlier"]
    wild = Counter(check["sensor"] for check in checks if check["kind"] == "outlier")
    found += [f"{sensor} has {words.counted(n, 'outlier')}: see Checks" for sensor, n in wild.items()]
    return list(dict.fromkeys(found))


def thinned_in(connection: Connection, asset: str, period: Period) -> datetime | None:
    """Until when the stored results are thinned, unless the period begins after all of those."""
    if not (thinned := old_results.thinned_until(connection, asset)):
        return None
    until = old_results.mark(connection, asset).until
    reached = [each.time or each.created for each in old_results.updates(connection, asset, until, until)]
    return thinned if not period.since or period.since <= max(reached, default=thinned) else None


def _of_the_past(connection: Connection, closing: Closing, until: datetime) -> Iterator[str]:
    for result in closing.results:
        if any(point["status"] == "unreliable" for point in result["forecast"]):
            yield f"{result['limit_state']} is unreliable in its forecast"
    if closing.is_amended:
        yield "readings behind this result have since been retracted, restored or revised"
    elif missed := periods.count_beyond(connection, closing.asset, closing.last_ordinal, until):
        yield f"this result lacks {words.counted(missed, 'reading')} from before the period's end"
    if (
        closing.results
        and not closing.is_latest
        and not results.of_revision(connection, closing.asset, closing.revision + 1)
    ):
        yield "the results that followed this one were thinned, so it may not have been the period's last"
    if closing.results and not closing.provenance and not closing.is_latest:
        yield "the limits, priors and errors shown are the latest, since those of the time were not kept"
