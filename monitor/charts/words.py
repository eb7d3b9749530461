"""Figures and times as the pages write them. A point is a result, or one step of its forecast."""

import json
import math
from collections.abc import Mapping
from datetime import UTC, datetime, timedelta
from statistics import NormalDist
from typing import Any

Point = Mapping[str, Any]

UNKNOWN = "–"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SPANS = (("day", 86400), ("hour", 3600), ("minute", 60))


def beta_of(pf: float | None) -> float | None:
    """`None` where it is not finite."""
    return -NormalDist().inv_cdf(pf) if pf is not None and 0 < pf < 1 else None


def applies(point: Point) -> bool:
    """A limit state that does not apply in a stage has a probability of exactly 0."""
    return point["pf"] != 0 or point["status"] != "ok"


def number(value: float | None, form: str = ".4g") -> str:
    if value is None:
        return UNKNOWN
    if form == ".4g" and 1e4 <= abs(value) < 1e9:
        form = ",.0f"
    digits, _, exponent = format(value, form).partition("e")
    power = f"\u00a0×\u00a010{str(int(exponent)).translate(_SUPERSCRIPTS)}" if exponent else ""
    return digits.replace("-", "−") + power


def mean(figures: Mapping[str, float | None]) -> str:
    """To the digits that its standard deviation warrants."""
    value, sd = figures.get("mean"), figures.get("sd")
    if value is None or not sd:
        return number(value)
    last_digit = math.floor(math.log10(sd)) - 1
    value = round(value, -last_digit) + 0.0  # no negative zero
    if -7 < last_digit < 7:
        return number(value, f",.{max(-last_digit, 0)}f")
    return number(value, f".{max(math.floor(math.log10(abs(value))) - last_digit, 0)}e") if value else "0"


def spread(figures: Mapping[str, float | None]) -> str:
    return mean({"mean": figures.get("sd"), "sd": figures.get("sd")})


def beta(point: Point) -> str:
    if point["pf"] == 1:
        return "−∞"
    bound = ">\u00a0" if point["status"] == "below_floor" and point["beta"] is not None else ""
    return bound + number(point["beta"], ".2f")


def probability(point: Point) -> str:
    if point["pf"] is None or not applies(point):
        return UNKNOWN
    bound = "<\u00a0" if point["status"] == "below_floor" else ""
    return bound + number(point["pf"], ".2g" if point["pf"] >= 0.01 else ".1e")


def odds(point: Point) -> str:
    if point["status"] not in ("ok", "imprecise") or not 1e-9 < (point["pf"] or 0) <= 0.5:
        return ""
    return f"about 1 in {float(format(1 / point['pf'], '.2g')):,.0f}"


def interval(point: Point) -> str:
    """Of β."""
    high, low = map(beta_of, point["interval"])
    if point["status"] in ("below_floor", "unreliable") or low is None:
        return UNKNOWN
    return number(low, ".2f") + (" or more" if high is None else f" to {number(high, '.2f')}")


def pairs(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {number(value)}" for name, value in values.items())


def settings(values: Mapping[str, Any]) -> str:
    """Unrounded, for the record."""
    return ", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in values.items())


def place(point: Point) -> str:
    return ", ".join(filter(None, [point["stage"], pairs(point["at"])]))


def time_of(start: datetime, days: float) -> datetime | None:
    """To the second; `None` beyond the calendar."""
    try:
        return start.astimezone(UTC) + timedelta(seconds=round(days * 86400))
    except OverflowError:
        return None


def dated_place(point: Point, start: datetime | None) -> str:
    """With `days` as a date."""
    at = dict(point["at"])
    if not (time := start and "days" in at and time_of(start, at.pop("days"))):
        return place(point)
    date = f"{time:%Y-%m-%d %H:%M}".removesuffix(" 00:00")
    return ", ".join(filter(None, [point["stage"], date, pairs(at)]))


def moment(time: datetime | str | None) -> str:
    if isinstance(time, str):
        time = datetime.fromisoformat(time)
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M:%S} UTC" if time else UNKNOWN


def age(time: datetime, now: datetime) -> str:
    seconds = (now - time).total_seconds()
    for unit, length in _SPANS:
        if count := int(abs(seconds) // length):
            return counted(count, unit) + (" ago" if seconds > 0 else " in the future")
    return "just now"


def lapse(seconds: float) -> str:
    for unit, length in _SPANS:
        if seconds >= 2 * length:
            return counted(int(seconds // length), unit)
    return counted(int(seconds), "second")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
