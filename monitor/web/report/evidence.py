"""The period's readings: what became of them, and how well they fit."""

from collections import Counter, defaultdict
from typing import Any

from sqlalchemy import Connection

from monitor.ingestion.store.listings import describe_rejection
from monitor.readings.residuals import ResidualSummary
from monitor.readings.surprises import SET_ASIDE
from storage.queries import periods, rejections, retractions
from storage.queries.periods import Newest, Period
from storage.schema import Standing

_MOST_USED = 60
_MOST_LEFT_OUT = 25  # of each kind
_JUDGED = 10_000  # a sensor's latest readings, of which the report says how well they fit
_NOT_COUNTING = (Standing.WAITING, Standing.HELD, Standing.EXCLUDED)


def evidence(connection: Connection, asset: str, period: Period) -> dict[str, Any]:
    """For the templates. Each reading stands as it does today."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for row in periods.count_readings(connection, asset, period):
        fate = "other" if row.standing in _NOT_COUNTING else row.standing
        counts[row.sensor]["set aside" if fate == Standing.USED and row.noted else fate] += row.number
    orders = retractions.listing(connection, asset)
    bearing = [order for order in orders if _bears_on(order, period)]
    rejected = periods.rejections_in(connection, asset, period, _MOST_LEFT_OUT)
    scope = (connection, asset, period)
    return {
        "counts": dict(sorted(counts.items())),
        "fits": {
            sensor: ResidualSummary.of(periods.surprises(connection, asset, sensor, period, _JUDGED))
            for sensor in sorted(counts)
        },
        "n_judged": _JUDGED,
        "used": periods.readings_in(*scope, _MOST_USED, Standing.USED, note=None),
        "set_aside": periods.readings_in(*scope, _MOST_LEFT_OUT, Standing.USED, note=SET_ASIDE),
        "retracted": periods.readings_in(*scope, _MOST_LEFT_OUT, Standing.RETRACTED),
        "not_counting": periods.readings_in(*scope, _MOST_LEFT_OUT, *_NOT_COUNTING),
        "retractions": Newest(bearing[-_MOST_LEFT_OUT:], len(bearing)),
        "reasons": {order["id"]: order["reason"] for order in orders},
        "rejected": Newest([describe_rejection(row) for row in rejected.rows], rejected.count),
        "n_rejected_otherwise": rejections.count(connection, asset) - rejected.count,
    }


def _bears_on(retraction: Any, period: Period) -> bool:
    """All from before the period's end do, since the result rests on earlier readings too."""
    return not (period.until and retraction["since"] and retraction["since"] > period.until)
