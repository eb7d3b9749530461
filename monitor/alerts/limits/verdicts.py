"""What each reading says of a limit, and in which order they speak."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from monitor.alerts.alert import LIMIT, Finding
from monitor.alerts.limits.rates import Around, changes, true_time
from monitor.assets.asset import Asset, Limit
from monitor.readings.values import time_text
from storage.queries.measurements import Measured

_ROUNDING = 1e-12  # relative: 2.3 - 0.3 is no more than 2


@dataclass(frozen=True, slots=True)
class LimitVerdict:
    reading: Measured
    time: datetime  # its own, but no later than its arrival
    place: float  # in the order of time, as a timestamp
    holds: bool | None  # `None` within the hysteresis, or where the reading cannot tell
    excess: float  # over the limit
    change: float | None = None


def verdicts(
    asset: Asset, limit: Limit, readings: Sequence[Measured], latest: float | None, around: Around
) -> list[LimitVerdict]:
    """`readings` come in order of arrival, after others that reached the time `latest`.

    One without a true time follows all that came before it, and hides none that come after.
    """
    rate, reached, found = limit.rate_above, -math.inf if latest is None else latest, []
    moved = changes(readings, rate, around, asset.start) if rate else {}
    for reading in readings:
        own = true_time(reading, asset.start)
        time = min(own or reading.received, reading.received)
        place = time.timestamp() if own else reached
        reached = max(reached, place)
        change = moved.get(reading.id)
        if rate is None:
            least, most = _excess(limit, reading)
        elif change is None:
            least, most = -math.inf, math.inf
        else:
            least = most = abs(change) - rate.change - _ROUNDING * (abs(reading.value) + abs(change))
        holds = True if least > 0 else False if most <= -limit.hysteresis else None
        found.append(LimitVerdict(reading, time, place, holds, least, change))
    return sorted(found, key=lambda verdict: verdict.place)


def _excess(limit: Limit, reading: Measured) -> tuple[float, float]:
    """The least and the most that it may be, which differ for a bound."""
    low = -math.inf if reading.relation == "<=" else reading.value
    high = math.inf if reading.relation == ">=" else reading.value
    sides = [] if limit.above is None else [(low - limit.above, high - limit.above)]
    sides += [] if limit.below is None else [(limit.below - high, limit.below - low)]
    return max(least for least, _ in sides), max(most for _, most in sides)


def finding(
    asset: Asset, limit: Limit, verdict: LimitVerdict, more: str = "", lasted: float = 0.0
) -> Finding:
    reading = verdict.reading
    named = {
        "sensor": limit.sensor,
        "relation": reading.relation,
        "value": reading.value,
        "time": reading.time and time_text(reading.time),
        "surprise": None,
    }
    message = f"{limit.sensor} {figure(asset, limit, verdict)}, {_standing(asset, limit, verdict)}{more}"
    return Finding(limit.name, LIMIT, verdict.holds, message, limit.policy, readings=(named,), lasted=lasted)


def figure(asset: Asset, limit: Limit, verdict: LimitVerdict) -> str:
    reading = verdict.reading
    bound = {">=": "at least ", "<=": "at most "}.get(reading.relation, "")
    value = bound + _amount(asset, limit, reading.value)
    when = f" at {time_text(reading.time.replace(microsecond=0))}" if reading.time else ""
    if limit.rate_above is None or verdict.change is None:
        return f"read {value}{when}"
    change = _amount(asset, limit, float(f"{abs(verdict.change):.4g}"))
    return (
        f"{'fell' if verdict.change < 0 else 'rose'} by {change} per {limit.rate_above.per} to {value}{when}"
    )


def _standing(asset: Asset, limit: Limit, verdict: LimitVerdict) -> str:
    if rate := limit.rate_above:
        sides = [f"faster than {_amount(asset, limit, rate.change)} per {rate.per}"]
    else:
        sides = [
            f"{word} {_amount(asset, limit, level)}"
            for word, level, sign in (("above", limit.above, 1), ("below", limit.below, -1))
            if level is not None and (not verdict.holds or sign * (verdict.reading.value - level) > 0)
        ]
    return ("which is " if verdict.holds else "which is not ") + " or ".join(sides)


def _amount(asset: Asset, limit: Limit, value: float) -> str:
    return f"{value:.9g} {asset.input(limit.sensor).unit or ''}".rstrip()
