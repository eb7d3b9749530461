"""Conversion of a reading to its sensor's unit. Pint is slow to load, so it loads on first use."""

from __future__ import annotations

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from monitor.common.spelling import shown
from monitor.errors import ReadingError

if TYPE_CHECKING:
    import pint

# Pint evaluates a unit as arithmetic, and would never finish 9**9**9. Only a name may have a power.
_SMALL_POWER = re.compile(r"(?<=[A-Za-zµμΩ])(\s*(\*\*|\^)\s*-?\d(?!\d)|⁻?[¹²³⁴])")
_ANY_POWER = re.compile(r"\*\s*\*|\^|[⁰¹²³⁴⁵⁶⁷⁸⁹]|squared|cubed")


def convert(value: float, unit: str, target: str) -> float:
    """`value`, given in `unit`, in the unit `target`."""
    if unit == target:
        return value
    if line := _straight_line(unit, target):
        return line[0] * value + line[1]
    return _by_pint(value, unit, target)


@lru_cache(maxsize=256)
def _straight_line(unit: str, target: str) -> tuple[float, float] | None:
    """Slope and intercept, which are far quicker than pint. Logarithmic units have none."""
    at_1, at_2, at_1024 = (_by_pint(value, unit, target) for value in (1.0, 2.0, 1024.0))
    if not math.isclose(at_1024, at_1 + 1023 * (at_2 - at_1), rel_tol=1e-6):
        return None
    at_0 = _by_pint(0.0, unit, target)
    return (at_1024 - at_0) / 1024, at_0


def _by_pint(value: float, unit: str, target: str) -> float:
    source_unit, target_unit = _parse(unit), _parse(target)
    try:
        return float(_registry().convert(value, source_unit, target_unit))
    except (TypeError, ValueError, ArithmeticError):
        raise ReadingError(f"unit {shown(unit)} cannot be converted to the sensor's {target!r}") from None


@lru_cache(maxsize=256)
def _parse(unit: str) -> pint.Unit:
    if not _ANY_POWER.search(_SMALL_POWER.sub("", unit)):
        try:
            return _registry().parse_units(unit)
        except Exception:  # pint's parser raises errors of many unrelated types
            pass
    raise ReadingError(f"unit {shown(unit)} is not known")


@cache
def _registry() -> pint.UnitRegistry[Any]:
    import pint

    return pint.UnitRegistry()
