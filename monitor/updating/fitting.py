"""Bringing one fit up to date: its stored samples are reweighted, and a method adds what they lack."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.record import Observations
from estimators.priors.prior import Prior
from estimators.problem import POSTERIOR, Evaluations, Settings
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.summary import Coordinates
from estimators.weights import resample
from monitor.assets.asset import Asset
from monitor.updating.change import Change
from monitor.updating.likelihood.course import ProcessFilter
from monitor.updating.likelihood.history import CountedReadings, SensorHistories
from monitor.updating.likelihood.selection import Selection
from monitor.updating.methods import Method, method_for, settings_of
from monitor.updating.predictions import RowCounter
from monitor.updating.problem import AssetProblem
from monitor.updating.questions.agenda import Question
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.reporting import Answers
from monitor.updating.state.checkpoint import Checkpoint

if TYPE_CHECKING:
    from estimators.surrogates.design import Design

_LIKELY_SAMPLES = 64
_ROUGH_SAMPLES = 8000
_ROUGH_SAMPLES_PER_VARIABLE = 100


@dataclass
class CoordinateCache:
    """The pools' and the watches' samples seldom change, so their coordinates are kept."""

    prior: Prior
    room: int = 2
    known: list[Coordinates] = field(default_factory=list)

    def at(self, u: Floats) -> Coordinates:
        others = [known for known in self.known if known.u is not u]
        found = next((known for known in self.known if known.u is u), None)
        self.known = [*others[1 - self.room :], found or Coordinates(self.prior, u)]
        return self.known[-1]


class Fitting:
    """Serves one update, and counts what all its fits cost."""

    def __init__(
        self,
        asset: Asset,
        histories: SensorHistories,
        coordinates: CoordinateCache,
        designs: "dict[str, Design]",
        rng: np.random.Generator,
    ) -> None:
        self.coordinates = coordinates
        self.counter = RowCounter()
        self.rng = rng
        self.settings = settings_of(asset.estimator)
        self.method: Method = method_for(asset, designs, rng)
        self.process_filter = ProcessFilter(asset, self.counter)
        self._histories = histories
        self._spent = 0

    @property
    def cost(self) -> tuple[int, int]:
        """The real model's samples and rows."""
        return self.method.cost(self._spent, self.counter.rows)

    def counted(self, selection: Selection, new: Mapping[str, Observations]) -> CountedReadings:
        return CountedReadings(self.method.asset, self._histories, selection, new)

    def begun(self, old: Checkpoint) -> Checkpoint:
        """With a few samples of the prior, if it has none."""
        if old.fitted is not None:
            return old
        problem = AssetProblem(LimitStateEvaluator(self.method.asset, {}, self.counter), None, (), self.rng)
        sampler = Sampler(problem, self.settings, self.rng)
        fitted = State.cold(sampler)
        self._spent += sampler.spent
        return replace(old, fitted=fitted)

    def likely_values(self, fit: Checkpoint) -> Floats:
        """The variables at a few samples of its posterior; for a slow model, at one."""
        assert fit.fitted is not None
        asset, weights = self.method.asset, fit.fitted.pool.integral(POSTERIOR).weights
        is_slow = asset.runners or asset.estimator.uses_surrogates or not weights.any()
        rows = weights.argmax(0, keepdims=True) if is_slow else resample(weights, _LIKELY_SAMPLES, self.rng)
        return self.coordinates.at(fit.fitted.pool.u).values[:, rows]

    def prepare(
        self, old: Checkpoint, new: Mapping[str, Observations], questions: dict[str, Question]
    ) -> None:
        """Gets surrogates ready to predict the new readings."""
        if self.method.asset.estimator.uses_surrogates:
            assert old.fitted is not None
            change = Change(
                old,
                self.counted(old.selection, new),
                (),
                questions,
                self.counter,
                self.process_filter,
                self.rng,
            )
            self.method.prepare(change.problem, old.fitted.pool)

    def advanced(
        self,
        old: Checkpoint,
        readings: CountedReadings,
        reselected: Collection[str],
        questions: dict[str, Question],
        *,
        in_doubt: bool,
        stale: bool = False,
        settings: Settings | None = None,
    ) -> tuple[Checkpoint, Answers]:
        """`in_doubt` asks for a search for modes, and `stale` for the stored samples to be evaluated anew."""
        assert old.fitted is not None
        change = Change(old, readings, reselected, questions, self.counter, self.process_filter, self.rng)
        spent = len(old.fitted.pool) if old.fitted.watch is None else 0
        sampler = Sampler(change.problem, settings or self.settings, self.rng, spent)
        outdated = self.method.prepare(change.problem, old.fitted.pool) or change.rewrites_the_past or stale

        def revise(u: Floats, evaluations: Evaluations) -> Evaluations:
            if outdated:
                return replace(sampler).evaluate(u)  # on a copy, since these samples are not new
            values = self.coordinates.at(u).values
            return change.revision.apply(values, evaluations, questions, change.checkpoint.remembered)

        in_doubt = in_doubt or bool(reselected) or not change.increments.keys() <= old.evidence.records.keys()
        fitted = self.method.fit(sampler, old.fitted.revised(revise, change.moves_conditions), in_doubt)
        self._spent += sampler.spent - spent
        coordinates, slow = self.coordinates.at(fitted.pool.u), bool(self.method.asset.runners)
        answers = Answers(fitted, change.problem, coordinates, self.settings, slow, change.processes)
        return replace(change.checkpoint, fitted=fitted), answers

    def roughly(self, old: Checkpoint, new: Mapping[str, Observations], start: State | None) -> Checkpoint:
        """The posterior alone, unaudited: enough to predict readings by. `start` has samples near to it."""
        most = _ROUGH_SAMPLES + _ROUGH_SAMPLES_PER_VARIABLE * self.method.asset.prior.dimension
        settings = replace(
            self.settings, audit=False, max_samples=min(most, self.settings.max_samples), target_cov=0.2
        )
        if start is None or start.pool.is_closed:
            start = self.begun(replace(old, fitted=None)).fitted
        readings = self.counted(old.selection, new)
        return self.advanced(
            replace(old, fitted=start), readings, (), {}, in_doubt=True, stale=True, settings=settings
        )[0]
