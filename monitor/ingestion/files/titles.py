"""A column's title, and the name and unit in it."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property, lru_cache

from monitor.assets.values.zones import parse_zone
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import unguarded

TIME_TITLES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date/time", "date")
FURTHER_TIME_TITLES = ("tmstamp", "date_and_time", "date_&_time", "date_/_time")  # 0.3.0 passed these over
ZONE = re.compile(r"(UTC|GMT|Z)|(UTC|GMT)? ?[-+]\d.*|[A-Z][a-z]+/[A-Z].*|[A-Z]{1,3}T(/[A-Z]{1,3}T)?")

_ZONE_AT_END = re.compile(r"[ _]((?:UTC|GMT)(?: ?[-+][\d:]+)?)$", re.IGNORECASE)
_LONGEST = 300  # characters; anything longer is not taken apart
_HOBO_SERIALS = re.compile(r"\(LGR S/N.*")
_CATMAN_CHANNEL = re.compile(r" CH=\d+$")
_BRACKETED = re.compile(r"(.+?)(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_AFTER_COMMA = re.compile(r"(.+), ?((?:°|%|GMT|UTC).*)")
_SPELLINGS = {"-": "", "deg c": "degC", "degc": "degC", "deg f": "degF", "degf": "degF", "ºc": "degC"}
_SPELLINGS |= {"celsius": "degC", "volts": "V", "deg": "deg", "degrees": "deg", "µε": "microstrain"}


@dataclass(frozen=True)
class Title:
    text: str
    name: str  # without unit, serial numbers or channel number
    unit: str = ""
    origin: str | None = None  # for a column that counts seconds: catman's T0

    @cached_property
    def names(self) -> tuple[str, ...]:
        return folded(self.text), folded(self.name), folded(self.text.removesuffix("()"))

    @property
    def is_time(self) -> bool:
        return folded(self.name) in (*TIME_TITLES, *FURTHER_TIME_TITLES)

    def answers_to(self, name: str) -> bool:
        return folded(name) in self.names


def by_name(titles: list[Title]) -> dict[str, list[int]]:
    """The indices of the titles that answer to each folded name."""
    found: dict[str, list[int]] = {}
    for index, title in enumerate(titles):
        for name in set(title.names):
            found.setdefault(name, []).append(index)
    return found


def read_title(text: str, unit: str | None = None) -> Title:
    """`unit` is given where the file has a row of units."""
    name = text = unguarded(text)
    unit = unit if spelt_for_pint(unit or "") else None  # a dash there leaves the title's in force
    if len(text) <= _LONGEST:
        name = _CATMAN_CHANNEL.sub("", _HOBO_SERIALS.sub("", text)).removesuffix("()").strip()
        if (_HOBO_SERIALS.search(text) or text.endswith("()")) and ", " in name:
            name, _, found = name.rpartition(", ")
            unit = unit or found
        elif match := _BRACKETED.fullmatch(name) or _AFTER_COMMA.fullmatch(name):
            name, unit = match[1].strip(), unit or match[match.lastindex or 2]
    return Title(text, name, spelt_for_pint(unit or ""))


def zone_of(title: Title) -> tzinfo | None:
    """Of a column of times."""
    at_end = _ZONE_AT_END.search(title.text)
    try:
        return zone_named(title.unit) or (zone_named(at_end[1]) if at_end else None)
    except ReadingError as error:
        raise ReadingError(f"column {shown(title.text)}: {error}: set `timezone` under [[files]]") from None


def zone_named(text: str) -> tzinfo | None:
    """`None` if it does not look like a zone."""
    text = text.upper() if text[:3].upper() in ("UTC", "GMT") else text
    match = ZONE.fullmatch(text)
    if match is None:
        return None
    if not match[1] and text.replace("/", "").isalpha() and text.isupper():
        raise ReadingError("it names its zone by an abbreviation, which can mean several")
    return parse_zone(text)


def spelt_for_pint(unit: str) -> str:
    unit = unit.strip().removeprefix("[").removesuffix("]")
    if unit[:1] + unit[-1:] == "()" and unit.count("(") == 1:
        unit = unit[1:-1]
    return _SPELLINGS.get(unit.lower(), unit)


@lru_cache(maxsize=1024)
def folded(name: str) -> str:
    return "_".join(name.casefold().replace("-", " ").replace("_", " ").split())
