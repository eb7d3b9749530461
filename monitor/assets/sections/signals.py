"""How a sensor's or channel's raw values become readings, and `[channels.NAME]`."""

from collections.abc import Collection
from dataclasses import replace

from monitor.assets.asset import Channel, Signal, Window
from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import Declarations, check_topic_level
from monitor.assets.values.durations import parse_duration
from monitor.assets.values.units import convert
from monitor.common.spelling import suggestion
from monitor.errors import ReadingError

WATCH_KEYS = ("expected_every", "stuck_after")  # they raise flags, and change no result
CALIBRATION_KEYS = ("raw_unit", "zero", "scale", "offset", "sentinels", "valid_range")
SIGNAL_KEYS = ("unit", *CALIBRATION_KEYS, *WATCH_KEYS)

_LONGEST = 100 * 365 * 86_400.0  # seconds


def read_unit(table: Table) -> str | None:
    return table.text("unit").strip() if "unit" in table else None


def read_signal(table: Table) -> Signal:
    signal = Signal(
        raw_unit=_read_raw_unit(table),
        zero=table.number("zero", 0.0),
        scale=table.number("scale") if "scale" in table else None,
        offset=table.number("offset", 0.0),
        sentinels=table.numbers("sentinels") if "sentinels" in table else (),
        valid_range=_read_range(table) if "valid_range" in table else None,
        expected_every=_duration(table, "expected_every") if "expected_every" in table else None,
    )
    if signal.scale == 0:
        raise table.error("must not be 0", "scale")
    if table.entries.get("stuck_after") is False:
        return replace(signal, stuck_after=None)
    return replace(signal, stuck_after=table.whole_number("stuck_after", signal.stuck_after, least=2))


def read_window(sensor: Table) -> Window | None:
    if "window" not in sensor:
        return None
    if not isinstance(sensor.entries["window"], dict):
        raise sensor.error('must be a table, as in { every = "10min", statistic = "mean" }', "window")
    window = sensor.table("window")
    window.allow_only("every", "statistic", "wait")
    return Window(
        every=_duration(window, "every"),
        statistic=window.choice("statistic", ("mean", "median", "maximum", "minimum"), "statistic", "mean"),
        wait=_duration(window, "wait", "5s", least=0),
    )


def read_channels(document: Table, declared: Declarations, sensors: Collection[str]) -> dict[str, Channel]:
    tables = document.table("channels")
    channels = {}
    for name in tables:
        check_topic_level(name, tables)
        if name not in declared.conditions:
            hint = suggestion(name, declared.conditions)
            raise tables.error(f"a channel is named after one of the top-level `conditions`; {hint}", name)
        if name in sensors:
            raise tables.error("is also the name of a sensor; rename one of them", name)
        table = tables.table(name)
        table.allow_only("tolerance", "wait", *SIGNAL_KEYS)
        channels[name] = Channel(
            name=name,
            unit=read_unit(table),
            signal=read_signal(table),
            tolerance=_duration(table, "tolerance", least=0),
            wait=_duration(table, "wait", "5s", least=0),
        )
    return channels


def _read_raw_unit(table: Table) -> str | None:
    if "raw_unit" not in table:
        return None
    raw_unit, unit = table.text("raw_unit").strip(), read_unit(table)
    if "scale" not in table:
        if unit is None:
            raise table.error("needs a `unit` to be converted to, or a `scale`", "raw_unit")
        try:
            convert(1.0, raw_unit, unit)
        except ReadingError as error:
            raise table.error(f"{error}; give a `scale` in {unit} per {raw_unit}", "raw_unit") from None
    return raw_unit


def _read_range(table: Table) -> tuple[float, float]:
    ends = table.numbers("valid_range")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise table.error("must be the lowest and the highest valid value, as in [0, 50]", "valid_range")
    return ends[0], ends[1]


def _duration(table: Table, key: str, default: str | None = None, least: float = 0.001) -> float:
    text = table.text(key, default)
    try:
        seconds = parse_duration(text)
    except ValueError as error:
        raise table.error(str(error), key) from None
    if not least <= seconds <= _LONGEST:
        raise table.error(f"must be from {least:g} s to 100 years", key)
    return seconds
