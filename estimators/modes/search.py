"""The search for every mode of every target.

Walkers start from the modes already known, and from *scouts*: samples spread far wider than the target.
A scout that the known modes' approximations predict well tells nothing new, so walkers start from those that
they predict worst, round after round, until a round finds nothing. A linear model thus needs hardly any.
Scouts work in any number of variables, because how often one lands beyond a plane depends on that plane's
distance alone.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri_exp

from estimators.arrays import Floats, log_prior
from estimators.modes.climbing import climb, climbing_cost
from estimators.modes.descent import descend
from estimators.modes.mode import NEGLIGIBLE, Mode, total_log_mass, weighty
from estimators.modes.roughness import FINEST_NUDGE, nudge_for
from estimators.problem import POSTERIOR, Evaluations
from estimators.sampling.sampler import Sampler

MOST_MODES = 120
_MOST_NUMBERS = 300_000  # in the precision matrices of all those
_NEIGHBOURING = 2.5  # standard deviations; a mode this near another is sampled along with it
_MOST_CLIMBS = 3  # after one descent
_MOST_SCOUTED = 8  # posterior modes
_LOCAL_SCOUTS = 96
_LAST_RESORT_SCALES = (1.0, 2.0, 3.0, 4.5, 6.0)
_LAST_RESORT_SCOUTS = 600


@dataclass
class Search:
    sampler: Sampler
    allowance: int  # the value of `sampler.spent` that it may reach
    near_enough: float  # to a mode, in standard deviations
    nudges: dict[str, float]  # by target, once measured
    modes: dict[str, list[Mode]] = field(default_factory=dict)
    local_scouts: list[tuple[Floats, Evaluations]] = field(default_factory=list)
    first: bool = False  # no earlier search has helped, so it tries harder
    cut_short: bool = False
    _remembered: list[Mode] = field(default_factory=list)

    def follow(self, remembered: Mapping[str, Sequence[Mode]]) -> None:
        """Finds where the remembered modes have moved to."""
        self.first = not any(remembered.values())
        for target in self.sampler.targets:
            self.modes[target] = []
            if remembered.get(target):
                self.walk(np.array([mode.point for mode in remembered[target]]), target)
            self._remembered += self.modes[target]

    def explore(self, scouts: Floats, evaluations: Evaluations) -> None:
        """Looks for more, starting from scouts that are spread over the prior and beyond."""
        log_likelihood = evaluations.log_factor(POSTERIOR)
        if not self.modes[POSTERIOR]:
            self.walk(scouts[[np.argmax(log_likelihood + log_prior(scouts))]], POSTERIOR)
        self._rounds(
            scouts,
            POSTERIOR,
            lambda: self._likelihood_surprises(scouts, log_likelihood),
            self._starts,
            [*self.modes[POSTERIOR]],
        )
        strange = np.isfinite(self._likelihood_surprises(scouts, log_likelihood))

        for target in self.sampler.problem.limit_states:
            for parent in sorted(self.modes[POSTERIOR], key=lambda mode: -mode.log_mass)[:_MOST_SCOUTED]:
                self._explore_around(parent, target, scouts, evaluations.nearness(target))
            # Failure can also be most likely far from any mode of the posterior.
            promise = np.where(strange, evaluations.log_guide(target), -np.inf)
            self._rounds(scouts, target, promise.copy, self._starts // 2, [*self.modes[target]])
            if not self.modes[target]:
                self._last_resort(target)

    @property
    def most_modes(self) -> int:
        """For one target. In many variables each takes long to find and to sample, and chains do better."""
        if not self.sampler.may_fall_back:
            return MOST_MODES
        return int(np.clip(_MOST_NUMBERS // self.sampler.problem.dimension**2, 8, MOST_MODES))

    @property
    def crowded(self) -> tuple[str, ...]:
        """The targets whose search stopped for want of room, with few negligible modes to make some."""
        most = self.most_modes
        return tuple(
            name
            for name, modes in self.modes.items()
            if len(modes) >= most and 2 * len(weighty(modes)) > most
        )

    @property
    def _starts(self) -> int:
        """Walkers a round; more where they are cheap."""
        return int(np.clip(100 // (self.sampler.problem.dimension + 1), 4, 10))

    def _explore_around(self, parent: Mode, target: str, wide: Floats, wide_margins: Floats) -> None:
        if parent.log_mass < self._log_mass_of_note(target) + NEGLIGIBLE:
            return  # it would not count even if all of it failed
        reached = self.walk(parent.point[None], target)
        log_chance = min(self._log_mass_of_note(target) - parent.log_mass + np.log(1e-3), np.log(0.05))
        flat = len(reached) == 1 and (_margin_surprises(wide, wide_margins, reached) == -np.inf).all()
        n = _LOCAL_SCOUTS * 2 if self.first else _LOCAL_SCOUTS // (4 if flat else 1)
        scale = -ndtri_exp(log_chance) / 1.7
        if not self.sampler.has_margin(target):  # a rising probability shows long before it is reached
            scale, n = min(scale, 2.5), n // 2
        widest = scale
        # Where modes are many, most scouts fail in several at once, and each hides the others. So it goes on.
        while self._scout(parent, target, scale, n, reached) > 2:
            scale, n = max(0.85 * scale, 0.6 * widest), max(n, _LOCAL_SCOUTS, 4 * len(reached))

    def _log_mass_of_note(self, target: str) -> float:
        floor = total_log_mass(self.modes[POSTERIOR]) + np.log(self.sampler.settings.floor)
        return max(total_log_mass(self.modes[target]), floor)

    def _last_resort(self, target: str) -> None:
        if self.modes[POSTERIOR]:
            parent = max(self.modes[POSTERIOR], key=lambda mode: mode.log_mass)
            for scale in _LAST_RESORT_SCALES:
                if not self.modes[target]:
                    self._scout(parent, target, scale, _LAST_RESORT_SCOUTS, [])

    def _scout(self, parent: Mode, target: str, scale: float, n: int, reached: list[Mode]) -> int:
        """Adds to `reached`, and returns how many modes were news."""
        if not self._affords(n):
            return 0
        wide = replace(parent.density.scaled(scale), halo=False)
        scouts = wide.sample(n, self.sampler.rng)
        evaluations = self.sampler.evaluate(scouts)
        self.local_scouts.append((scouts[:_LOCAL_SCOUTS], evaluations.take(slice(_LOCAL_SCOUTS))))
        margins = evaluations.nearness(target)
        possible = evaluations.log_likelihood > -np.inf

        def surprises() -> Floats:
            return np.where(possible, _margin_surprises(scouts, margins, reached), -np.inf)

        return self._rounds(scouts, target, surprises, self._starts // 2 + 1, reached)

    def _rounds(
        self, scouts: Floats, target: str, rank: Callable[[], Floats], starts: int, reached: list[Mode]
    ) -> int:
        """Walks from the scouts that `rank` puts highest and from a few others, while that brings news.

        It adds the modes to `reached`, and returns how many of them were news.
        """
        tried, total = np.zeros(len(scouts), dtype=bool), 0
        while len(self.modes[target]) < self.most_modes:
            scores = np.where(tried, -np.inf, rank())
            order = np.argsort(-scores)[: np.count_nonzero(scores > -np.inf)]
            n = max(starts, total // 3)
            best = n - n // 3
            chosen = np.concatenate([order[:best], self.sampler.rng.permutation(order[best:])[: n // 3]])
            tried[chosen] = True
            known, news = list(self.modes[target]), 0
            met = [mode for mode in self.walk(scouts[chosen], target) if not _among(mode, reached)]
            for mode in met:
                if not _among(mode, known):
                    news += all(
                        other.squared_distances(mode.point[None])[0] > _NEIGHBOURING**2 for other in known
                    )
                    known.append(mode)
            reached += met
            total += news
            # A known mode that explains more scouts lets others come to the top.
            if not news and not any(_among(mode, self._remembered) for mode in met):
                break
        return total

    def walk(self, starts: Floats, target: str) -> list[Mode]:
        """Adds the modes that these starts lead to, and returns them along with the known ones met."""
        modes = self.modes[target]
        if target not in self.nudges and len(starts) and self._affords(100):
            self.nudges[target] = nudge_for(self.sampler, starts[0], target)
        nudge = self.nudges.get(target, FINEST_NUDGE)
        descent = descend(self.sampler, starts, target, modes, self.allowance, self.near_enough, nudge)
        self.cut_short |= descent.cut_short
        modes += descent.found
        reached = descent.found + descent.met
        stranded = sorted(descent.stranded, key=lambda mode: -mode.log_height)
        for start in stranded[:_MOST_CLIMBS]:
            if _covering(modes, start.point) is None and self._affords(climbing_cost(len(start.point))):
                mode = climb(self.sampler, start, target)
                if mode is not None and _covering(modes, mode.density.means[0]) is None:
                    modes.append(mode)
                    reached.append(mode)
        return reached

    def _affords(self, cost: int) -> bool:
        affordable = self.sampler.spent + cost <= self.allowance
        self.cut_short |= not affordable
        return affordable

    def _likelihood_surprises(self, scouts: Floats, log_likelihood: Floats) -> Floats:
        """How much likelier each scout is than any mode predicts; −inf if one predicts it exactly."""
        surprises = np.full(len(scouts), np.inf)
        for mode in self.modes[POSTERIOR]:
            # At a mode, the likelihood's gradient balances the prior's.
            fall = 0.5 * mode.squared_distances(scouts)
            predicted = mode.log_height - fall + 0.5 * (scouts**2).sum(axis=1)
            drop = np.abs(mode.log_likelihood - predicted)
            with np.errstate(invalid="ignore"):
                excess = log_likelihood - predicted
                exact = np.abs(excess) < 0.3 + 1e-4 * drop
            surprises = np.minimum(surprises, np.where(exact, -np.inf, excess / (drop + 3)))
        return np.where(log_likelihood > -np.inf, surprises, -np.inf)


def _margin_surprises(scouts: Floats, margins: Floats, modes: Sequence[Mode]) -> Floats:
    """How much nearer failure each scout is than the modes' planes predict; −inf if it is no nearer."""
    if not modes:
        return -np.argsort(np.argsort(margins)).astype(float)
    predicted, actual = np.full(len(scouts), np.inf), np.zeros(len(scouts))
    for mode in modes:
        slope = mode.slope
        if slope is None:  # a plane across the way out from the origin stands in
            distance = (mode.point - scouts) @ mode.point / (np.linalg.norm(mode.point) + 1e-9)
            seen = np.where(margins > 0, np.inf, np.minimum(distance, 0))
        else:
            steepness = np.sqrt(slope @ slope + mode.soft)
            distance, seen = (mode.margin + (scouts - mode.point) @ slope) / steepness, margins / steepness
        actual = np.where(distance < predicted, seen, actual)
        predicted = np.minimum(distance, predicted)
    # Failing where safety was predicted outranks everything else.
    surprises = np.where(
        (margins <= 0) & (predicted > 0.3), predicted, np.tanh((predicted - actual) / 10) - 1
    )
    return np.where(predicted - actual > 0.3, surprises, -np.inf)


def _among(mode: Mode, modes: Sequence[Mode]) -> bool:
    return any(mode is other for other in modes)


def _covering(modes: Sequence[Mode], point: Floats) -> Mode | None:
    """A mode whose density reaches the point."""
    for mode in modes:
        if (mode.density.whiten(point[None]) ** 2).sum() < 2 + len(point) / 2:
            return mode
    return None
