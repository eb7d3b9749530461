"""The update: a checkpoint and new readings in, a new checkpoint and results out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache, partial
from time import perf_counter

import numpy as np
from threadpoolctl import ThreadpoolController

from estimators.arrays import Mask
from estimators.evidence.record import Observations
from estimators.problem import Settings
from estimators.processes.features import ensemble
from monitor.assets.asset import Asset
from monitor.errors import AssetError
from monitor.readings.reading import Reading
from monitor.updating.checks.checking import checked, has_too_many_late
from monitor.updating.checks.explanations import Explanation, explanations, trusted, without_outliers
from monitor.updating.checks.judging import judged
from monitor.updating.checks.proposals import Proposal, proposal
from monitor.updating.checks.sensor_checks import SensorChecks
from monitor.updating.checks.wording import listed
from monitor.updating.culprits import ReadingsAtFault, blamed
from monitor.updating.fitting import CoordinateCache, Fitting
from monitor.updating.likelihood.history import History, SensorHistories
from monitor.updating.likelihood.selection import NO_SPANS, Selection, numbers_added
from monitor.updating.likelihood.sites import observations_by_sensor
from monitor.updating.methods import method_name, settings_of
from monitor.updating.outputs import OutputPredictor, QuantityEvaluator
from monitor.updating.questions.agenda import Agenda, Question, agenda_of
from monitor.updating.questions.peaks import add_peaks, watches_peaks
from monitor.updating.reporting import Answers, findings, surprise_note
from monitor.updating.result import Result
from monitor.updating.screening import ModelScreen
from monitor.updating.state.checkpoint import Checkpoint, StaleState
from monitor.updating.trial import plausible_conditions

__all__ = ["StaleState", "Update", "Updater"]

_DOUBTFUL_SURPRISE = 3.5
_PROBING = 500  # samples on which a model that has raised is tried
_LASTING_SURPRISE = 10.0  # of a reading that counts without a doubt on it

Band = tuple[float, float, float]  # low, middle and high: 95 % of readings were expected within it


@dataclass(frozen=True)
class Update:
    results: dict[str, Result]
    surprises: list[float | None]  # one for each reading given
    bands: list[Band | None]  # likewise: where it was expected
    set_aside: dict[str, list[int]]  # by this update: readings, numbered from 0 among all of their sensor
    answers: Answers  # the fit behind `pf`
    agenda: Agenda
    predictor: OutputPredictor
    decided_anew: bool = False  # then `set_aside` has all that are, and earlier decisions are void


class Updater:
    """Holds one asset's checkpoint. An update that raises leaves it as it was.

    `history` yields the readings of all earlier updates, in order. It is needed only for late readings,
    for a shift, and for new samples where a record is not kept.
    """

    def __init__(self, asset: Asset, history: History, seed: int | None = None) -> None:
        self._asset = asset
        self._settings = settings_of(asset)
        self._always_searches = False
        self._history = history
        self._histories = SensorHistories(asset, history)
        self._screen = ModelScreen(asset)
        self._rng = np.random.Generator(np.random.PCG64(seed))
        self._checkpoint = Checkpoint(dict(self._rng.bit_generator.state))
        self._coordinates = CoordinateCache(asset.prior)

    @staticmethod
    def resume(asset: Asset, history: History, state: bytes) -> Updater:
        """Carries on from `state()`, exactly as if never stopped, or raises `StaleState`."""
        updater = Updater(asset, history)
        stored = Checkpoint.from_bytes(asset, state)
        if stored.present.n_readings and not stored.checks:  # formats before 3 had no checks, and no counts
            counts = Counter(reading.sensor for reading in history())
            stored = replace(stored, checks={name: SensorChecks(count) for name, count in counts.items()})
        updater._checkpoint = stored
        return updater

    def twin(self, asset: Asset, settings: Settings | None = None, *, searching: bool = False) -> Updater:
        """A copy to try things on, while this one stands still. `asset` may ask other questions.

        One that is `searching` looks for modes and audits in any case, as questions that have moved need.
        """
        twin = copy(self)
        twin._asset, twin._settings, twin._always_searches = asset, settings or settings_of(asset), searching
        twin._histories, twin._screen = self._histories.branch(), copy(self._screen)
        twin._coordinates = replace(self._coordinates)
        twin._rng = np.random.Generator(np.random.PCG64(0))  # each update takes its state from the checkpoint
        return twin

    def with_history(self, history: History) -> Updater:
        """A copy that gets the same readings from elsewhere."""
        moved = self.twin(self._asset)
        moved._history, moved._histories = history, SensorHistories(self._asset, history)
        return moved

    def take_runs(self, other: Updater) -> None:
        """Goes on with the surrogates of a twin, which has run the model more."""
        self._checkpoint = replace(self._checkpoint, designs=other._checkpoint.designs)

    @property
    def fit(self) -> Checkpoint:
        return self._checkpoint

    @property
    def n_readings(self) -> int:
        return self._checkpoint.present.n_readings

    @property
    def counts(self) -> dict[str, int]:
        """Of the readings so far, by sensor."""
        return {name: own.count for name, own in self._checkpoint.checks.items()}

    def state(self) -> bytes:
        return self._checkpoint.to_bytes(self._asset)

    def propose_error(self, sensor: str) -> Proposal | None:
        """The error that fits its readings best. `None` if they are too few, or that cannot be worked out."""
        old = self._checkpoint
        if old.fitted is None or sensor not in old.checks:
            return None
        fitting = Fitting(
            self._asset, self._histories, self._coordinates, old.designs, self._rng, self._settings
        )
        fit = self._nearest([old, *old.others], trusted(old.checks))[0]
        assert fit.fitted is not None
        readings = fitting.counted(without_outliers(old.checks), {})
        with one_thread(), np.errstate(all="ignore"):
            return proposal(readings, sensor, fit.fitted.pool)

    def update(
        self, readings: Sequence[Reading], now: datetime, stage: str | None = None, n_old: int = 0
    ) -> Update:
        """No reading has been given before. `stage` overrides the one that they would set.

        In a refit, the first `n_old` have had their results already. Raises `ReadingsAtFault` if the model
        raises under the conditions of some of them only.
        """
        with one_thread(), np.errstate(over="ignore"):
            seen = observations_by_sensor(self._asset, readings)
            try:
                if has_too_many_late(self._checkpoint.checks, seen):
                    return self._update_afresh(readings, now, stage, n_old)
                return self._update(readings, seen, now, stage, n_old)
            except AssetError as error:
                raise self._blamed(readings, now) or error from None

    def _blamed(self, readings: Sequence[Reading], now: datetime) -> ReadingsAtFault | None:
        """A slow model's failed runs do not raise, and it is not run to find out why something else did."""
        asset, old = self._asset, self._checkpoint
        if asset.runners or asset.estimator.uses_surrogates:
            return None
        known = {name: (value, None) for name, value in plausible_conditions(asset).items()}
        questions = agenda_of(asset, replace(old.present, latest=known | old.present.latest), now).questions
        u = (
            old.fitted.pool.u[:: len(old.fitted.pool) // _PROBING + 1]
            if old.fitted
            else ensemble(asset.prior.dimension)
        )
        return blamed(asset, readings, questions, asset.prior.to_physical(u).T, now, not self.n_readings)

    def _update_afresh(
        self, readings: Sequence[Reading], now: datetime, stage: str | None, n_old: int
    ) -> Update:
        """From all the readings, so that the checks meet them in order of time."""
        asset, old, afresh = self._asset, self._checkpoint, Updater(self._asset, list)
        afresh._settings = self._settings
        afresh._checkpoint = Checkpoint(old.random_state, designs=old.designs)
        present, every = old.present.after(asset, readings, now, stage), [*self._history(), *readings]
        first, stage = len(every) - len(readings), asset.stages[present.stage] if asset.stages else None
        update = afresh._update(every, observations_by_sensor(asset, every), now, stage, first + n_old)
        self._histories.add(observations_by_sensor(asset, readings))
        self._checkpoint = afresh._checkpoint
        return replace(
            update, surprises=update.surprises[first:], bands=update.bands[first:], decided_anew=True
        )

    def _update(
        self,
        readings: Sequence[Reading],
        seen: Mapping[str, Observations],
        now: datetime,
        stage: str | None,
        n_old: int,
    ) -> Update:
        began, asset, old = perf_counter(), self._asset, self._checkpoint
        self._rng.bit_generator.state = old.random_state
        present = old.present.after(asset, readings, now, stage)
        agenda = agenda_of(asset, present, now)
        self._screen.check(seen, agenda.questions.values())

        fitting = Fitting(asset, self._histories, self._coordinates, old.designs, self._rng, self._settings)
        stored = [fitting.begun(replace(old, others=())), *old.others]
        reference = self._nearest(stored, trusted(old.checks))[0]
        stored.sort(key=lambda fit: fit is not reference)  # the soundest to go on from
        if watches_peaks(asset) and readings[n_old:]:
            before = old.present.after(asset, readings[:n_old], now, stage)
            likely = partial(fitting.likely_values, reference)
            add_peaks(agenda, asset, readings[n_old:], before, present, now, likely, fitting.counter)
        fitting.prepare(reference, seen, agenda.questions)
        judgement = judged(fitting, replace(reference, present=old.present), readings, old.checks)
        checks = checked(asset, old.checks, readings, seen, judgement, now)

        surprises = [None if math.isnan(z) else z for z in judgement.expected.surprises.tolist()]
        tame = [None if wild else z for z, wild in zip(surprises, judgement.wild.tolist(), strict=True)]
        is_news = _is_news(old, tame)
        ways = explanations(checks, "shift" in asset.checks.kinds)
        fits, explained = self._fit(fitting, stored, ways, seen, agenda.questions, judgement.wild, is_news)

        standing = [
            z if checks[each.sensor].doubts else kept
            for each, z, kept in zip(readings, surprises, tame, strict=True)
        ]
        note = surprise_note(readings, standing)
        found = findings(fitting.method.asset, agenda, present, now, explained, note or old.standing_note)
        answers = explained[0][1]
        evaluator = QuantityEvaluator(
            fitting.method.asset, answers.processes, fitting.counter, present.moment(now)
        )
        predictor = OutputPredictor(
            evaluator, fitting.method, answers.fitted.pool, answers.coordinates.values
        )
        outputs = predictor.outputs(present, now)
        samples, model_calls = fitting.cost
        result = partial(
            Result,
            method=method_name(asset.estimator),
            start="cold" if old.fitted is None else "warm",
            samples=samples,
            model_calls=model_calls,
            seconds=round(perf_counter() - began, 6),
        )
        results = {
            name: result(**fields, checks=listed(asset, checks), outputs=deepcopy(outputs))
            for name, fields in found.items()
        }

        self._histories.add(seen)  # the first step that changes the updater, and none after it raises
        self._checkpoint = replace(
            fits[0],
            random_state=dict(self._rng.bit_generator.state),
            present=present,
            doubted_at=present.n_readings if is_news else old.doubted_at,
            standing_note=note if any(abs(z or 0) > _LASTING_SURPRISE for z in tame) else old.standing_note,
            designs=fitting.method.designs,
            checks=checks,
            others=tuple(fit.alone() for fit in fits[1:]),
        )
        bands = [
            (low, mid, high) if math.isfinite(high - low) else None
            for low, mid, high in judgement.expected.bands.tolist()
        ]
        return Update(
            results, surprises, bands, _newly_set_aside(old.checks, checks), answers, agenda, predictor
        )

    def _fit(
        self,
        fitting: Fitting,
        stored: Sequence[Checkpoint],
        ways: Sequence[Explanation],
        seen: Mapping[str, Observations],
        questions: dict[str, Question],
        wild: Mask,
        is_news: bool,
    ) -> tuple[list[Checkpoint], list[tuple[str, Answers]]]:
        """Each explanation goes on from the stored fit that is nearest to it."""
        fits: list[Checkpoint] = []
        explained, n_tame = [], int(np.count_nonzero(~wild))
        self._coordinates.room = 2 * len(ways)
        # Surrogates are shared, so those behind one fit's samples may have learned from another's since.
        have_learned = len(stored) + len(ways) > 2 or bool(self._asset.outputs) or self._always_searches
        stale = self._asset.estimator.uses_surrogates and have_learned
        unsummarised = replace(fitting.settings, mean_error=math.inf, summary_size=0)  # all but the first
        for way in ways:
            parent, reselected = self._nearest(stored, way.selection)
            readings = fitting.counted(way.selection, way.selection.of(seen, self.counts))
            # A wild reading is news to the fits that take it in, and must leave the others as they are.
            n_taken = sum(map(len, readings.new.values()))
            in_doubt = (is_news and n_taken > 0) or (n_taken > n_tame and len(ways) > len(stored))
            fit, answers = fitting.advanced(
                parent,
                readings,
                reselected,
                questions,
                in_doubt=in_doubt or self._always_searches,
                stale=stale,
                settings=unsummarised if fits else None,
            )
            fits.append(fit)
            explained.append((way.reason, answers))
        return fits, explained

    def _nearest(self, fits: Sequence[Checkpoint], selection: Selection) -> tuple[Checkpoint, set[str]]:
        """The first of those that rest on the most similar readings so far, and the sensors that differ."""
        counts = self.counts
        pairs = [(fit, fit.selection.differences(selection, counts)) for fit in fits]
        return min(pairs, key=lambda pair: len(pair[1]))


def _is_news(old: Checkpoint, surprises: Sequence[float | None]) -> bool:
    """Whether the readings may have made a mode where no lookout stands.

    Surprises count only once in every twentieth of a stream, or a model that never fits would search forever.
    """
    n_readings = old.present.n_readings + len(surprises)
    surprised = any(abs(surprise or 0.0) > _DOUBTFUL_SURPRISE for surprise in surprises)
    return n_readings > 2 * old.doubted_at or (surprised and n_readings > 1.05 * old.doubted_at)


def _newly_set_aside(
    before: Mapping[str, SensorChecks], after: Mapping[str, SensorChecks]
) -> dict[str, list[int]]:
    found = {}
    for name, own in after.items():
        earlier = before[name].aside if name in before else NO_SPANS
        if len(own.aside) and own.aside is not earlier:
            found[name] = numbers_added(earlier, own.aside)
    return found


def one_thread() -> AbstractContextManager[object]:
    """The matrices are small, so threads would only wait for each other."""
    limit: AbstractContextManager[object] = _thread_pools().limit(limits=1)
    return limit


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
