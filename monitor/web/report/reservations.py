"""What stands against the verdict."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime

from sqlalchemy import Connection

from monitor.charts import words
from monitor.recording import reliance
from monitor.web.report.closing import Closing
from storage.queries import periods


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


def _of_the_past(connection: Connection, closing: Closing, until: datetime) -> Iterator[str]:
    for result in closing.results:
        if any(point["status"] == "unreliable" for point in result["forecast"]):
            yield f"{result['limit_state']} is unreliable in its forecast"
    if closing.is_amended:
        yield "readings behind this result have since been retracted, restored or revised"
    elif missed := periods.count_beyond(connection, closing.asset, closing.last_ordinal, until):
        yield f"this result lacks {words.counted(missed, 'reading')} from before the period's end"
    if closing.results and not closing.provenance and not closing.is_latest:
        yield "the limits, priors and errors shown are the latest, since those of the time were not kept"
