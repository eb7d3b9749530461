"""The real runs behind an asset's surrogates, in one update."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.special import ndtri

from estimators.arrays import Floats
from estimators.evidence.record import distinct_rows
from estimators.methods.buak_ais import Uncertainty
from estimators.problem import POSTERIOR, Evaluations
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import calls
from estimators.surrogates.design import Design
from estimators.surrogates.prediction import Prediction
from estimators.surrogates.probes import with_gaps
from estimators.weights import resample
from monitor.assets.asset import Asset
from monitor.errors import AssetError
from monitor.updating.problem import AssetProblem
from monitor.updating.surrogates.functions import SurrogateCall, Surrogates, with_surrogates

_ORDINARY = 5.0  # prior standard deviations, up to which a model must give an answer
_DRAWS = 5
_TYPICAL_ERROR = 0.8  # E|z|
_FEWEST_RUNS = 10
_WIDEST = 2.2  # of the first runs, in prior standard deviations
_GROWTH = 0.04  # a batch against the runs so far, where the error is just above the allowed
_RUNS_AT_A_NEW_SITE = 2
_MOST_NEW_SITES = 6
_OUTPUT_SAMPLES = 100
_OUTPUT_ERROR = 0.04  # of its posterior sd
_MOST_OUTPUT_RUNS = 20  # in one update


class SurrogateTrainer:
    """Teaches the surrogates, once `prepare` has been called."""

    def __init__(self, asset: Asset, designs: Mapping[str, Design], rng: np.random.Generator) -> None:
        for name, limit_state in asset.limit_states.items():
            if limit_state.kind != "margin":
                raise AssetError(
                    f"{asset.path}: `buak-ais` takes only margins, and `{name}` is a `{limit_state.kind}`"
                )
        self.surrogates = Surrogates(dict(designs))
        self.asset = with_surrogates(asset, self.surrogates)
        self.model_calls = 0
        self.samples = 0  # parameter vectors, each of which may be run in several analyses
        self._rng = rng
        self._workers = 1
        self._refitted = False  # without a run
        self._margins = tuple(
            each.source.key_in(stage)
            for each in asset.limit_states.values()
            for stage in asset.stages or (None,)
        )
        read = {
            sensor.source.key_in(stage)
            for sensor in asset.sensors.values()
            if not isinstance(sensor.source, str)
            for stage in asset.stages or (None,)
        }
        self._unitless = tuple(key for key in self._margins if key not in read and asset.estimator.audit)
        for analysis, design in designs.items():
            if design.unitless != self._unitless:
                self.surrogates.designs[analysis] = replace(design, unitless=self._unitless)
                self._refitted = True

    @property
    def runs_left(self) -> int:
        return self.asset.estimator.max_runs - self.samples

    @property
    def has_changed(self) -> bool:
        return self.samples > 0 or self._refitted

    def batch_size(self, excess: float) -> int:
        largest = max(map(len, self.surrogates.designs.values()), default=0)
        return max(int(_GROWTH * min(excess, 4) * largest), self._workers)

    def prepare(self, problem: AssetProblem, pool: Pool) -> None:
        """Makes the first runs of each analysis that is needed, and a few under each new condition."""
        self._problem = problem
        self._calls = {name: self._needs(pool.u[0], name, False)[0] for name in problem.limit_states}
        self._asked = {call.keys[0] for call in self._calls.values() if self.asset.estimator.audit}
        needs = self._listen(lambda: problem.evaluate(pool.u[:1]))
        self._meet(needs, pool)
        # Probes made for one margin may contradict another, which is only now asked for.
        for analysis, design in self.surrogates.designs.items():
            self.surrogates.designs[analysis] = design.reviewed(self._asked)
            self._refitted |= self.surrogates.designs[analysis] is not design

    def learn_output(self, evaluate: Callable[[Floats], object], pool: Pool) -> float:
        """Runs the model where its surrogate is least sure of an output. Returns what is left, in its sds."""
        u = pool.u[resample(pool.integral(POSTERIOR).weights, _OUTPUT_SAMPLES, self._rng)]
        needs, worst = self._listen(lambda: evaluate(u[:1])), 0.0
        self._meet(needs, pool)
        for call in needs.values():
            sites = np.repeat(call.conditions, len(u), axis=0)
            variables = np.tile(self._inputs(call, u), (len(call.conditions), 1))
            for spent in count():
                prediction = self.surrogates.designs[call.analysis].predict(variables, sites, call.keys, True)
                values, off = (
                    prediction.values(z).reshape(-1, len(call.conditions), len(u)) for z in (0.0, 1.0)
                )
                with np.errstate(all="ignore"):
                    errors = np.nan_to_num(np.abs(off - values) / values.std(axis=2, keepdims=True), posinf=0)
                by_site = np.sqrt((errors**2).mean(axis=2)).max(axis=0)
                if by_site.max() < _OUTPUT_ERROR or spent == _MOST_OUTPUT_RUNS or self.runs_left <= 0:
                    break
                site = by_site.argmax()
                self.samples += 1
                self._run(call, u[[errors[:, site].max(axis=0).argmax()]], call.conditions[[site]])
            worst = max(worst, float(by_site.max()))
        return worst

    def _meet(self, needs: Mapping[str, SurrogateCall], pool: Pool) -> None:
        fresh = [call for call in needs.values() if not self._knows(call)]
        if fresh:
            sizes = [self._first_runs(call) for call in fresh]
            points = self._spread_over_prior(max(sizes))
            self.samples += len(points)
            for call, size in zip(fresh, sizes, strict=True):
                self.surrogates.designs.pop(call.analysis, None)
                self._run(
                    call,
                    points[:size],
                    np.resize(self._rng.permutation(call.conditions), (size, call.conditions.shape[1])),
                )
        for call in needs.values():
            self._visit_new_sites(call, pool)

    def uncertainty(self, u: Floats) -> Uncertainty:
        parts = [self._uncertainty(u[rows]) for rows in calls(len(u), self._problem.width)]
        scores = {name: np.concatenate([part.scores[name] for part in parts]) for name in parts[0].scores}
        return Uncertainty(
            np.hstack([part.apart for part in parts]), np.hstack([part.together for part in parts]), scores
        )

    def remoteness(self, u: Floats, target: str) -> Floats:
        furthest = np.zeros(len(u))
        for call in self._needs(u[0], target, for_readings=target == POSTERIOR):
            design, variables = self.surrogates.designs[call.analysis], self._inputs(call, u)
            site = self._least_known_site(call, u[0])
            furthest = np.maximum(
                furthest, design.distances(variables, np.tile(site, (len(u), 1))).min(axis=1)
            )
        return furthest

    def learn(self, runs: list[tuple[Floats, str, bool]]) -> None:
        orders: dict[str, list[tuple[SurrogateCall, Floats, Floats]]] = defaultdict(list)
        for point, target, for_readings in runs:
            for call in self._needs(point, target, for_readings):
                site = self._least_known_site(call, point)
                if not any(
                    (point == other).all() and (site == at).all() for _, other, at in orders[call.analysis]
                ):
                    orders[call.analysis].append((call, point, site))
        self.samples += len(runs)
        for order in orders.values():
            self._run(
                order[0][0], np.array([u for _, u, _ in order]), np.array([site for _, _, site in order])
            )

    def _uncertainty(self, u: Floats) -> Uncertainty:
        """Evaluates the problem several times over, with the same predictions off by different errors."""
        predictions: dict[int, Prediction] = {}

        def evaluate(answer: Callable[[Prediction], Floats]) -> Evaluations:
            turns = count()

            def override(call: SurrogateCall) -> Floats:
                if (turn := next(turns)) not in predictions:
                    predictions[turn] = self.surrogates.predict(call, with_sds=True)
                return answer(predictions[turn])

            with self._answering(override):
                return self._problem.evaluate(u)

        def draw(errors: Callable[[tuple[int, ...]], Floats | float]) -> Floats:
            return evaluate(
                lambda prediction: prediction.values(errors(prediction.shape), self._rng)
            ).log_factor(POSTERIOR)

        return Uncertainty(
            np.array([draw(self._rng.standard_normal) for _ in range(_DRAWS)]),
            np.array([draw(lambda _: _TYPICAL_ERROR), draw(lambda _: -_TYPICAL_ERROR)]),
            evaluate(lambda prediction: prediction.scores()).margins,
        )

    def _needs(self, point: Floats, target: str, for_readings: bool) -> list[SurrogateCall]:
        """The analyses and sites behind the target's margin, and behind the likelihood if asked."""
        needs: list[SurrogateCall] = []
        if target != POSTERIOR:
            needs += self._listen(lambda: self._problem.only(target).evaluate(point[None])).values()
        if for_readings:
            needs += self._listen(lambda: self._problem.only(POSTERIOR).evaluate(point[None])).values()
        return needs

    def _listen(self, action: Callable[[], object]) -> dict[str, SurrogateCall]:
        """What an evaluation at one point asks of each analysis."""
        heard = {}

        def override(call: SurrogateCall) -> Floats:
            heard[call.analysis] = call
            return np.ones((len(call.keys), len(call.variables)))

        with self._answering(override):
            action()
        return heard

    @contextmanager
    def _answering(self, override: Callable[[SurrogateCall], Floats]) -> Iterator[None]:
        self.surrogates.override = override
        try:
            yield
        finally:
            self.surrogates.override = None

    def _knows(self, call: SurrogateCall) -> bool:
        design = self.surrogates.designs.get(call.analysis)
        return design is not None and all(key in design.outputs for key in call.keys)

    def _first_runs(self, call: SurrogateCall) -> int:
        """Step 2: one more than a quadratic needs, where the budget allows."""
        d = call.variables.shape[1] + int(np.count_nonzero(np.ptp(call.conditions, axis=0)))
        budget = self.asset.estimator.max_runs
        return min(
            max((d + 1) * (d + 2) // 2 + 1, _FEWEST_RUNS), max(2 * d + _FEWEST_RUNS, budget // 4), budget
        )

    def _spread_over_prior(self, n: int) -> Floats:
        """Step 1: Sobol' points, from the middle of the prior out to where failure may lie."""
        from scipy.stats import qmc  # slow to import, and `auto` does without

        uniform = qmc.Sobol(self._problem.dimension, seed=self._rng).random_base2(int(np.ceil(np.log2(n))))[
            :n
        ]
        scales = 1 + (_WIDEST - 1) * (np.arange(n) % 4) / 3
        return np.clip(scales[:, None] * ndtri(uniform), -5, 5)

    def _visit_new_sites(self, call: SurrogateCall, pool: Pool) -> None:
        design = self.surrogates.designs[call.analysis]
        known = {tuple(site) for site in design.conditions.tolist()}
        sites = np.array(
            [site for site in distinct_rows(call.conditions)[0].tolist() if tuple(site) not in known]
        )
        if not len(sites):
            return
        low, high = design.conditions.min(axis=0), design.conditions.max(axis=0)
        beyond = np.maximum(low - sites, sites - high) - 0.05 * (high - low)
        outside = (beyond > 0).any(axis=1)
        if not outside.any():
            return
        # The runs say nothing at all of a condition that they did not differ in.
        unexplored = ((beyond > 0) & (high == low)).any()
        each = call.variables.shape[1] + 2 if unexplored else _RUNS_AT_A_NEW_SITE
        ends = np.unique(np.concatenate([sites[outside].argmin(axis=0), sites[outside].argmax(axis=0)]))
        sites = np.repeat(sites[outside][ends[:_MOST_NEW_SITES]], each, axis=0)
        self.samples += len(sites)
        weights = pool.integral(POSTERIOR).weights + 1e-9 / len(pool)
        self._run(call, pool.u[self._rng.choice(len(pool), len(sites), p=weights / weights.sum())], sites)

    def _least_known_site(self, call: SurrogateCall, point: Floats) -> Floats:
        variables = np.repeat(self._inputs(call, point[None]), len(call.conditions), axis=0)
        distances = self.surrogates.designs[call.analysis].distances(variables, call.conditions)
        return call.conditions[distances.min(axis=1).argmax()]

    def _inputs(self, call: SurrogateCall, u: Floats) -> Floats:
        return call.stand_in.inputs(self._physical(u), len(u))

    def _physical(self, u: Floats) -> dict[str, Floats]:
        return dict(zip(self.asset.prior.names, self.asset.prior.to_physical(u).T, strict=True))

    def _outputs(self, call: SurrogateCall, u: Floats, sites: Floats) -> dict[str, Floats]:
        stand_in = call.stand_in
        rows = self._physical(u) | dict(zip(stand_in.condition_names, sites.T, strict=True))
        self.model_calls += len(u)
        outputs = stand_in.function(rows, len(u), call.keys, call.stage, spare=True)
        self._workers = max(self._workers, stand_in.function.workers)
        return outputs

    def _far_outputs(self, call: SurrogateCall, u: Floats, sites: Floats) -> dict[str, Floats]:
        """A model that raises this far out has given no number there, which is no reason to stop."""
        keys = self.surrogates.designs[call.analysis].outputs
        try:
            return with_gaps(self._outputs(call, u, sites), keys, len(u))
        except AssetError:
            if call.stand_in.function.runner is not None:  # which raises only for graver faults
                raise
        if len(u) == 1:
            return with_gaps({}, keys, 1)
        rows = [self._far_outputs(call, u[[row]], sites[[row]]) for row in range(len(u))]
        return {key: np.concatenate([row[key] for row in rows]) for key in keys}

    def _run(self, call: SurrogateCall, u: Floats, sites: Floats) -> dict[str, Floats]:
        far = call.analysis in self.surrogates.designs and np.abs(u).max() > _ORDINARY
        outputs = self._far_outputs(call, u, sites) if far else self._outputs(call, u, sites)
        design, variables = self.surrogates.designs.get(call.analysis), self._inputs(call, u)
        self.surrogates.designs[call.analysis] = (
            Design(variables, sites, outputs, self._margins, unitless=self._unitless)
            if design is None
            else design.extended(variables, sites, outputs).reviewed(self._asked)
        )
        return outputs
