"""What the database would make of some entries, worked out without one."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from monitor.assets.asset import Asset, Sensor, Window
from monitor.readings.channels.joins import Values, channels_of, join
from monitor.readings.channels.windows import Sample, summarise
from monitor.readings.entries import Accepted, Entry, Rejected, sift, to_fields


def in_memory(asset: Asset, entries: Iterable[Entry]) -> tuple[list[Accepted], list[Rejected]]:
    """The readings that count, each once, with windows and joins applied; and all that cannot be used.

    Readings keep their order, and windows come after them.
    """
    new, rejected = sift(list(entries), {})
    by_input = defaultdict[str, list[Accepted]](list)
    for entry in new:
        by_input[entry.reading.sensor].append(entry)
    counting = [
        e for e in new if e.reading.sensor in asset.sensors and not asset.sensors[e.reading.sensor].window
    ]
    for name, sensor in asset.sensors.items():
        if sensor.window:
            by_input[name] = _windows(sensor, sensor.window, by_input[name], rejected)
            counting += by_input[name]

    values = {
        name: sorted((e.reading.time, e.reading.value) for e in by_input[name] if e.reading.time)
        for name in asset.channels
    }
    joined: dict[int, Accepted | None] = {}
    for name, sensor in asset.sensors.items():
        if sensor.window or channels_of(asset, sensor):
            joined |= _joined(asset, sensor, by_input[name], values, rejected)
    return [kept for entry in counting if (kept := joined.get(id(entry), entry))], rejected


def _windows(
    sensor: Sensor, window: Window, entries: list[Accepted], rejected: list[Rejected]
) -> list[Accepted]:
    samples = (Sample(r.time, r.value, r.stage, r.conditions) for e in entries if (r := e.reading).time)
    windows = []
    for summary in summarise(sensor, window, samples):
        entry = Accepted(summary.reading, None, f"{summary.source} at {to_fields(summary.reading)['time']}")
        if summary.fault:
            rejected.append(_refusal(entry, summary.fault))
        else:
            windows.append(entry)
    return windows


def _joined(
    asset: Asset,
    sensor: Sensor,
    entries: list[Accepted],
    values: Mapping[str, Values],
    rejected: list[Rejected],
) -> dict[int, Accepted | None]:
    """By the `id` of each entry: what it becomes, if it still counts."""
    joined: dict[int, Accepted | None] = {}
    for entry, found in zip(entries, join(asset, sensor, [e.reading for e in entries], values), strict=True):
        if found.lacking:
            rejected.append(_refusal(entry, found.lacking))
        reading = replace(entry.reading, conditions={**entry.reading.conditions, **found.conditions})
        joined[id(entry)] = None if found.lacking or found.repeat else replace(entry, reading=reading)
    return joined


def _refusal(entry: Accepted, why: str) -> Rejected:
    payload = json.dumps(to_fields(entry.reading)).encode()
    return Rejected(f"a reading of {entry.reading.sensor!r} cannot be used: {why}", payload, entry.source)
