"""What a unit measures beyond its dimension. To pint, angles, counts and ratios are all plain numbers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from monitor.assets.values.unit_spellings import names_in

if TYPE_CHECKING:
    import pint

_TURNS = ("turn", "revolutions_per_minute", "revolutions_per_second")
_FRACTIONS = ("percent", "permille", "ppm")
_LEVELS = ("decibel", "neper", "octave", "decade")
_OTHER_ROOTS = ("bit", "refractive_index_unit", "absorbance_unit")
_LENGTH = "[length]"


@dataclass(frozen=True)
class UnitKind:
    """The numbers are exponents."""

    angle: float  # other than whole turns
    turns: float
    hertz: float
    counts: float
    ratio_of: frozenset[str]  # the dimensions that cancel, as in mV/V
    is_fraction: bool  # a ratio, whether or not it says of what
    is_slope: bool  # a length over a length, and not called a strain
    has_time: bool
    apart: frozenset[object]  # what converts only to its like

    @property
    def radians(self) -> float:
        """As pint counts them."""
        return self.angle + self.turns

    @property
    def is_angle(self) -> bool:
        return self.angle == 1 and not (self.is_fraction or self.has_time or self.counts or self.apart)

    def is_like(self, other: UnitKind) -> bool:
        """Whether a factor converts one to the other, given that their dimensions agree."""
        if self.apart != other.apart or len({self.ratio_of, other.ratio_of} - {frozenset()}) > 1:
            return False
        if self.angle != other.angle:  # a cycle is 2π radians, but a bare count or 1/s need not be
            return self.radians + self.hertz == other.radians + other.hertz and self.counts == other.counts
        if self.is_fraction != other.is_fraction and any(
            k.turns or k.hertz or k.counts for k in (self, other)
        ):
            return False
        return self.has_time or self.turns + self.counts == other.turns + other.counts


@lru_cache(maxsize=256)
def kind_of(text: str, registry: pint.UnitRegistry[Any]) -> UnitKind:
    """`text` is spelt for pint. Its names are looked at too, since pint reduces V/V to nothing."""
    unit = registry.parse_units(text)
    exponents, by_dimension = defaultdict[str, float](float), defaultdict[str, float](float)
    for name, exponent in registry.Quantity(1, unit).unit_items():
        exponents[registry.parse_unit_name(name)[0][1]] += float(exponent.real)
        by_dimension[str(registry.get_dimensionality(name))] += float(exponent.real)
    written = (registry.parse_units(name).dimensionality for name in names_in(text) if name in registry)
    dimensions = {str(each) for each in written if each}
    ratio_of = {each for each in dimensions if not by_dimension[each] or not unit.dimensionality}
    is_slope = ratio_of == {_LENGTH} and not unit.dimensionality and not exponents["strain"]
    if exponents["strain"]:
        ratio_of.add(_LENGTH)
    if exponents["percent_humidity"]:
        ratio_of.add("humidity")
    root_unit = registry.get_root_units(unit, check_nonmult=False)[1]
    roots = {name: float(exponent.real) for name, exponent in registry.Quantity(1, root_unit).unit_items()}
    turns = sum(exponents[name] for name in _TURNS)
    return UnitKind(
        angle=roots.get("radian", 0.0) - turns,
        turns=turns,
        hertz=exponents["hertz"],
        counts=roots.get("count", 0.0),
        ratio_of=frozenset(ratio_of),
        is_fraction=bool(ratio_of) or any(exponents[name] for name in _FRACTIONS),
        is_slope=is_slope,
        has_time="[time]" in unit.dimensionality,
        apart=frozenset(
            [
                *((name, roots[name]) for name in _OTHER_ROOTS if name in roots),
                *("level" for name in _LEVELS if exponents[name]),
                *(each for each in ratio_of if "[current]" in each),  # a bridge's output needs a gauge factor
            ]
        ),
    )
