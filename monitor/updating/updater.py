"""The update: a checkpoint and new readings in, a new checkpoint and results out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from time import perf_counter

import numpy as np
from threadpoolctl import ThreadpoolController

from estimators.arrays import Floats
from estimators.problem import Evaluations
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.summary import Coordinates
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.change import Change
from monitor.updating.likelihood.evidence import Increment
from monitor.updating.likelihood.history import History, SensorHistories
from monitor.updating.likelihood.surprise import Band, Expectations, expectations
from monitor.updating.methods import Method, method_for, method_name, settings_of
from monitor.updating.reporting import Answers, findings, surprise_note
from monitor.updating.result import Result
from monitor.updating.screening import ModelScreen
from monitor.updating.state.checkpoint import Checkpoint, StaleState

__all__ = ["StaleState", "Update", "Updater"]

_DOUBTFUL_SURPRISE = 3.5
_WILD_SURPRISE = 10.0


@dataclass(frozen=True)
class Update:
    results: dict[str, Result]
    surprises: list[float | None]  # one for each reading given
    bands: list[Band | None]  # likewise: where it was expected


class Updater:
    """Holds one asset's checkpoint. An update that raises leaves it as it was.

    `history` yields the readings of all earlier updates, in order. It is needed only for a late reading
    under correlated errors, and for new samples once a sensor has been read under hundreds of conditions.
    """

    def __init__(self, asset: Asset, history: History, seed: int | None = None) -> None:
        self._asset = asset
        self._histories = SensorHistories(asset, history)
        self._screen = ModelScreen(asset)
        self._rng = np.random.Generator(np.random.PCG64(seed))
        self._checkpoint = Checkpoint(dict(self._rng.bit_generator.state))
        self._coordinates: list[Coordinates] = []
        self._settings = settings_of(asset.estimator)

    @staticmethod
    def resume(asset: Asset, history: History, state: bytes) -> Updater:
        """Carries on from `state()`, exactly as if never stopped, or raises `StaleState`."""
        updater = Updater(asset, history)
        updater._checkpoint = Checkpoint.from_bytes(asset, state)
        return updater

    @property
    def n_readings(self) -> int:
        return self._checkpoint.present.n_readings

    def state(self) -> bytes:
        return self._checkpoint.to_bytes(self._asset)

    def update(self, readings: Sequence[Reading], now: datetime, stage: str | None = None) -> Update:
        """`readings` are new: none has been given before. `stage` overrides the one that they would set."""
        # The matrices are small, so threads would only wait for each other.
        with _thread_pools().limit(limits=1):
            return self._update(readings, now, stage)

    def _update(self, readings: Sequence[Reading], now: datetime, stage: str | None) -> Update:
        began, old, rng = perf_counter(), self._checkpoint, self._rng
        rng.bit_generator.state = old.random_state
        method = method_for(self._asset, old.designs, rng)
        change = Change(method.asset, old, self._histories, readings, now, stage, rng)
        self._screen.check(change.seen, change.agenda.questions.values())

        sampler, stored = self._stored_samples(change)
        outdated = method.prepare(change.problem, stored.pool) or change.rewrites_the_past
        expected = self._predict(change, stored.pool)
        reweighted = self._reweight(change, stored, sampler, outdated)
        in_doubt = _is_news(old, change.increments, expected.surprises)
        fitted = method.fit(sampler, reweighted, in_doubt)
        results = self._report(change, fitted, expected, method, sampler, began)
        self._keep(change, fitted, expected, method, in_doubt)
        return Update(results, expected.surprises, expected.bands)

    def _stored_samples(self, change: Change) -> tuple[Sampler, State]:
        """The last update's, or else a few of the prior; and the sampler that will add to them."""
        sampler = Sampler(change.prior_problem, self._settings, self._rng)
        stored = self._checkpoint.fitted or State.cold(sampler)
        return replace(sampler, problem=change.problem), stored

    def _predict(self, change: Change, pool: Pool) -> Expectations:
        """Where the readings were expected, by the samples that know nothing of them yet."""
        values = self._at(pool.u).values
        return expectations(change.readings, change.increments, change.revision, pool, values, self._rng)

    def _reweight(self, change: Change, stored: State, sampler: Sampler, outdated: bool) -> State:
        """The stored samples under the new readings and questions."""
        questions, remembered = change.checkpoint.questions, change.checkpoint.remembered

        def revise(u: Floats, evaluations: Evaluations) -> Evaluations:
            if outdated:
                return replace(sampler).evaluate(u)  # on a copy, since these samples are not new
            return change.revision.apply(self._at(u).values, evaluations, questions, remembered)

        return stored.revised(revise, change.moves_conditions)

    def _report(
        self,
        change: Change,
        fitted: State,
        expected: Expectations,
        method: Method,
        sampler: Sampler,
        began: float,
    ) -> dict[str, Result]:
        note = surprise_note(change.readings, expected.surprises) or self._checkpoint.standing_note
        answers = Answers(
            fitted, change.problem, self._at(fitted.pool.u), self._settings, bool(self._asset.runners)
        )
        found = findings(method.asset, change.agenda, change.checkpoint.present, answers, note)
        samples, model_calls = method.cost(sampler.spent, change.counter.rows)
        result = partial(
            Result,
            method=method_name(self._asset.estimator),
            start="cold" if self._checkpoint.fitted is None else "warm",
            samples=samples,
            model_calls=model_calls,
            seconds=perf_counter() - began,
        )
        return {name: result(**fields) for name, fields in found.items()}

    def _keep(
        self, change: Change, fitted: State, expected: Expectations, method: Method, in_doubt: bool
    ) -> None:
        """The only step that changes the updater, and so the last."""
        new = change.checkpoint
        wild = any(abs(surprise or 0.0) > _WILD_SURPRISE for surprise in expected.surprises)
        self._histories.add(change.seen)
        self._checkpoint = replace(
            new,
            random_state=dict(self._rng.bit_generator.state),
            fitted=fitted,
            doubted_at=new.present.n_readings if in_doubt else new.doubted_at,
            standing_note=surprise_note(change.readings, expected.surprises) if wild else new.standing_note,
            designs=method.designs,
        )

    def _at(self, u: Floats) -> Coordinates:
        """The pool's and the watch's samples seldom change, so their coordinates are kept."""
        others = [known for known in self._coordinates if known.u is not u]
        found = next((known for known in self._coordinates if known.u is u), None)
        self._coordinates = [*others[-1:], found or Coordinates(self._asset.prior, u)]
        return self._coordinates[-1]


def _is_news(old: Checkpoint, increments: Mapping[str, Increment], surprises: Sequence[float | None]) -> bool:
    """Whether the readings may have made a mode where no lookout stands.

    Surprises count only once in every twentieth of a stream, or a model that never fits would search forever.
    """
    n_readings = old.present.n_readings + len(surprises)
    surprised = any(abs(surprise or 0.0) > _DOUBTFUL_SURPRISE for surprise in surprises)
    return (
        any(name not in old.evidence.records for name in increments)
        or n_readings > 2 * old.doubted_at
        or (surprised and n_readings > 1.05 * old.doubted_at)
    )


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
