"""From a raw value to one in the unit of its sensor or channel."""

import math
from datetime import datetime

from monitor.assets.asset import Channel, Sensor, Signal
from monitor.assets.values.units import convert, convert_difference
from monitor.common.spelling import shown
from monitor.errors import InvalidValue, ReadingError


def calibrated(source: Sensor | Channel, raw: float, unit: str | None, time: datetime | None) -> float:
    """(raw − zero) × scale + offset, where a conversion of units stands in for a missing scale.

    `unit` is the one that the reading named.
    """
    signal = _signal_at(source, time)
    _refuse_sentinel(source.name, signal, "value", raw)
    value = raw
    if unit is not None:
        expected = signal.raw_unit or (source.unit if signal.scale is None else None)
        if expected is None:
            lacking = "no unit" if signal.scale is None else "a `scale` but no `raw_unit`"
            raise ReadingError(
                f"unit {shown(unit)} cannot be converted: "
                f"the asset file gives sensor {source.name!r} {lacking}"
            )
        value = convert(value, unit, expected)
    value -= signal.zero
    if signal.scale is not None:
        value *= signal.scale
    elif signal.raw_unit and source.unit:
        value = (convert_difference if signal.zero else convert)(value, signal.raw_unit, source.unit)
    value += signal.offset
    if not math.isfinite(value):
        raise ReadingError(f"value in {source.unit or 'its unit'} must be finite, not {value}")
    _check_range(source.name, signal, "value", value, raw)
    return value


def checked_condition(
    channel: Channel, given: float, time: datetime | None, unit: str | None = None
) -> float:
    """A channel's condition that came with another reading. It is not calibrated, but must be valid."""
    signal = _signal_at(channel, time)
    _refuse_sentinel(channel.name, signal, channel.name, given)
    value = convert(given, unit, channel.unit) if unit and channel.unit else given
    _check_range(channel.name, signal, channel.name, value, given)
    return value


def _signal_at(source: Sensor | Channel, time: datetime | None) -> Signal:
    signal = source.signal
    for replaced, later in source.replacements:
        if time is not None and time >= replaced:
            signal = later
    return signal


def _refuse_sentinel(name: str, signal: Signal, key: str, raw: float) -> None:
    if raw in signal.sentinels:
        raise InvalidValue(f"{key} {raw:.10g} is one of the `sentinels` of {name!r}")


def _check_range(name: str, signal: Signal, key: str, value: float, raw: float) -> None:
    if signal.valid_range and not signal.valid_range[0] <= value <= signal.valid_range[1]:
        low, high = signal.valid_range
        origin = "" if value == raw else f" (raw {raw:.10g})"
        raise InvalidValue(
            f"{key} {value:.10g}{origin} is outside the `valid_range` of {name!r}, {low:g} to {high:g}"
        )
