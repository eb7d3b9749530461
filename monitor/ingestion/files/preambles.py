"""Lines above a header that state a unit or a time zone. Each is obeyed, or else quoted in a doubt."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, tzinfo

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.headers import Header
from monitor.ingestion.files.stated_units import changes_values, converts, differs, open_columns
from monitor.ingestion.files.titles import Title, read_title, spelt_for_pint, zone_named, zone_of

_LONGEST = 300  # characters of a line that are looked at
_UNIT_LINE = re.compile(
    r"(?:(?P<of>[^:=]*?)[ _])?(?:units?|einheit(?:en)?|unités?)[ :=,;]+"
    r"(?P<unit>[^\s\d:=][^\s:=]*(?: [^\s\d:=]+)?)",
    re.IGNORECASE,
)
_UNIT_MENTION = re.compile(
    r"(?:\bin |\b(?:changed|switched|set) to |[(\[]|[:=] ?| / |(?=°))(?=([^\s()\[\],;.]+))", re.IGNORECASE
)
_ZONE_LINE = re.compile(r"(?:time[ _-]?zone|tz|utc[ _-]?offset|zeitzone)[ :=,;]+(.+)", re.IGNORECASE)
_ZONE_MENTION = re.compile(
    r"\b(?:(?:UTC|GMT)(?::? ?[-+]\d+)?|[CEW]ES?T|MES?Z|[BIJ]ST|(?:AE|NZ|[ECMP])[SD]T)\b|(?i:time[ _-]?zone)"
    r"|\b(?:Africa|America|Asia|Australia|Europe|Pacific)/"
    r"|(?i:\b(?:eastern|central|mountain|pacific|european|standard|daylight|summer|winter) time\b)"
)


def with_preamble(asset: Asset, settings: FileSettings, header: Header) -> Header:
    if not header.above:
        return header
    return _with_zone(asset, settings, _with_units(asset, settings, header))


def restates(asset: Asset, settings: FileSettings, header: Header, cells: list[str]) -> bool:
    """Whether a row below the header states another unit or zone than is in force."""
    text = _text(cells)
    if zone := _ZONE_LINE.fullmatch(text):
        return not settings.timezone and _zone(zone[1]) != (header.zone or asset.timezone)
    line = _UNIT_LINE.fullmatch(text)
    has_times = settings.time is not None or any(title.is_time for title in header.titles)
    for index, wanted in open_columns(asset, settings, header.titles).items():
        current = [header.titles[index].unit] if header.titles[index].unit else wanted
        cell = cells[index] if index < len(cells) else ""
        stated = line["unit"] if line and not line["of"] else read_title(cell).unit or cell
        mentioned = [*_UNIT_MENTION.findall(text), line["unit"] if line else ""]
        # Where rows have no times, this may be a reading with a flag for its value.
        is_unit = differs if line or has_times else changes_values
        if is_unit(stated, current) or any(changes_values(word, current) for word in mentioned):
            return True
    return False


def states_zone(cells: list[str]) -> bool:
    return _ZONE_LINE.fullmatch(_text(cells)) is not None


def _text(cells: list[str]) -> str:
    return " ".join(" ".join(cells)[:_LONGEST].split()).lstrip("#/ ")


def _with_units(asset: Asset, settings: FileSettings, header: Header) -> Header:
    titles, doubts = list(header.titles), list(header.doubts)
    columns = {i: wanted for i, wanted in open_columns(asset, settings, titles).items() if not titles[i].unit}
    if "unit" in settings.columns or _column(titles, "unit") is not None:
        return header  # each row states its own
    wanted = [unit for units in columns.values() for unit in units]
    n_lines = sum(_UNIT_LINE.fullmatch(_text(cells)) is not None for cells in header.above)
    # With `where`, the lines above may belong to another table.
    is_sole = n_lines == len(columns) == 1 and not settings.where
    heading: int | None = None  # the column that a line of its own has named
    for cells in header.above if columns else ():
        text = _text(cells)
        stated: dict[int, str] = {}
        doubtful = False
        is_aligned = cells is header.above[-1] and len(cells) == len(titles) > 2
        if is_aligned and _UNIT_LINE.fullmatch(f"{_text(cells[:1])} m"):
            stated = dict(enumerate(cells[1:], 1))
        elif line := _UNIT_LINE.fullmatch(text):
            unit, index = line["unit"], _column(titles, line["of"]) if line["of"] else heading
            if index is not None:
                stated, heading = {index: unit}, None
            elif not line["of"] and is_sole and converts(unit, wanted):
                stated = dict.fromkeys(columns, unit)
            elif converts(unit, wanted):
                doubtful = changes_values(unit, wanted)
            else:
                doubtful = bool(wanted) and not line["of"]
        elif (index := _column(titles, text)) is not None:
            heading = index
        else:
            below = [cell for index, cell in enumerate(cells) if index in columns]
            doubtful = any(changes_values(word, wanted) for word in [*_UNIT_MENTION.findall(text), *below])
        for index in stated.keys() & columns.keys():
            titles[index] = replace(titles[index], unit=spelt_for_pint(stated[index]))
        if doubtful:
            doubts.append(
                f"the line {shown(text)} may state a unit, and is not obeyed: "
                "give each column's `unit` in `columns` under [[files]]"
            )
    return replace(header, titles=titles, doubts=tuple(doubts))


def _column(titles: list[Title], name: str) -> int | None:
    return next((index for index, title in enumerate(titles) if name and title.answers_to(name)), None)


def _with_zone(asset: Asset, settings: FileSettings, header: Header) -> Header:
    if settings.timezone or any(title.is_time and zone_of(title) for title in header.titles):
        return header
    for text in map(_text, header.above):
        line = _ZONE_LINE.fullmatch(text)
        if line and (zone := _zone(line[1])) and header.zone in (None, zone):
            header = replace(header, zone=zone)
            continue
        if doubt := zone_doubt([text], header.zone or asset.timezone):
            header = replace(header, doubts=(*header.doubts, doubt))
    return header


def zone_doubt(cells: list[str], zone: tzinfo, what: str = "the line") -> str:
    """Empty unless the cells may name another zone than `zone`."""
    text, agreeing = _text(cells), {"UTC", "GMT"} if zone == UTC else set()
    if not (states_zone(cells) or set(_ZONE_MENTION.findall(text)) - agreeing):
        return ""
    return f"{what} {shown(text)} may state a time zone, and is not obeyed: set `timezone` under [[files]]"


def _zone(text: str) -> tzinfo | None:
    with suppress(ReadingError):
        return None if re.fullmatch(r"[-+]\d{3}", text) else zone_named(text)  # +120 may be minutes
    return None
