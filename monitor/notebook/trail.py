"""What a `Tracker` remembers of its results, to plot them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from monitor.updating.alternatives import worse_of

Document = Mapping[str, Any]  # as from `Result.to_dict`

_MOST_POINTS = 400
_KEPT = (
    "limit_state",
    "time",
    "n_readings",
    "stage",
    "at",
    "pf",
    "beta",
    "interval",
    "status",
    "alternative",
)
_KEPT_OF_OUTPUTS = ("at", "stage", "unit", "q05", "q50", "q95")


@dataclass
class Trail:
    latest: Sequence[Document] = ()
    points: list[list[Document]] = field(default_factory=list)  # each kept update's results, in brief

    def add(self, results: Sequence[Document]) -> None:
        """When there are too many, the worse of each pair in the older half stays."""
        self.latest = results
        outputs = {
            name: {key: output[key] for key in _KEPT_OF_OUTPUTS}
            for name, output in results[0].get("outputs", {}).items()
        }
        self.points.append([{key: each.get(key) for key in _KEPT} | {"outputs": outputs} for each in results])
        if len(self.points) > _MOST_POINTS:
            half = _MOST_POINTS // 2
            pairs = zip(self.points[:half:2], self.points[1:half:2], strict=True)
            self.points[:half] = [max(pair, key=_worst_pf) for pair in pairs]


def _worst_pf(results: Sequence[Document]) -> float:
    return float(max(worse_of(result)["pf"] or 0 for result in results))
