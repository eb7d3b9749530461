"""Gives readings the conditions that they lack, from the nearest value of each channel."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from monitor.assets.asset import Asset, Channel, Sensor
from monitor.readings.reading import Reading

Values = Sequence[tuple[datetime, float]]  # of one channel, sorted


@dataclass(frozen=True)
class Join:
    conditions: dict[str, float] = field(default_factory=dict)
    lacking: str | None = None  # why the reading cannot be completed
    repeat: bool = False  # the same reading also came with the conditions that this one lacks
    settled: datetime | None = None  # until then a nearer value may be on its way


def channels_of(asset: Asset, sensor: Sensor) -> list[Channel]:
    return [asset.channels[name] for name in sensor.conditions if name in asset.channels]


def lacks_conditions(sensor: Sensor, reading: Reading) -> bool:
    return any(name not in reading.conditions for name in sensor.conditions)


def join(
    asset: Asset, sensor: Sensor, readings: Sequence[Reading], values: Mapping[str, Values]
) -> list[Join]:
    """One for each of the sensor's readings."""

    def apart_from_channels(reading: Reading) -> object:
        others = sorted(item for item in reading.conditions.items() if item[0] not in asset.channels)
        return reading.time, reading.id, reading.stage, reading.value, tuple(others)

    complete = {apart_from_channels(r) for r in readings if not lacks_conditions(sensor, r)}
    return [
        Join(repeat=True)
        if complete and lacks_conditions(sensor, reading) and apart_from_channels(reading) in complete
        else _join_one(asset, sensor, reading, values)
        for reading in readings
    ]


def _join_one(asset: Asset, sensor: Sensor, reading: Reading, values: Mapping[str, Values]) -> Join:
    conditions, unsettled = {}, []
    for name in sensor.conditions:
        if name in reading.conditions:
            continue
        if name not in asset.channels or reading.time is None:
            return Join(lacking=f"no {name} came with it")
        channel, series, time = asset.channels[name], values.get(name, ()), reading.time
        nearest = _nearest(series, time)
        if nearest is None or abs(nearest[0] - time) > timedelta(seconds=channel.tolerance):
            return Join(lacking=f"no {name} within {channel.tolerance:g} s")
        conditions[name] = nearest[1]
        if series[-1][0] < time:
            unsettled.append(time + (time - nearest[0]) + timedelta(seconds=channel.wait))
    return Join(conditions, settled=max(unsettled, default=None))


def _nearest(series: Values, time: datetime) -> tuple[datetime, float] | None:
    """Of two as near, the earlier; of two at one time, the lower."""
    place = bisect_left(series, (time,))
    around = list(series[place : place + 1])
    if place:
        around.insert(0, series[bisect_left(series, (series[place - 1][0],))])
    return min(around, key=lambda each: abs(each[0] - time), default=None)
