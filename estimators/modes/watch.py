"""When to search again.

After a search, every mode with more than 1e-4 of its target is sampled. To matter, any other place must
first gain on the estimate, and the scouts and the modes' own points show that for free: their likelihood
is kept up to date along with the pool's. So a search is due once any of them has gained a factor of e⁴,
by when an unsampled mode holds about half a percent.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.arrays import Floats
from estimators.densities.gaussian import GaussianMixture
from estimators.modes.mode import Mode, weighty
from estimators.modes.search import MOST_MODES, Search
from estimators.problem import Evaluations
from estimators.sampling.sampler import Sampler

_ALARMING_GAIN = 4.0
_ALARMING_CROSSINGS = 4  # lookouts that fail now and did not before
_SCOUT_SCALES = (1.0, 1.8, 3.0)
_SCOUTS = 144
_RENEWED_SCOUTS = 24  # at each search
_MOST_LOCAL_SCOUTS = 800
_SEARCH_SHARE = 0.7  # of the budget


@dataclass(frozen=True)
class Watch:
    modes: dict[str, tuple[Mode, ...]]
    u: Floats  # the lookouts: wide scouts first, then the modes' points and the scouts around them
    evaluations: Evaluations
    baselines: dict[str, Floats] = field(default_factory=dict)  # log(target / prior / integral) back then
    cut_short: bool = False  # the budget ended the last search

    def is_alarmed(self, log_integrals: Mapping[str, float]) -> bool:
        if self.cut_short or self.baselines.keys() != log_integrals.keys():
            return True
        for target, before in self.baselines.items():
            now = self._standing(target, log_integrals[target])
            inside = before > -np.inf
            if (now[inside] > before[inside] + _ALARMING_GAIN).any():
                return True
            if np.count_nonzero(now[~inside] > -np.inf) >= _ALARMING_CROSSINGS:
                return True
        return False

    def is_crowded(self, target: str) -> bool:
        """So many modes matter that the search may have left some out."""
        return len(weighty(self.modes[target])) >= MOST_MODES

    def reset(self, log_integrals: Mapping[str, float]) -> Watch:
        """Measures gains from the present on."""
        return replace(
            self, baselines={name: self._standing(name, log_integrals[name]) for name in log_integrals}
        )

    def followed(self, sampler: Sampler) -> Watch:
        """With the modes moved to where they now are."""
        search = _begin(sampler, self.modes, near_enough=1.0)
        return replace(self, modes=_heaviest(search), cut_short=self.cut_short or search.cut_short)

    def _standing(self, target: str, log_integral: float) -> Floats:
        return self.evaluations.without_survivals().log_guide(target) - log_integral


def search_afresh(sampler: Sampler, watch: Watch | None) -> Watch:
    """Follows the known modes, looks for more, and posts new lookouts."""
    n = min(_SCOUTS if watch is None else _RENEWED_SCOUTS, sampler.remaining // 4)
    wide = GaussianMixture.centred(sampler.problem.dimension, _SCOUT_SCALES)
    scouts = sampler.rng.permutation(wide.sample(n, sampler.rng))
    evaluations = sampler.evaluate(scouts)
    if watch is not None:
        scouts = np.concatenate([scouts, watch.u[: _SCOUTS - n]])
        evaluations = Evaluations.join([evaluations, watch.evaluations.take(slice(_SCOUTS - n))])

    search = _begin(sampler, {} if watch is None else watch.modes, near_enough=0.2)
    search.explore(scouts, evaluations.without_survivals())
    modes = _heaviest(search)
    posts = [(scouts, evaluations)]
    points = np.array([mode.point for found in modes.values() for mode in found])
    if len(points):
        posts.append((points, sampler.evaluate(points)))
    posts += search.local_scouts
    rows = slice(_SCOUTS + len(points) + _MOST_LOCAL_SCOUTS)
    lookouts = np.concatenate([u for u, _ in posts])[rows]
    return Watch(
        modes, lookouts, Evaluations.join([seen for _, seen in posts]).take(rows), {}, search.cut_short
    )


def _begin(sampler: Sampler, remembered: Mapping[str, tuple[Mode, ...]], near_enough: float) -> Search:
    search = Search(sampler, sampler.spent + int(_SEARCH_SHARE * sampler.remaining), near_enough)
    search.follow(remembered)
    return search


def _heaviest(search: Search) -> dict[str, tuple[Mode, ...]]:
    """If there are too many, the negligible ones make room for the next search."""
    return {
        target: tuple(
            sorted(modes, key=lambda mode: -mode.log_mass)[: max(len(weighty(modes)), MOST_MODES // 2)]
        )
        for target, modes in search.modes.items()
    }
