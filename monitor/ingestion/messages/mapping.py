"""From a gateway's record to the fields of readings, as a stream's settings say."""

from collections.abc import Iterator, Sequence
from typing import Any

from monitor.assets.asset import Asset
from monitor.assets.sections.streams import Stream
from monitor.assets.values.paths import find
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.messages.clocks import gateway_time
from monitor.ingestion.messages.record import MessageRecord
from monitor.readings.calibration import checked_condition
from monitor.readings.checking import is_absent
from monitor.readings.values import to_label, to_number


def channels(
    asset: Asset, stream: Stream, levels: Sequence[str], record: MessageRecord
) -> Iterator[tuple[str, str, Any]]:
    """The sensor, channel and value of all that `record` holds for this asset."""
    if not all(_same(look_up(record, path), wanted) for path, wanted in stream.where.items()):
        return
    zero = 0 if stream.missing_as_zero and isinstance(record.values, dict) else None
    if not stream.one_value:
        for sensor, channel in (stream.sensors or {name: name for name in asset.inputs}).items():
            if (value := _or(find(record.values, channel), zero)) is not None:
                yield sensor, channel, value
        return
    name = _channel_name(stream, levels, record)
    if "value" in stream.paths or isinstance(record.values, dict):
        value = _or(find(record.values, stream.paths.get("value", "value")), zero)
    else:
        value = record.values
    if stream.sensors:
        yield from ((sensor, name, value) for sensor, channel in stream.sensors.items() if channel == name)
    elif value is not None or "sensor_from" in stream.paths:
        yield name, name, value


def reading_fields(
    asset: Asset, stream: Stream, levels: Sequence[str], record: MessageRecord, sensor: str, channel: str
) -> dict[str, Any]:
    """All but the value. Raises `ReadingError`."""
    fields: dict[str, Any] = {"sensor": sensor, "time": record.time, "id": record.id}
    for key, setting in (("time", "time"), ("id", "id"), ("stage", "stage_from"), ("unit", "unit_from")):
        if path := stream.paths.get(setting):
            fields[key] = look_up(record, path)
            if is_absent(fields[key]):
                raise ReadingError(f"the message has nothing at {shown(path)}, which `{setting}` names")
    fields["time"] = gateway_time(stream, fields["time"])
    fields.setdefault("unit", record.units.get(channel) or stream.units.get(sensor))
    if sensor in asset.sensors:
        fields |= _conditions(asset, stream, record, sensor)
    return fields | {name: levels[index] for name, index in stream.levels.items() if name != "sensor"}


def _conditions(asset: Asset, stream: Stream, record: MessageRecord, sensor: str) -> dict[str, Any]:
    """One with a channel of its own is left to the join, which sees it calibrated and checked."""
    paths = {name: name for name in asset.conditions if name not in asset.channels} | dict(stream.conditions)
    zero = 0 if stream.missing_as_zero else None
    conditions = {
        name: _or(look_up(record, path), zero if name in stream.conditions else None)
        for name, path in paths.items()
        if name not in asset.sensors[sensor].at
    }
    for name, given in conditions.items():
        if name in asset.channels and (unit := record.units.get(paths[name])):
            conditions[name] = checked_condition(asset.channels[name], to_number(name, given), None, unit)
    return conditions


def _channel_name(stream: Stream, levels: Sequence[str], record: MessageRecord) -> str:
    if stream.sensor:
        return stream.sensor
    if "sensor" in stream.levels:
        return levels[stream.levels["sensor"]]
    name = look_up(record, stream.paths["sensor_from"])
    return "" if name is None else to_label("the sensor's name", name)


def look_up(record: MessageRecord, path: str) -> Any:
    found = find(record.values, path)
    return find(record.context, path) if found is None and record.context is not None else found


def _or(value: Any, default: Any) -> Any:
    return default if value is None else value


def _same(found: Any, wanted: str | float | bool) -> bool:
    """A tag is always text, so 7 and "7" are the same."""
    return found is not None and (found == wanted or str(found) == str(wanted))
