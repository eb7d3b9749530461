"""The daemon's own update, for use from Python."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from estimators.arrays import Floats
from monitor.assets.loading import load_asset
from monitor.common.spelling import suggestion
from monitor.decisions import predicting
from monitor.decisions.allowable import allowable
from monitor.decisions.answer import Answer
from monitor.decisions.circumstances import Circumstances
from monitor.decisions.inquiry import Inquiry
from monitor.decisions.supposing import completed, what_if
from monitor.decisions.triggers import Ranges, triggers
from monitor.decisions.worth import worth
from monitor.errors import QuestionError, ReadingError
from monitor.notebook.frames import is_frame, readings_in
from monitor.notebook.given_readings import GivenReadings, Recount
from monitor.notebook.trail import Trail
from monitor.readings.checking import check_reading
from monitor.readings.reading import Reading
from monitor.updating.result import Results
from monitor.updating.updater import Updater

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Given = Iterable[Mapping[str, object]] | Mapping[str, object]  # or a DataFrame

_MOST_WARNINGS = 5


class Tracker:
    """Follows one asset's failure probabilities as readings come, without broker or database.

    `asset` is an asset file or its folder. The same `seed` and readings give the same results. `method`
    overrides the file's. A mistake in the asset or its model raises `AssetError`.

    Only `update` changes it. In the questions, `**at` are conditions, `days` and `stage`. One that makes no
    sense raises `QuestionError`, and an answer that may be wrong comes with a warning.
    """

    def __init__(
        self, asset: str | PathLike[str], *, seed: int | None = None, method: str | None = None
    ) -> None:
        self._asset = load_asset(Path(asset), method=method)
        self._seed = seed
        self._given = GivenReadings(self._asset)
        self._updater = self._fresh()
        self._before: Updater | None = None  # the last readings, which a later sample may revise
        self._now: datetime | None = None  # if the last update named it
        self._trail = Trail()

    @classmethod
    def from_database(
        cls, asset: str | PathLike[str], db: str | PathLike[str] = "relwatch.db", *, seed: int | None = None
    ) -> Tracker:
        """One that starts from a daemon's readings and state. It never writes to the database."""
        from monitor.notebook.from_database import copy_stored  # SQLAlchemy is slow to import

        tracker = cls(asset, seed=seed)
        updater = copy_stored(tracker._asset, fspath(db), tracker._given, tracker._trail, seed)
        tracker._updater = tracker._with_history(updater)
        return tracker

    def update(
        self, readings: Given = (), *, now: datetime | None = None, stage: str | None = None
    ) -> Results:
        """Takes in readings, and returns each limit state's result given all readings so far.

        A reading that was given before counts once. If it now has another value, the first stands and a
        warning says so. A bad reading raises `ReadingError`, and then none of this call's is taken in.
        `now` is the time that `days = "now"` means; without a zone it is UTC. `stage` sets the current
        stage, which otherwise follows the readings.
        """
        if stage is not None and stage not in self._asset.stages:
            raise ReadingError(f"unknown stage `{stage}`; {suggestion(stage, self._asset.stages)}")
        named = now and now.replace(tzinfo=now.tzinfo or UTC)
        now = named or datetime.now(UTC)
        with self._given.taking(self._checked(self._fields(readings), now), now) as change:
            _warn(change.notes)
            updater, new, stage = self._resumed(change, now, stage)
            before = updater.twin(self._asset) if new and self._asset.derives_readings else self._before
            results = Results(updater.update(new, now, stage).results)
        self._updater, self._before, self._now = updater, before, named
        self._trail.add([result.to_dict() for result in results.values()])
        return results

    def predict(self, name: str, /, **at: object) -> Answer:
        """`mean`, `sd`, `q05`, `q50` and `q95` of an output, a variable, or a sensor's next reading."""
        with self._inquiry(at) as (inquiry, under):
            return predicting.predict(inquiry, name, under)

    def what_if(
        self, readings: Given = (), *, at: Mapping[str, object] | None = None, stage: str | None = None
    ) -> Results:
        """The results that `update` would give, with limit states and outputs under the conditions `at`."""
        if not isinstance(at, Mapping | None):
            raise QuestionError(f'`at` must be a dict such as {{"load": 120}}, not {at!r}')
        with self._inquiry({"stage": stage, **(at or {})}) as (inquiry, under):
            fields = ((place, completed(inquiry, each, under)) for place, each in self._fields(readings))
            with self._given.taking(self._checked(fields, None), inquiry.now, for_good=False) as change:
                _warn(change.notes)
                updater, new, stage = self._resumed(change, inquiry.now, under.stage)
                supposed = replace(inquiry, updater=updater.twin(self._asset))
                return what_if(supposed, new, replace(under, stage=stage))

    def triggers(self, sensor: str, /, **at: object) -> dict[str, Ranges]:
        """By alert, the ranges `(low, high)` of the sensor's next reading that would leave it quiet."""
        with self._inquiry(at) as (inquiry, under):
            return triggers(inquiry, sensor, under)

    def allowable(
        self,
        limit_state: str,
        condition: str,
        *,
        beta: float,
        between: Sequence[object] | None = None,
        **at: object,
    ) -> float:
        """The value of the condition at which `beta` is just met. Raises if there is none, or several."""
        with self._inquiry(at) as (inquiry, under):
            return float(allowable(inquiry, limit_state, condition, beta, under, between)["value"])

    def worth(
        self, name: str, limit_state: str, *, failure_cost: float, action_cost: float, **at: object
    ) -> Answer:
        """`value` and `interval` of one more reading of a sensor, or of knowing a variable exactly.

        That is to someone who can pay `action_cost` to remove the risk of losing `failure_cost`.
        """
        with self._inquiry(at) as (inquiry, under):
            return worth(inquiry, name, limit_state, failure_cost, action_cost, under)

    def samples(self, n: int) -> dict[str, Floats]:
        """For each variable, `n` equally weighted draws from the posterior."""
        with self._inquiry({}) as (inquiry, _):
            return predicting.samples(inquiry, n)

    def plot(self) -> Figure:
        """β over the updates and ahead, and each output's band with the readings on it."""
        from monitor.notebook.plotting import figure_of  # Plotly is slow to import

        latest = self._trail.latest or [result.to_dict() for result in self.what_if().values()]
        return figure_of(self._asset, self._trail.points, latest, self._given.counted(len(self._given)))

    @contextmanager
    def _inquiry(self, at: Mapping[str, object]) -> Iterator[tuple[Inquiry, Circumstances]]:
        with Inquiry.of(self._asset, self._updater, self._now or datetime.now(UTC)) as inquiry:
            yield inquiry, Circumstances.of(self._asset, at, inquiry.now)
        _warn(inquiry.warnings, stacklevel=5)

    def _fresh(self) -> Updater:
        return self._with_history(Updater(self._asset, list, self._seed))

    def _with_history(self, updater: Updater) -> Updater:
        moved: Updater = updater.with_history(lambda: given.counted(moved.n_readings))
        given = self._given
        return moved

    def _resumed(
        self, change: Recount, now: datetime, stage: str | None
    ) -> tuple[Updater, list[Reading], str | None]:
        """An updater that has had no reading since outdated, those to give it, and the stage."""
        if change.kept == self._updater.n_readings:
            return self._updater, change.readings, stage
        is_sound = self._before is not None and self._before.n_readings <= change.kept
        updater = self._with_history(self._before) if self._before and is_sound else self._fresh()
        if stages := self._asset.stages:
            stage = stage or stages[self._updater.fit.present.after(self._asset, change.readings, now).stage]
        return (
            updater,
            [*islice(self._given.counted(change.kept), updater.n_readings, None), *change.readings],
            stage,
        )

    def _fields(self, readings: Given) -> Iterator[tuple[str, Mapping[str, Any]]]:
        """Of each reading, after its place."""
        if is_frame(readings):
            yield from readings_in(self._asset, readings)
            return
        for index, fields in enumerate([readings] if isinstance(readings, Mapping) else readings):
            if not isinstance(fields, Mapping):
                raise ReadingError(f"readings[{index}] is a {type(fields).__name__}, not a dict")
            yield f"readings[{index}]", fields

    def _checked(self, given: Iterable[tuple[str, Mapping[str, Any]]], now: datetime | None) -> list[Reading]:
        readings = []
        for place, fields in given:
            try:
                readings.append(replace(check_reading(self._asset, fields), received=now))
            except ReadingError as error:
                raise ReadingError(f"{place}: {error}") from None
        return readings


def _warn(messages: Sequence[str], stacklevel: int = 3) -> None:
    distinct = list(dict.fromkeys(messages))
    more = [f"and {len(distinct) - _MOST_WARNINGS} more"] * (len(distinct) > _MOST_WARNINGS)
    for message in (*distinct[:_MOST_WARNINGS], *more):
        warnings.warn(message, stacklevel=stacklevel)
