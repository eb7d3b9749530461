"""The members of an array, or the coefficients of a random field: wire[1], wire[2] and so on.

To the prior they are plain variables. A table for people shows them as one group, with those that stand out.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from statistics import median

Figures = Mapping[str, float | None]

_MOST_SHOWN = 5
_SHIFT = 0.5  # of a mean, in standard deviations of the typical member
_SPREAD_RATIO = 4 / 3
_LEAST_SHARE = 0.02  # less may be sampling noise
_SHARE_RATIO = 3


def member_names(name: str, count: int) -> tuple[str, ...]:
    """No declared name has brackets, so these cannot clash with one."""
    return tuple(f"{name}[{index}]" for index in range(1, count + 1))


def declared_name(name: str) -> str:
    return name.partition("[")[0]


@dataclass(frozen=True)
class MemberGroup:
    """What one entry of `[variables]` stands for in a result. A plain variable is its own only member."""

    members: tuple[str, ...]

    @property
    def label(self) -> str:
        first, *others = self.members
        return f"{declared_name(first)}[1–{len(self.members)}]" if others else first

    @property
    def is_short(self) -> bool:
        """Whether a table has room for every member."""
        return len(self.members) <= _MOST_SHOWN

    def share(self, shares: Figures) -> float | None:
        known = self._known(shares)
        return sum(known) if known else None

    def typical(self, summaries: Mapping[str, Figures]) -> dict[str, float | None]:
        """The median of each figure over the members."""
        typical = {}
        for key in ("mean", "sd", "q05", "q95"):
            known = self._known({name: summaries.get(name, {}).get(key) for name in self.members})
            typical[key] = median(known) if known else None
        return typical

    def standing_out(self, posterior: Mapping[str, Figures], shares: Iterable[Figures]) -> list[str]:
        """The few that differ most from the typical member, in mean, spread or any share. In their order."""
        typical = self.typical(posterior)
        scores = {name: _difference(posterior.get(name, {}), typical) for name in self.members}
        for each in shares:
            notable = max(_LEAST_SHARE, _SHARE_RATIO * median(self._known(each) or [0.0]))
            scores = {name: max(score, (each.get(name) or 0) / notable) for name, score in scores.items()}
        highest = sorted(scores, key=lambda name: -scores[name])[:_MOST_SHOWN]
        return [name for name in self.members if name in highest and scores[name] > 1]

    def _known(self, figures: Figures) -> list[float]:
        return [value for name in self.members if (value := figures.get(name)) is not None]


def grouped(names: Iterable[str]) -> Sequence[MemberGroup]:
    members: dict[str, list[str]] = {}
    for name in names:
        members.setdefault(declared_name(name), []).append(name)
    return [MemberGroup(tuple(each)) for each in members.values()]


def _difference(own: Figures, typical: Figures) -> float:
    """Above 1 where it is worth a line."""
    mean, sd, usual_mean, usual_sd = own.get("mean"), own.get("sd"), typical["mean"], typical["sd"]
    if mean is None or sd is None or usual_mean is None or not usual_sd:
        return 0.0
    spread = abs(math.log(sd / usual_sd, _SPREAD_RATIO)) if sd else math.inf
    return max(abs(mean - usual_mean) / (_SHIFT * usual_sd), spread)
