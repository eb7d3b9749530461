"""Trigger levels: the next readings of a sensor that would leave each alert quiet."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from estimators.arrays import Floats
from estimators.weights import thin
from monitor.alerts.thresholds import worst_point
from monitor.assets.asset import Asset, Latest
from monitor.decisions.circumstances import Circumstances, check_name
from monitor.decisions.inquiry import Inquiry, doubt_of
from monitor.decisions.levels import LevelSearch, Trial, beta_of
from monitor.decisions.next_reading import Spread, defined, measured_by, spread_of
from monitor.errors import QuestionError
from monitor.readings.reading import Reading
from monitor.readings.surprises import WILD
from monitor.updating.likelihood.sites import DAYS
from monitor.updating.updater import Update

log = logging.getLogger(__name__)

Ranges = list[tuple[float, float]]

_LIKELY = (-2.5, -1.2, 0.0, 1.2, 2.5)  # normal scores of the readings tried first
_BEYOND = (1.5, 3.3, 6.0)  # and how much further out
_REMOTE = (20.0, 100.0)  # likewise, for an alert that is still quiet
_FARTHEST = 1000.0
_PLAINLY_LOUD = -1.0  # in β
_JUMP = 0.02  # sds of the reading, to which a jump in β is located
_BESIDE = 0.05  # of a surprise
_LEAP = 0.5  # in β
_SAMPLES = 1500
_LONG = 2.0  # seconds, for one trial


@dataclass(frozen=True)
class _Side:
    """Of the likely readings."""

    end: float
    sd: float  # with the sign of the way out
    is_logged: bool

    def beyond(self, sds: float) -> float:
        x = self.end + sds * self.sd
        return float(np.clip(x, -300, 300)) if self.is_logged else x


def triggers(inquiry: Inquiry, name: str, under: Circumstances) -> dict[str, Ranges]:
    asset = inquiry.asset
    check_name("sensor", name, asset.sensors)
    if not asset.alerts:
        raise QuestionError(f"{asset.path} has no [[alerts]] on a limit state, so nothing can be triggered")
    reading = under.reading(asset, asset.sensors[name], inquiry.present, inquiry.now)
    under.refuse_idle(heeded_conditions(asset, name), f"a level of `{name}`")
    update, ready = _on_the_eve(inquiry, reading)
    spread, weights = _expected(ready, update, reading, update.predictor.pool.centred.weights)
    likely = [spread.quantile(weights, ndtr(z)) for z in _LIKELY]
    if not (sd := (likely[-1] - likely[0]) / (_LIKELY[-1] - _LIKELY[0])) > 0:
        raise QuestionError(f"the prediction of `{name}` does not vary, so its reading would tell nothing")

    surprises: dict[float, float] = {}
    slow_trials: list[float] = []

    def evaluate(x: float, is_fine: bool) -> Trial:
        tried = ready.trial([replace(reading, value=spread.restored(x))], is_fine=is_fine)
        results, seconds = tried.results, next(iter(tried.results.values())).seconds
        if seconds > _LONG and not slow_trials:
            slow_trials.append(x)
            log.warning(f"{asset.name}: each level of `{name}` takes a few updates of {seconds:.2g} s")
        surprises[x] = tried.surprises[0] or 0.0
        worst = [
            worst_point(rule, ready.asset.limit_states[rule.limit_state], results[rule.limit_state])
            for rule in asset.alerts
        ]
        excesses = [
            beta_of(pf) - beta_of(rule.pf_above) for rule, (_, pf) in zip(asset.alerts, worst, strict=True)
        ]
        return Trial(x, excesses, [doubt_of(point) for point, _ in worst], is_fine)

    search = LevelSearch(evaluate, lambda x: _JUMP * max(sd, abs(x - likely[2]) / 3), ready.is_frugal)
    for x in likely:
        search.try_at(x)
    sides = [
        _Side(end, (end - inner) / (_LIKELY[-1] - _LIKELY[-2]), spread.is_logged)
        for end, inner in ((likely[0], likely[1]), (likely[-1], likely[-2]))
    ]
    for side in sides:
        _go_outwards(search, side)
    for x in _typical_of_failure(ready, update, reading):
        is_inside = min(search.trials) < x < max(search.trials)
        if is_inside and min(abs(x - other) for other in search.trials) > 0.4 * sd:
            search.try_at(x)
    _look_far(search, sides)
    _bracket_the_wild(search, surprises)

    found, core = {}, (likely[0] - 3.5 * sd, likely[-1] + 3.5 * sd)
    for index, rule in enumerate(asset.alerts):
        found[rule.name] = [
            (low if math.isinf(low) else spread.restored(low), spread.restored(high))
            for low, high in search.safe_stretches(index, *core)
        ]
        for trial in search.doubts(index, *core)[:1]:
            inquiry.warn(
                f"The levels of `{rule.name}` may be wrong. At {spread.restored(trial.x):.4g}: "
                f"{trial.doubts[index]}"
            )
    return found


def heeded_conditions(asset: Asset, sensor: str) -> set[str]:
    """Those that a reading of it needs, and those that it would bring to a limit state."""
    followed = (
        name
        for each in asset.limit_states.values()
        for name, setting in (*each.at.items(), *(each.survived or {}).items())
        if isinstance(setting, Latest)
    )
    return {*asset.sensors[sensor].conditions, *asset.sensors[sensor].at, *followed, DAYS}


def _on_the_eve(inquiry: Inquiry, reading: Reading) -> tuple[Update, Inquiry]:
    """The state at the reading's time, stage and conditions, with only the questions that alerts watch."""
    asset, now = inquiry.asset, max(inquiry.now, reading.time or inquiry.now)
    then = inquiry.present.after(asset, [reading], now)
    ahead: dict[str, int] = {}
    for rule in asset.alerts:
        ahead[rule.limit_state] = max(rule.ahead, ahead.get(rule.limit_state, 0))
        for condition in then.awaited(asset.limit_states[rule.limit_state].at):
            raise QuestionError(f"no reading has brought `{condition}` yet: give it a value")
    narrow = replace(inquiry.narrowed(ahead, then.stage), now=now)
    limit_states = {
        name: each if then.awaited(each.at) else replace(each, at=then.resolve(asset, each.at, now))
        for name, each in narrow.asset.limit_states.items()
    }
    stage = asset.stages[then.stage] if asset.stages else None
    moves = any(each.moves for each in narrow.asset.limit_states.values())
    update, ready = narrow.asking(limit_states=limit_states).suppose(
        stage=stage, searching=moves, mean_error=np.inf
    )
    own = update.predictor.method.asset
    quantity, point = measured_by(own, own.sensors[reading.sensor], reading)
    update.predictor.learn(quantity, [point])
    return update, ready


def _expected(ready: Inquiry, update: Update, reading: Reading, weights: Floats) -> tuple[Spread, Floats]:
    rows, weights = thin(weights, _SAMPLES, np.random.default_rng(0))
    if not len(rows):
        raise QuestionError("no input was found that could have given the readings")
    return defined(spread_of(ready, update.predictor, reading, rows), weights, reading.sensor)


def _go_outwards(search: LevelSearch, side: _Side) -> None:
    """Where every alert is plainly loud, it is taken to stay so."""
    inner, trial = sorted(search.ordered, key=lambda each: abs(each.x - side.end))[1::-1]
    for further in _BEYOND:
        if all(
            own < min(_PLAINLY_LOUD, before + 0.2)
            for own, before in zip(trial.excesses, inner.excesses, strict=True)
        ):
            return
        inner, trial = trial, search.try_at(side.beyond(further))
    search.extend(side.beyond(_FARTHEST))


def _look_far(search: LevelSearch, sides: Sequence[_Side]) -> None:
    """Before an end is left open, and further before both are. Below the floor, β shows no trend."""
    for side in () if search.is_frugal else sides:
        end, x = search.ordered[-1 if side.sd > 0 else 0], side.beyond(_REMOTE[0])
        if max(end.excesses) >= 0 and (x - end.x) * side.sd > 0 and any(search.try_at(x).doubts):
            del search.trials[x]
    for further in _REMOTE:
        if (np.min([trial.excesses for trial in search.ordered], axis=0) < 0).all():
            return
        for x in (side.beyond(further) for side in sides):
            if not min(search.trials) <= x <= max(search.trials):
                search.try_at(x)


def _bracket_the_wild(search: LevelSearch, surprises: Mapping[float, float]) -> None:
    """A wild reading cannot quiet an alert, so β may jump where readings turn wild. Halving would be slow."""
    for pair in pairwise(search.ordered):
        tame, wild = sorted(pair, key=lambda trial: abs(surprises[trial.x]))
        low, high = abs(surprises[tame.x]), abs(surprises[wild.x])
        if low <= WILD < high and any(
            one >= 0 > other for one, other in zip(tame.excesses, wild.excesses, strict=True)
        ):
            ends = sorted(
                float(np.interp(WILD + gap, [low, high], [tame.x, wild.x])) for gap in (-_BESIDE, _BESIDE)
            )
            trials = [search.try_at(x) for x in ends]
            if np.abs(np.subtract(trials[0].excesses, trials[1].excesses)).max() > _LEAP:
                search.jumps.add(ends[0])


def _typical_of_failure(ready: Inquiry, update: Update, reading: Reading) -> list[float]:
    """Readings that a failing structure would give. A narrow range of them may be all that is loud."""
    found = []
    for item in update.agenda.current.values():
        if item.question and (weights := update.predictor.pool.integral(item.question).weights).any():
            with suppress(QuestionError):
                spread, weights = _expected(ready, update, reading, weights)
                found += [spread.quantile(weights, level) for level in (0.5, 0.1, 0.9)]
    return found
