"""When to search again.

After a search, every mode with more than 1e-4 of its target is sampled. To matter, any other place must
first gain on the estimate, and the scouts and the modes' own points show that for free: their likelihood
is kept up to date along with the pool's. So a search is due once any of them has gained a factor of e⁴,
by when an unsampled mode holds about half a percent.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.arrays import Floats
from estimators.densities.gaussian import GaussianMixture
from estimators.modes.far_scouts import FarScouts
from estimators.modes.mode import Mode, weighty
from estimators.modes.roughness import FINEST_NUDGE
from estimators.modes.search import Search
from estimators.problem import POSTERIOR, Evaluations, Settings
from estimators.sampling.sampler import Sampler

_ALARMING_GAIN = 4.0
_AUDITED_GAIN = 2.5  # the audit sees a mode only from a few percent on
_MOST_PATCHES = 8  # components
_ALARMING_CROSSINGS = 4  # lookouts that fail now and did not before
_SCOUT_SCALES = (1.0, 1.8, 3.0)
_SCOUTS = 144
_RENEWED_SCOUTS = 24  # at each search
_MOST_LOCAL_SCOUTS = 800
_SEARCH_SHARE = 0.7  # of the budget


@dataclass(frozen=True)
class AuditVerdict:
    """What the audit has made of the samples since the last search."""

    cleared: tuple[str, ...] = ()  # the targets at whose mass it found the pool to have samples
    unexplained: tuple[str, ...] = ()  # those where it found the pool blind, to the end
    unfinished: tuple[str, ...] = ()  # those whose chains the budget stopped

    @property
    def audited(self) -> bool:
        return bool(self.cleared or self.unexplained or self.unfinished)

    def is_due(self, settings: Settings) -> bool:
        return bool(self.unexplained or self.unfinished) or settings.audit != self.audited

    def clearing(self, targets: Collection[str]) -> AuditVerdict:
        """Once another method has answered for these."""
        unexplained, unfinished = (
            tuple(t for t in each if t not in targets) for each in (self.unexplained, self.unfinished)
        )
        return AuditVerdict(tuple(dict.fromkeys([*self.cleared, *targets])), unexplained, unfinished)


@dataclass(frozen=True)
class Watch:
    modes: dict[str, tuple[Mode, ...]]
    u: Floats  # the lookouts: wide scouts first, then the modes' points and the scouts around them
    evaluations: Evaluations
    baselines: dict[str, Floats] = field(default_factory=dict)  # log(target / prior / integral) back then
    cut_short: bool = False  # the budget ended the last search
    nudges: dict[str, float] = field(default_factory=dict)  # by target: the step of its finite differences
    patches: dict[str, GaussianMixture] = field(default_factory=dict)  # where only the audit found mass
    verdict: AuditVerdict = AuditVerdict()
    crowded: tuple[str, ...] = ()  # targets with so many modes that the search may have left some out
    far_scouts: FarScouts | None = None

    def is_alarmed(self, log_integrals: Mapping[str, float]) -> bool:
        if (self.cut_short and not self.verdict.audited) or self.baselines.keys() != log_integrals.keys():
            return True
        gain = _AUDITED_GAIN if self.verdict.audited else _ALARMING_GAIN
        for target, before in self.baselines.items():
            now = self._standing(target, log_integrals[target])
            inside = before > -np.inf
            if (now[inside] > before[inside] + gain).any():
                return True
            if np.count_nonzero(now[~inside] > -np.inf) >= _ALARMING_CROSSINGS:
                return True
        return False

    def sees_failure(self, limit_state: str) -> bool:
        return bool((self.evaluations.log_failure(limit_state) > -np.inf).any())

    def reach(self) -> float:
        """How far out the lookouts go, in posterior standard deviations, where that is least."""
        modes = self.modes[POSTERIOR]
        z = modes[0].density.whiten(self.u)[0] if modes else self.u
        return float(min(z.max(axis=0).min(), -z.min(axis=0).max()))

    def nudge(self, target: str) -> float:
        return self.nudges.get(target, FINEST_NUDGE)

    def reset(self, log_integrals: Mapping[str, float]) -> Watch:
        """Measures gains from the present on."""
        return replace(
            self, baselines={name: self._standing(name, log_integrals[name]) for name in log_integrals}
        )

    def followed(self, sampler: Sampler) -> Watch:
        """With the modes moved to where they now are."""
        search = _begin(sampler, dict(self.nudges), near_enough=1.0)
        search.follow(self.modes)
        return replace(self, modes=_heaviest(search), cut_short=self.cut_short or search.cut_short)

    def extended(self, sampler: Sampler, starts: Mapping[str, Floats]) -> Watch:
        """With the modes that walkers reach from these points."""
        search = _begin(sampler, dict(self.nudges), near_enough=0.2)
        search.modes = {target: list(modes) for target, modes in self.modes.items()}
        for target, u in starts.items():
            search.walk(u, target)
        return replace(self, modes=_heaviest(search), crowded=search.crowded)

    def patched(self, target: str, patch: GaussianMixture) -> Watch:
        if target in self.patches:
            both = GaussianMixture.join([patch, self.patches[target]], np.ones(2))
            patch = both.take(np.arange(min(len(both), _MOST_PATCHES)))
        return replace(self, patches=self.patches | {target: patch})

    def with_lookouts(self, u: Floats, evaluations: Evaluations) -> Watch:
        return replace(
            self, u=np.concatenate([self.u, u]), evaluations=Evaluations.join([self.evaluations, evaluations])
        )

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

    search = _begin(sampler, {}, near_enough=0.2)
    search.follow({} if watch is None else watch.modes)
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
        modes,
        lookouts,
        Evaluations.join([seen for _, seen in posts]).take(rows),
        cut_short=search.cut_short,
        nudges=search.nudges,
        patches={
            target: patch for target, patch in (watch.patches if watch else {}).items() if target in modes
        },
        crowded=search.crowded,
    )


def _begin(sampler: Sampler, nudges: dict[str, float], near_enough: float) -> Search:
    allowance = int(_SEARCH_SHARE * sampler.remaining)
    if sampler.may_fall_back:  # a search that takes longer is not the way
        dimension, width = sampler.problem.dimension, sampler.problem.width
        each = 3000 + (30 + 220 * min(2 * dimension / width, 1)) * dimension
        allowance = min(allowance, int(len(sampler.targets) * each))
    return Search(sampler, sampler.spent + allowance, near_enough, nudges)


def _heaviest(search: Search) -> dict[str, tuple[Mode, ...]]:
    """If there are too many, the negligible ones make room for the next search."""
    return {
        target: tuple(
            sorted(modes, key=lambda mode: -mode.log_mass)[: max(len(weighty(modes)), search.most_modes // 2)]
        )
        for target, modes in search.modes.items()
    }
