"""A state to put questions to. Whatever is supposed goes through the real update, on a twin."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from monitor.assets.asset import Asset
from monitor.models.runs.runner import Runner
from monitor.readings.reading import Reading
from monitor.updating.alternatives import Point
from monitor.updating.methods import settings_of
from monitor.updating.questions.present import Present
from monitor.updating.result import Result
from monitor.updating.updater import Update, Updater, one_thread

log = logging.getLogger(__name__)

_ROUGH_COV = 0.15
_FINE_COV = 0.03
_OVERHEAD = 10  # of one question's audit, in variables
_LARGE = 50
_MOST_FOR_SURROGATES = 20  # variables


@dataclass(frozen=True)
class Inquiry:
    asset: Asset
    updater: Updater
    now: datetime
    warnings: list[str] = field(default_factory=list)  # why an answer may be wrong

    @staticmethod
    @contextmanager
    def of(asset: Asset, updater: Updater, now: datetime) -> Iterator[Inquiry]:
        """`updater` stays as it is. What a slow model will cost is logged before its first new run."""
        with one_thread(), np.errstate(all="ignore"), announcing_runs(asset):
            yield Inquiry(asset, updater.twin(asset), now)

    @property
    def present(self) -> Present:
        return self.updater.fit.present

    def warn(self, message: str) -> None:
        if message and message not in self.warnings:
            self.warnings.append(message)

    def heed(self, result: Result) -> None:
        """What speaks against a result speaks against whatever is worked out from its samples."""
        self.warn(result.message if result.status == "unreliable" else "")
        for check in result.checks:
            self.warn(check["message"] if result.alternative or check["kind"] != "outlier" else "")

    def suppose(
        self,
        readings: Sequence[Reading] = (),
        *,
        stage: str | None = None,
        searching: bool = False,
        **settings: Any,
    ) -> tuple[Update, Inquiry]:
        """The update, with other `Settings`. If it has no readings, its state can be asked further."""
        asset, uses_surrogates = self.asset, self.asset.estimator.uses_surrogates
        now = max([self.now, *(reading.time for reading in readings if reading.time)])
        twin = self.updater.twin(
            asset, replace(settings_of(asset), **settings), searching=searching or uses_surrogates
        )
        update = twin.update(readings, now, stage)
        self.updater.take_runs(twin)
        return update, replace(self, updater=twin)

    def trial(self, readings: Sequence[Reading] = (), *, is_fine: bool, searching: bool = False) -> Update:
        """One of many, for its probabilities alone."""
        chosen = self.asset.estimator
        if chosen.uses_surrogates:
            frugal = self if is_fine else self.asking(estimator=replace(chosen, max_runs=0))
            return frugal.suppose(readings)[0]
        cov = min(chosen.target_cov, _FINE_COV) if is_fine else _ROUGH_COV
        effort: dict[str, Any] = {"target_cov": cov, "mean_error": np.inf}
        if self.is_frugal and not is_fine:
            effort |= {"audit": False, "max_samples": 0 if self._has_closed_pool else chosen.max_weighted}
        return self.suppose(readings, searching=searching, **effort)[0]

    @property
    def is_frugal(self) -> bool:
        """Whether a guarded update costs so much that rough trials go without new runs, or the audit."""
        size = len(self.updater.fit.questions) * (self.asset.prior.dimension + _OVERHEAD)
        return self.asset.estimator.uses_surrogates or self._has_closed_pool or size > _LARGE

    @property
    def _has_closed_pool(self) -> bool:
        fits = (self.updater.fit, *self.updater.fit.others)
        return any(fit.fitted and fit.fitted.pool.is_closed for fit in fits)

    def asking(self, **changes: Any) -> Inquiry:
        """With these parts of the asset replaced."""
        return replace(self, asset=replace(self.asset, **changes))

    def narrowed(self, ahead: Mapping[str, int], stage: int) -> Inquiry:
        """To some limit states, each with so many points of its forecast, and by the method that costs least.

        What the others have survived is still evidence.
        """
        asset, limit_states = self.asset, {}
        for name, each in asset.limit_states.items():
            if name in ahead or each.survived is not None:
                count = ahead.get(name, 0)
                reached = asset.stages[: stage + 1 + (0 if each.forecast else count)]
                stages = tuple(filter(each.applies_in, reached)) if asset.stages else None
                limit_states[name] = replace(each, stages=stages, forecast=each.forecast if count else None)
        is_smooth = all(each.kind == "margin" for each in limit_states.values()) and len(asset.places) == 1
        estimator = replace(asset.estimator, method="auto", family="auto")
        if asset.estimator.uses_surrogates:
            estimator = asset.estimator
        elif (
            asset.is_slow
            and is_smooth
            and not asset.processes
            and asset.prior.dimension <= _MOST_FOR_SURROGATES
        ):
            estimator = replace(estimator, method="buak-ais", audit=True)
        alerts = tuple(rule for rule in asset.alerts if rule.limit_state in ahead)
        return self.asking(limit_states=limit_states, outputs={}, alerts=alerts, estimator=estimator)


def doubt_of(point: Point) -> str:
    """Why the worse of a point and its alternative cannot be believed, if it cannot."""
    if point["status"] not in ("unreliable", "imprecise"):
        return ""
    return str(point["message"])


def cost_of_runs(asset: Asset, runner: Runner) -> str | None:
    """What new runs will take, if that is worth a warning."""
    chosen = asset.estimator
    if not (runner.is_slow or chosen.uses_surrogates):
        return None
    each = f", at about {runner.seconds:.2g} s each" if runner.seconds else ""
    return (
        f"the stored runs do not answer this, so `{runner.procedure.name}` will be run{each}. "
        + (
            f"Each value that is tried takes some tens of runs, and {chosen.max_runs} at most."
            if chosen.uses_surrogates
            else "A prediction takes up to 400 runs, a level hundreds, and a supposed reading or "
            'load thousands; `method = "buak-ais"` takes far fewer.'
        )
        + " They are not stored."
    )


@contextmanager
def announcing_runs(asset: Asset) -> Iterator[None]:
    told: list[Runner] = []

    def announce(runner: Runner) -> None:
        if not told and (cost := cost_of_runs(asset, runner)):
            told.append(runner)
            log.warning(f"{asset.name}: {cost}")

    for runner in asset.runners:
        runner.before_runs = announce
    try:
        yield
    finally:
        for runner in asset.runners:
            runner.before_runs = None
