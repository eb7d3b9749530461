"""The update: a checkpoint and new readings in, a new checkpoint and results out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from functools import cache, partial
from time import perf_counter

import numpy as np
from threadpoolctl import ThreadpoolController

from estimators.arrays import Floats
from estimators.methods import METHODS, buak_ais
from estimators.problem import Evaluations, Settings
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.summary import Coordinates
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.emulation.laboratory import Laboratory
from monitor.updating.likelihood.archive import Archive, History
from monitor.updating.likelihood.evidence import Increment
from monitor.updating.likelihood.memo import remember
from monitor.updating.likelihood.revision import Revision
from monitor.updating.likelihood.sites import observations_by_sensor, rows_by_sensor
from monitor.updating.likelihood.surprise import Band, expectations
from monitor.updating.predictions import Meter
from monitor.updating.problem import AssetProblem
from monitor.updating.questions.agenda import agenda_of
from monitor.updating.questions.verdicts import Judge
from monitor.updating.reporting import Answers, findings, surprise_note
from monitor.updating.result import Result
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
        self._archive = Archive(asset, history)
        self._rng = np.random.Generator(np.random.PCG64(seed))
        self._checkpoint = Checkpoint(dict(self._rng.bit_generator.state))
        self._coordinates: list[Coordinates] = []
        chosen = asdict(asset.estimator)
        method, _ = chosen.pop("method"), chosen.pop("max_runs")
        self._settings = Settings(**chosen)
        self._method = (
            "ceis" if method == "auto" and self._settings.family not in ("auto", "mixture") else method
        )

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
        began, old, meter, rng = perf_counter(), self._checkpoint, Meter(), self._rng
        rng.bit_generator.state = old.random_state
        laboratory = Laboratory(self._asset, old.designs, rng) if self._method == "buak-ais" else None
        asset = laboratory.asset if laboratory else self._asset

        seen = observations_by_sensor(asset, readings)
        evidence, increments = old.evidence.extended(asset, seen, rows_by_sensor(readings), self._archive)
        present = old.present.after(asset, readings, stage)
        agenda = agenda_of(asset, present, now)
        new = replace(
            old,
            evidence=evidence.bounded(),
            present=present,
            questions=agenda.questions,
            remembered=remember(asset, old.remembered, increments),
        )
        records = (
            partial(evidence.complete_records, asset, seen, self._archive) if present.n_readings else None
        )
        problem = AssetProblem(Judge(asset, new.questions, meter), records, new.remembered, rng)

        sampler = Sampler(AssetProblem(Judge(asset, {}, meter), None, (), rng), self._settings, rng)
        fitted = old.fitted or State.cold(sampler)
        sampler.problem = problem
        if laboratory:
            laboratory.prepare(problem, fitted.pool)
        changed = {name: asked for name, asked in new.questions.items() if old.questions.get(name) != asked}
        revision = Revision(Judge(asset, changed, meter), increments, old.remembered, rng)
        expected = expectations(
            readings, increments, revision, fitted.pool, self._at(fitted.pool.u).values, rng
        )
        surprises = expected.surprises

        def revise(u: Floats, evaluations: Evaluations) -> Evaluations:
            if (laboratory and laboratory.samples) or any(
                increment.late for increment in increments.values()
            ):
                return replace(sampler).evaluate(u)  # on a copy, since these samples are not new
            return revision.apply(self._at(u).values, evaluations, new.questions, new.remembered)

        in_doubt = _is_news(old, increments, surprises)
        method = partial(buak_ais.update, laboratory) if laboratory else METHODS[self._method]
        fitted = method(sampler, fitted.revised(revise), in_doubt)

        note = surprise_note(readings, surprises) or old.standing_note
        wild = any(abs(surprise or 0.0) > _WILD_SURPRISE for surprise in surprises)
        found = findings(
            asset, agenda, present, Answers(fitted, problem, self._at(fitted.pool.u), self._settings), note
        )
        self._archive.add(seen)
        self._checkpoint = replace(
            new,
            random_state=dict(rng.bit_generator.state),
            fitted=fitted,
            doubted_at=present.n_readings if in_doubt else old.doubted_at,
            standing_note=note if wild else old.standing_note,
            designs=laboratory.oracle.designs if laboratory else {},
        )
        result = partial(
            Result,
            method=self._method,
            start="cold" if old.fitted is None else "warm",
            samples=laboratory.samples if laboratory else sampler.spent,
            model_calls=laboratory.model_calls if laboratory else meter.rows,
            seconds=perf_counter() - began,
        )
        return Update(
            {name: result(**fields) for name, fields in found.items()},
            surprises,
            expected.bands,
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
