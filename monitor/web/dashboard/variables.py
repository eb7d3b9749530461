"""The rows of the two tables about variables: what the readings have taught, and what drives failure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from monitor.charts.words import Point
from monitor.common.members import Figures, grouped

_QUANTILES = ("q05", "q95")
_MOST_DRIVERS = 8
_LEAST_SHARE = 0.005  # less would read as 0 %


@dataclass(frozen=True)
class Variable:
    name: str
    unit: str | None
    prior: Mapping[str, Any]
    posterior: Mapping[str, Any]
    typical: bool = False  # it stands for a group
    within: bool = False  # it is a member of the group above it

    def bar(self, figures: Mapping[str, Any]) -> tuple[float, float] | None:
        """Where the 90 % range of prior or posterior starts, and its width, in percent of what both span."""
        ends = [each.get(key) for each in (self.prior, self.posterior) for key in _QUANTILES]
        known = [end for end in ends if end is not None]
        low, high = (figures.get(key) for key in _QUANTILES)
        if low is None or high is None or not (span := max(known) - min(known)):
            return None
        return round(100 * (low - min(known)) / span, 1), round(max(100 * (high - low) / span, 1), 1)


class Driver(NamedTuple):
    name: str
    share: float
    within: bool = False  # it is part of the group above it


def variable_rows(description: Mapping[str, Any], results: Sequence[Point]) -> list[Variable]:
    priors, units = description.get("priors", {}).get("variables", {}), description.get("units", {})
    posterior = results[0]["posterior"] if results else {}
    rows = []
    for group in grouped(posterior or priors):
        unit, long = units.get(group.members[0]), not group.is_short
        shown: Sequence[str] = group.members
        if long:
            rows.append(Variable(group.label, unit, group.typical(priors), group.typical(posterior), True))
            shown = group.standing_out(posterior, [result["shares"] for result in results])
        rows += [
            Variable(name, unit, priors.get(name, {}), posterior.get(name, {}), within=long) for name in shown
        ]
    return rows


def units_by_label(description: Mapping[str, Any]) -> dict[str, str]:
    """Of each variable and of each group that has one."""
    units = description.get("units", {})
    return {**units, **{group.label: units[group.members[0]] for group in grouped(units)}}


def drivers(shares: Figures) -> list[Driver]:
    """The largest shares first. A group counts with its total."""
    totals = {group: total for group in grouped(shares) if (total := group.share(shares))}
    ranked = sorted(totals, key=lambda group: -totals[group])
    first = ranked[:_MOST_DRIVERS]
    named = [group for group in first if totals[group] >= _LEAST_SHARE] or first
    rows = []
    for group in named:
        rows.append(Driver(group.label, totals[group]))
        if len(group.members) > 1:
            shown = group.members if group.is_short else group.standing_out({}, [shares])
            members = [Driver(name, shares[name] or 0.0, True) for name in shown]
            rows += sorted((row for row in members if row.share >= _LEAST_SHARE), key=lambda row: -row.share)
    rest = sum(totals[group] for group in ranked[len(named) :])
    return rows + ([Driver("all others", rest)] if rest >= _LEAST_SHARE else [])
