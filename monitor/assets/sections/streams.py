"""`[[streams]]`: a gateway's own topics and payloads, mapped to sensors and conditions."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from monitor.assets.document.table import Table, describe
from monitor.assets.sections.declarations import Declarations
from monitor.assets.values.paths import check_path
from monitor.common.spelling import suggestion

FORMATS = ("number", "json", "senml", "influx", "telegraf", "thingsboard", "things-stack", "chirpstack")
TIME_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}  # counts in a second

_PATH_KEYS = ("each", "sensor_from", "value", "unit_from", "time", "id", "stage_from")
_ALWAYS = ("topic", "format", "sensor", "sensors", "units")
_WITH_STRUCTURE = (*_PATH_KEYS, "conditions", "where", "time_unit", "missing_as_zero")
_NOT_FOR_SENML = ("sensor_from", "value", "unit_from", "time", "time_unit", "sensor")


@dataclass(frozen=True)
class Stream:
    """A channel is the gateway's name for something that it measures."""

    filter: str  # as subscribed to
    levels: Mapping[str, int]  # the topic levels that give `sensor`, `stage` or a condition
    format: str
    sensor: str | None  # the only one
    sensors: Mapping[str, str]  # the channel of each; empty where channels are named like the sensors
    conditions: Mapping[str, str]  # the path of each
    units: Mapping[str, str]  # by sensor
    where: Mapping[str, str | float | bool]  # by path
    paths: Mapping[str, str]  # by key of `_PATH_KEYS`
    time_unit: str | None
    missing_as_zero: bool

    @property
    def one_value(self) -> bool:
        """Whether a record holds a single value, with its channel named elsewhere."""
        return bool(self.sensor) or "sensor" in self.levels or "sensor_from" in self.paths


def read_streams(document: Table, declared: Declarations, inputs: tuple[str, ...]) -> tuple[Stream, ...]:
    """`inputs` are the names that a reading's `sensor` may have."""
    return tuple(_read_stream(table, declared, inputs) for table in document.tables("streams"))


def _read_stream(table: Table, declared: Declarations, inputs: tuple[str, ...]) -> Stream:
    table.allow_only(*_ALWAYS, *_WITH_STRUCTURE)
    format = table.choice("format", FORMATS, "format")
    unused = {"number": _WITH_STRUCTURE, "json": (), "senml": ("each", *_NOT_FOR_SENML)}
    for key in unused.get(format, ("each",)):
        if key in table:
            raise table.error(f"has no meaning for the format `{format}`", key)

    stage = ("stage",) if declared.stages else ()
    filter, levels = _read_topic(table, ("sensor", *stage, *declared.conditions))
    sensors, conditions, units = table.table("sensors"), table.table("conditions"), table.table("units")
    sensors.allow_only(*inputs)
    conditions.allow_only(*declared.conditions)
    units.allow_only(*inputs)
    stream = Stream(
        filter=filter,
        levels=levels,
        format=format,
        sensor=table.choice("sensor", inputs, "sensor") if "sensor" in table else None,
        sensors={name: _read_path(sensors, name) for name in sensors},
        conditions={name: _read_path(conditions, name) for name in conditions},
        units={name: units.text(name) for name in units},
        where=_read_where(table.table("where")),
        paths={key: _read_path(table, key) for key in _PATH_KEYS if key in table},
        time_unit=table.choice("time_unit", TIME_UNITS, "unit") if "time_unit" in table else None,
        missing_as_zero=table.flag("missing_as_zero", False),
    )
    if conflict := _conflict(stream, bool(declared.stages)):
        raise table.error(conflict)
    return stream


def _conflict(stream: Stream, has_stages: bool) -> str | None:
    """Why the settings do not go together, if they do not."""
    named = [bool(stream.sensor), "sensor" in stream.levels, "sensor_from" in stream.paths]
    if sum(named) > 1:
        return "only one of `sensor`, `sensor_from` and {sensor} in the topic can name the sensor"
    if stream.sensor and stream.sensors:
        return "`sensor` and `sensors` exclude each other"
    if stream.format == "senml" and stream.one_value:
        return "SenML names its own channels; write + for {sensor}, and map the names in `sensors`"
    if stream.format == "number" and not stream.one_value:
        return "a bare number needs `sensor`, or {sensor} in the topic"
    for key in ("value", "unit_from"):
        if key in stream.paths and not stream.one_value:
            return f"`{key}` needs `sensor`, `sensor_from` or {{sensor}} in the topic"
    if stream.missing_as_zero and not (stream.sensors or stream.one_value):
        return "`missing_as_zero` needs `sensors`, to say which values every message should hold"
    if "stage_from" in stream.paths and (not has_stages or "stage" in stream.levels):
        return "`stage_from` needs the asset's `stages`, and a topic without {stage}"
    if twice := stream.conditions.keys() & stream.levels.keys():
        return f"`{min(twice)}` comes both from the topic and from `conditions`"
    fed = {stream.sensor} if stream.sensor else set(stream.sensors)
    if fed and (idle := stream.units.keys() - fed):
        return f"`units` names `{min(idle)}`, which this stream does not feed"
    return None


def _read_topic(table: Table, names: tuple[str, ...]) -> tuple[str, dict[str, int]]:
    topic = table.text("topic")
    parts = topic.split("/")
    if not topic.isprintable() or len(topic.encode()) > 65535:
        raise table.error("must be printable, and at most 65535 bytes long", "topic")
    if parts[0] in ("relwatch", "$share"):
        raise table.error(f"topics under `{parts[0]}/` are reserved", "topic")
    levels: dict[str, int] = {}
    for index, part in enumerate(parts):
        if match := re.fullmatch(r"\{([^{}]*)\}", part):
            if match[1] not in names:
                raise table.error(f"unknown level `{part}`; {suggestion(match[1], names)}", "topic")
            if levels.setdefault(match[1], index) != index:
                raise table.error(f"holds `{part}` twice", "topic")
            parts[index] = "+"
        elif re.search("[+#{}]", part) and part != "+" and (part, index) != ("#", len(parts) - 1):
            raise table.error(
                f"`{part}`: +, # and {{name}} each stand for a whole level, and # only for the last", "topic"
            )
    return "/".join(parts), levels


def _read_path(table: Table, key: str) -> str:
    return _checked(table.text(key), table, key)


def _checked(path: str, table: Table, key: str) -> str:
    try:
        check_path(path)
    except ValueError as error:
        raise table.error(str(error), key) from None
    return path


def _read_where(where: Table, above: str = "") -> dict[str, str | float | bool]:
    """TOML turns `tags.host = "a"` into nested tables, which mean the same path."""
    wanted: dict[str, str | float | bool] = {}
    for key, value in where.entries.items():
        if isinstance(value, dict):
            wanted |= _read_where(where.table(key), f"{above}{key}.")
        elif isinstance(value, str | int | float):
            wanted[_checked(above + key, where, key)] = value
        else:
            raise where.error(f"must be text, a number, true or false, not {describe(value)}", key)
    return wanted
