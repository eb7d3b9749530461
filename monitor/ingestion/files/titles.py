"""A column's title, and the name and unit in it."""

import re
from dataclasses import dataclass
from functools import lru_cache

from monitor.ingestion.files.cells import unguarded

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

    def answers_to(self, name: str) -> bool:
        return folded(name) in (folded(self.text), folded(self.name))


def read_title(text: str, unit: str | None = None) -> Title:
    """`unit` is given where the file has a row of units."""
    name = text = unguarded(text)
    if len(text) <= _LONGEST:
        name = _CATMAN_CHANNEL.sub("", _HOBO_SERIALS.sub("", text)).strip()
        if _HOBO_SERIALS.search(text) and ", " in name:
            name, _, found = name.rpartition(", ")
            unit = unit or found
        elif match := _BRACKETED.fullmatch(name) or _AFTER_COMMA.fullmatch(name):
            name, unit = match[1].strip(), unit or match[match.lastindex or 2]
    return Title(text, name, spelt_for_pint(unit or ""))


def spelt_for_pint(unit: str) -> str:
    unit = unit.strip().removeprefix("[").removesuffix("]")
    return _SPELLINGS.get(unit.lower(), unit)


@lru_cache(maxsize=1024)
def folded(name: str) -> str:
    return "_".join(name.casefold().replace("-", " ").replace("_", " ").split())
