"""Conversion of a reading to its sensor's unit. Pint is slow to load, so it loads on first use."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from monitor.assets.values.unit_kinds import kind_of
from monitor.assets.values.unit_spellings import names_in, respelt, with_second_meanings
from monitor.common.spelling import shown
from monitor.errors import ReadingError

if TYPE_CHECKING:
    import pint

_LONGEST = 200  # characters
# Pint evaluates a unit as arithmetic, and would never finish 9**9**9. Only a name may have a power.
_POWER = r"-?\d(\.\d{1,4})?(?!\d)"
_SMALL_POWER = re.compile(rf"(?<=[A-Za-zµΩ])(\s*(\*\*|\^)\s*({_POWER}|\({_POWER}(/[1-9])?\))|⁻?[¹²³⁴])")
_ANY_POWER = re.compile(r"\*\s*\*|\^|[⁰¹²³⁴⁵⁶⁷⁸⁹]|squared|cubed")
_STRAY_SIGN = re.compile(r"[^\w */()%‰°]")  # pint passes over most, and over all that follows a #
MILS = frozenset({"mil", "mils"})  # to pint an angle, and to people a thousandth of an inch or a millimetre
_TONS = frozenset({"ton", "tons", "mt"})  # to pint, a short ton and a thousandth of a tonne


class DoubtfulUnit(ReadingError):
    """A conversion that pint would make, and earlier releases made, but that may well be wrong."""


@dataclass(frozen=True, slots=True)
class _StraightLine:
    """Far quicker than pint."""

    slope: float
    intercept: float

    def __call__(self, value: float) -> float:
        return self.slope * value + self.intercept


def convert(value: float, unit: str, target: str) -> float:
    """`value`, given in `unit`, in the unit `target`."""
    if unit == target:
        return value
    try:
        return _conversion(unit, target)(value)
    except ReadingError:
        raise
    except (TypeError, ValueError, ArithmeticError):
        raise ReadingError(_not_convertible(unit, target)) from None


def convert_difference(value: float, unit: str, target: str) -> float:
    """As `convert`, for a change from a zero reading: 9 degF more are 5 degC more."""
    converted, line = convert(value, unit, target), _conversion(unit, target)
    return line.slope * value if isinstance(line, _StraightLine) else converted


@lru_cache(maxsize=256)
def _conversion(unit: str, target: str) -> Callable[[float], float]:
    texts = [respelt(each[: _LONGEST + 1]) for each in (unit, target)]
    if texts[0] == texts[1]:
        return _StraightLine(1.0, 0.0)
    source, wanted = _parse(texts[0], unit), _parse(texts[1], target)
    if source.dimensionality != wanted.dimensionality:
        texts = [with_second_meanings(text) for text in texts]
        source, wanted = _parse(texts[0], unit), _parse(texts[1], target)
    if source.dimensionality != wanted.dimensionality:
        hint = ": write thou for a thousandth of an inch" if MILS.intersection(texts) else ""
        raise ReadingError(_not_convertible(unit, target) + hint)
    if any(_TONS.intersection(names_in(text)) for text in texts):
        raise DoubtfulUnit(f"{_not_convertible(unit, target)}: write tonne, short_ton or long_ton")

    def by_pint(value: float, old: pint.Unit | str = source, new: pint.Unit | str = wanted) -> float:
        return float(_registry().convert(value, old, new))

    have, want = (kind_of(text, _registry()) for text in texts)
    if have.is_slope and want.is_angle:
        return lambda value: by_pint(math.atan(by_pint(value, new="radian")), old="radian")
    if have.is_angle and want.is_slope:
        return lambda value: by_pint(math.tan(by_pint(value, new="radian")), old="radian")
    if not have.is_like(want):
        raise DoubtfulUnit(f"{_not_convertible(unit, target)}: they measure different things")
    at_1, at_2, at_1024 = map(by_pint, (1.0, 2.0, 1024.0))
    if not math.isclose(at_1024, at_1 + 1023 * (at_2 - at_1), rel_tol=1e-6):
        return by_pint  # logarithmic
    at_0 = by_pint(0.0)
    slope = (at_1024 - at_0) / 1024
    if have.radians != want.radians:  # pint takes a turn for 2π, and so for 6.28 counts or cycles of a hertz
        slope /= math.tau ** (have.radians - want.radians)
        if math.isclose(slope, rounded := float(f"{slope:.9g}"), rel_tol=1e-14):
            slope = rounded  # so that whole counts stay whole
    return _StraightLine(slope, at_0)


def _not_convertible(unit: str, target: str) -> str:
    return f"unit {shown(unit)} cannot be converted to the sensor's {target!r}"


def _parse(text: str, written: str) -> pint.Unit:
    without_powers = _SMALL_POWER.sub("", text)
    if len(written) <= _LONGEST and not _ANY_POWER.search(without_powers):
        if (unit := _known(text)) is not None and not _STRAY_SIGN.search(without_powers):
            return unit
        if unit is not None:
            raise DoubtfulUnit(f"unit {shown(written)} is not known")
    raise ReadingError(f"unit {shown(written)} is not known")


@lru_cache(maxsize=256)
def _known(text: str) -> pint.Unit | None:
    try:
        kind_of(text, _registry())
        return _registry().parse_units(text)
    except Exception:  # pint's parser raises errors of many unrelated types
        return None


@cache
def _registry() -> pint.UnitRegistry[Any]:
    import pint

    registry: pint.UnitRegistry[Any] = pint.UnitRegistry()
    registry.define("percent_humidity = percent")
    return registry
