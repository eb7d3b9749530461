"""Signs that a column is not read as its author meant. The asset file can settle each."""

import re
from collections.abc import Iterator

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.assets.values.dates import looks_like_time
from monitor.common.spelling import shown
from monitor.ingestion.files.columns import Layout
from monitor.ingestion.files.preambles import zone_doubt
from monitor.ingestion.files.stated_units import changes_values, open_columns
from monitor.ingestion.files.titles import folded, zone_of

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?")
_COUNT = re.compile(r"1\d{9}(\d{3})?(\.\d+)?")  # of seconds or milliseconds since 1970, from 2001 to 2033
_HOURS = ("hour", "hr", "hhmm", "hour_minute", "time_of_day", "uhrzeit", "zeit", "stunde", "heure", "hora")
_ZONES = ("timezone", "time_zone", "tz", "utc_offset")
_OFFSET = re.compile(r"[-+][01]\d:[034][05]")
_UNITS = ("units", "uom", "unit_of_measurement", "einheit")
_TITLE_END = re.compile(r"[ _,/]([^ _,/]+)$|[(\[]([^()\[\]]+)[)\]]")


def doubts_of_titles(asset: Asset, settings: FileSettings, layout: Layout) -> Iterator[str]:
    yield from layout.header.doubts
    titles, own = layout.header.titles, set(map(folded, [*asset.inputs, *asset.conditions]))
    for clock in () if settings.timezone else layout.clocks:
        own_titles = [titles[index] for index in clock.indices]
        if not any(map(zone_of, own_titles)):
            yield from filter(None, [zone_doubt([each.unit for each in own_titles], clock.zone, "the title")])
    for index, wanted in open_columns(asset, settings, titles).items():
        title = titles[index]
        words = [] if title.unit or folded(title.text) in own else _TITLE_END.findall(title.text[:300])
        if any(changes_values(last or bracketed, wanted) for last, bracketed in words):
            yield (
                f"the title {shown(title.text)} may state a unit, and is not obeyed: "
                "give the column's `unit` in `columns` under [[files]]"
            )


def doubts_of_row(
    asset: Asset, settings: FileSettings, layout: Layout, cells: list[str]
) -> Iterator[tuple[int, str]]:
    """Each with the index of a column that is not read."""
    times = [clock.text(cells).removesuffix("T00:00:00") for clock in layout.clocks if not clock.origin]
    days_only = any(time and ":" not in time and not (time.isdigit() and len(time) > 8) for time in times)
    days_only = days_only and all(len(clock.indices) == 1 for clock in layout.clocks)
    for index in layout.unread:
        cell, title = cells[index], layout.header.titles[index]
        name, of_day = folded(title.name), _TIME_OF_DAY.fullmatch(cell)
        if not cell:
            continue
        if layout.clocks:
            is_time = days_only and bool(of_day or name in _HOURS)
        else:
            is_time = bool(of_day or _COUNT.fullmatch(cell)) or looks_like_time(cell) or name == "year"
        if is_time:
            loss = "the readings have only their day" if layout.clocks else "the readings have no time"
            what, remedy = f"times, and is passed over, so {loss}", "name it in `columns.time`"
        elif (name in _ZONES or _OFFSET.fullmatch(cell)) and times and not settings.timezone:
            what, remedy = "a time zone, and is passed over", "set `timezone`"
        elif name in _UNITS and all(column.name != "unit" for column in layout.labels):
            what, remedy = "a unit, and is passed over", "name it in `columns.unit`"
        elif name.endswith(("_unit", "_units")) and _would_change(asset, settings, layout, name, cell):
            what, remedy = "a unit, and is passed over", "give that `unit` in `columns`"
        else:
            continue
        label = shown(title.text) if title.text else index + 1
        yield index, f"column {label} holds {what}: {remedy} under [[files]], or list it in `ignore`"


def _would_change(asset: Asset, settings: FileSettings, layout: Layout, name: str, unit: str) -> bool:
    """Whether a column such as `crack_unit` gives another unit than the one that is taken."""
    titles = layout.header.titles
    return any(
        changes_values(unit, [titles[index].unit] if titles[index].unit else wanted)
        for index, wanted in open_columns(asset, settings, titles).items()
        if titles[index].answers_to(name.rpartition("_")[0])
    )
