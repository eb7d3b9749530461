"""Units as engineers write them, respelt for pint."""

import re
from functools import lru_cache

_SIGNS = str.maketrans(
    {"º": "°", "˚": "°", "℃": "°C", "℉": "°F", "μ": "µ", "−": "-", "·": "*", "⋅": "*", "×": "*"}
)
_WHOLE = {"/": "dimensionless", "/100": "percent", "/1000": "permille"}  # SenML's
_LETTER = "[A-Za-zµΩ]"
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (rf"(?<={_LETTER})\.(?=$|[/ ])", ""),  # in., ft./s
        (rf"(?<={_LETTER})[ *]?√({_LETTER}+)", r"*\1^0.5"),  # MPa√m
        (r"\bo([CF])\b", r"°\1"),
        (r"(?i)(?:°|\bdeg(?:rees?|\.)?) ?(?:c|celsius)\b|\bcel(?:sius)?\b", "degC"),
        (r"(?i)(?:°|\bdeg(?:rees?|\.)?) ?(?:f|fahrenheit)\b|\bfahrenheit\b", "degF"),
        (r"(?i)% ?r\.?h\b\.?", "percent_humidity"),
        (rf"(?<={_LETTER})(-[1-4]|[2-4])\b", r"^\1"),  # N/mm2, m s-2
        (rf"(?<={_LETTER})[-.](?={_LETTER})", "*"),  # kip-ft, kN.m
        (r"\b(?:[uµ][eE]|(?i:(?:[uµ]|micro)[ *]?strains?))\b", "microstrain"),
        (r"\bKN(?=[cm]?m?\b)", "kN"),
        (r"\b([kMG]?N)([cm]?m)(\^-?\d|[²³⁴]|\b)", r"(\1*\2\3)"),  # to pint, Nm is a count of yarn
        (r"\b(?:KPa|[kK]pa)\b", "kPa"),
        (r"\b([MG])pa\b", r"\1Pa"),
        (r"\b([kM]?)Ohms?\b", r"\1ohm"),
        (r"\bRPM\b|\br/min\b", "rpm"),
        (r"\brev\b", "revolution"),
        (r"\bpsf\b", "(lbf/ft^2)"),
        (r"\bksf\b", "(kip/ft^2)"),
    )
]
_SECOND_MEANINGS = {
    "C": "degC",
    "F": "degF",
    "g": "standard_gravity",
    "mg": "millistandard_gravity",
    "ug": "microstandard_gravity",
    "µg": "microstandard_gravity",
}
_NAME = re.compile(r"°?[^\W\d⁰¹²³⁴⁵⁶⁷⁸⁹][^\W⁰¹²³⁴⁵⁶⁷⁸⁹]*")


@lru_cache(maxsize=256)
def respelt(unit: str) -> str:
    text = " ".join(unit.translate(_SIGNS).split())
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return _WHOLE.get(text, text)


def with_second_meanings(text: str) -> str:
    """For where a coulomb, a farad, a gram, or the millisecond in ms-1 does not fit."""
    text = re.sub(r"\b(m?m)s(?=\^-|⁻)", r"\1*s", text)
    return _NAME.sub(lambda name: _SECOND_MEANINGS.get(name[0], name[0]), text)


def names_in(text: str) -> list[str]:
    return _NAME.findall(text)
