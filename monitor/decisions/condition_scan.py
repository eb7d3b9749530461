"""Where a limit state meets a target β, as one of its conditions varies."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import groupby

import numpy as np

from estimators.weights import thin
from monitor.assets.asset import LimitState
from monitor.decisions.circumstances import LAST_DAY, Circumstances, time_of
from monitor.decisions.inquiry import Inquiry, doubt_of
from monitor.decisions.levels import LevelSearch, Trial, beta_of
from monitor.errors import AssetError, QuestionError
from monitor.updating.alternatives import worse_of
from monitor.updating.likelihood.sites import DAYS, days_since_start

_OCTAVES = 14  # either way from the condition's usual size
_WITHOUT_SIZE = 26  # more of them, where all that is known of it is 0
_SAMPLES = 1000
_SEEN = 1.5  # β, below which the posterior's own samples show it
_INNER_TRIALS = 2
_LAST_DAY_OF_PROCESSES = 36_500.0  # from now


def _known_values(inquiry: Inquiry, limit_state: LimitState, condition: str) -> Iterator[float]:
    """The limit state's own, the latest reading's, and last today's."""
    asset, present = inquiry.asset, inquiry.present
    if condition in limit_state.at and condition not in present.awaited(limit_state.at):
        yield present.resolve(asset, limit_state.at, inquiry.now)[condition]
    if condition in present.latest:
        yield present.latest[condition][0]
    if condition == DAYS and asset.start:
        yield days_since_start(asset, present.moment(inquiry.now))


class ConditionScan:
    """The posterior's samples show at once where failure is likely. Trial updates are for the rest."""

    def __init__(
        self, inquiry: Inquiry, name: str, condition: str, beta: float, under: Circumstances
    ) -> None:
        self._name, self._condition, self._beta = name, condition, beta
        asset, present = inquiry.asset, inquiry.present
        self._limit_state = limit_state = asset.limit_states[name]
        self._known = list(_known_values(inquiry, limit_state, condition))
        self._usual = next(filter(None, self._known), 0.0)
        self._stage = under.stage_number(asset, present)
        narrow = inquiry.narrowed({name: 0}, self._stage)
        self._update, self._ready = self._at(narrow, self._usual or 1.0).suppose(
            stage=under.stage, searching=bool(under.conditions), mean_error=np.inf
        )
        self._is_free = not (
            asset.is_slow or asset.estimator.uses_surrogates or limit_state.kind == "first_passage"
        )
        self._is_free &= limit_state.survived is None or limit_state.kind == "margin"
        self._size = abs(self._usual) or 1.0
        self.search = self._new_search()
        self._tried: list[float] = []

    def ranges(self) -> list[tuple[float, float]]:
        """To try in turn: first those values that have the sign of all that are known."""
        if self._condition == DAYS:
            if self._limit_state.sees_processes:
                return [(self._known[-1], self._known[-1] + _LAST_DAY_OF_PROCESSES)]
            return [(0.0, LAST_DAY)]
        far = self._size * 2.0 ** (_OCTAVES if self._is_free else 3)
        if self._usual and min(self._known) >= 0:
            return [(0.0, far), (-far, 0.0)][: 1 + self._is_free]
        far *= 2.0**_WITHOUT_SIZE if self._is_free and not self._usual else 1
        return [(-far, far)]

    def safe_stretches(self, low: float, high: float) -> list[tuple[float, float]]:
        self.search = search = self._new_search()
        if self._is_free:
            self._begin_by_samples(low, high)
        else:
            self._begin_by_steps(low, high)
        if not search.trials:
            raise QuestionError(
                f"the model gives no margin of `{self._name}` for any `{self._condition}` tried"
            )
        self._tried += search.trials
        return search.safe_stretches(0)

    def plainly_failing(self, low: float, high: float) -> float | None:
        failing = [x for x, beta, _ in self._by_samples(low, high) if beta < min(_SEEN, self._beta)]
        return min(failing, key=abs, default=None)

    def why_no_single(self, stretches: list[tuple[float, float]]) -> str:
        target, tried = (
            f"beta = {self._beta:g}",
            f"from {self.spelt(min(self._tried))} to {self.spelt(max(self._tried))}",
        )
        if not stretches:
            return f"there is no allowable value: `{self._name}` falls short of {target} everywhere {tried}."
        if stretches == [(-math.inf, math.inf)]:
            above = f"`{self._name}` is above {target} everywhere {tried}"
            return f"no limit was found: {above}. `between` looks elsewhere."
        spans = [
            " ".join(
                [f"from {self.spelt(low)}"] * math.isfinite(low)
                + [f"up to {self.spelt(high)}"] * math.isfinite(high)
            )
            for low, high in stretches
        ]
        met = f"`{self._name}` meets {target} {', and '.join(spans)}"
        return f"there is more than one value: {met}. Choose one with `between`."

    def spelt(self, x: float) -> str:
        time = time_of(self._ready.asset, x) if self._condition == DAYS and math.isfinite(x) else None
        return f"{self._condition} = {x:.5g}" + (f" ({time:%Y-%m-%d})" if time else "")

    def _new_search(self) -> LevelSearch:
        return LevelSearch(self._trial, self._resolution, self._ready.is_frugal)

    def _resolution(self, x: float) -> float:
        """A level above the sea is large, and its size says nothing of the changes that matter."""
        return min(1e-4 * abs(x), 1e-3 * abs(x - self._usual)) + 1e-7 * self._size

    def _at(self, inquiry: Inquiry, x: float) -> Inquiry:
        own = inquiry.asset.limit_states[self._name]
        moved: LimitState = replace(own, at={**own.at, self._condition: x})
        return inquiry.asking(limit_states={**inquiry.asset.limit_states, self._name: moved})

    def _trial(self, x: float, is_fine: bool) -> Trial:
        point = worse_of(
            vars(self._at(self._ready, x).trial(is_fine=is_fine, searching=True).results[self._name])
        )
        is_survived = point["pf"] == 0 and self._limit_state.survived is not None
        return Trial(
            x, [beta_of(point["pf"]) - self._beta], ["" if is_survived else doubt_of(point)], is_fine
        )

    def _begin_by_steps(self, low: float, high: float) -> None:
        """Ever longer ones, each way, until it has gone from bad to worse."""
        first = self.search.try_at(self._usual if low <= self._usual <= high else (low + high) / 2)
        for end in (low, high):
            last, step = first, 0.3 * (abs(first.x) or (high - low) / 16)
            while last.x != end:
                before, last = last, self.search.try_at(min(max(end, first.x - step), first.x + step))
                if last.excesses[0] < min(0, before.excesses[0] + 0.1):
                    break
                step *= 3

    def _begin_by_samples(self, low: float, high: float) -> None:
        def is_seen(row: tuple[float, float, float]) -> bool:
            return row[1] < min(_SEEN, self._beta - 0.3)

        for seen, group in groupby(self._by_samples(low, high), is_seen):
            rows = list(group)
            if seen:
                self.search.trials |= {x: Trial(x, [beta - self._beta], [""], False) for x, beta, _ in rows}
                continue
            # Its ends, its safest, and where the margin's moments put the target or its own turning points.
            xs, _, indices = np.array(rows).T
            turns = np.flatnonzero(np.diff(np.sign(indices - self._beta)))
            dips = 1 + np.flatnonzero(
                (indices[1:-1] < indices[:-2] - 1e-3) & (indices[1:-1] < indices[2:] - 1e-3)
            )
            usual = np.abs(xs - self._usual).argmin()
            for index in dict.fromkeys(
                [0, len(xs) - 1, indices.argmax(), usual, *turns[:_INNER_TRIALS], *dips[:_INNER_TRIALS]]
            ):
                with suppress(AssetError):  # so far out, the model may not run
                    self.search.try_at(float(xs[index]))

    def _by_samples(self, low: float, high: float) -> Iterator[tuple[float, float, float]]:
        """Values at which the model runs, each with β as the samples count it, and as its moments give it."""
        predictor, asset = self._update.predictor, self._ready.asset
        rows, weights = thin(predictor.pool.centred.weights, _SAMPLES, np.random.default_rng(0))
        limit_state = asset.limit_states[self._name]
        at, values = (
            self._ready.present.resolve(asset, limit_state.at, self._ready.now),
            predictor.values[:, rows],
        )
        for x in self._grid(low, high) if len(rows) else ():
            with suppress(AssetError):
                found = predictor.evaluator.at(
                    limit_state, [(at | {self._condition: x}, self._stage)], values
                )[0]
                if weights[np.isnan(found)].sum() > 0.01:
                    continue
                if limit_state.kind == "probability":
                    beta = beta_of(float(np.clip(weights @ np.nan_to_num(found), 0, 1)))
                    yield x, beta, beta
                else:
                    margins = np.nan_to_num(found).clip(-1e100, 1e100)
                    sd = np.sqrt(weights @ (margins - weights @ margins) ** 2)
                    yield (
                        x,
                        beta_of(min(float(weights @ (margins <= 0)), 1)),
                        float(weights @ margins / (sd + 1e-300)),
                    )

    def _grid(self, low: float, high: float) -> list[float]:
        """Even in the logarithm, of the value and of its distance from the usual one."""
        each = 1 if self._limit_state.sees_processes else 3  # to an octave
        steps = self._size * 2.0 ** (
            np.arange(-_OCTAVES * each, (_OCTAVES + _WITHOUT_SIZE) * each + 1) / each
        )
        near = steps[(steps < self._size) & (steps > self._size / 2048)]
        xs = np.concatenate(
            [
                steps,
                -steps,
                self._usual + near,
                self._usual - near,
                np.linspace(low, high, 9),
                [0.0, self._usual],
            ]
        )
        inside = np.unique(xs[(low <= xs) & (xs <= high)])
        return inside[np.append(True, np.diff(inside) > 1e-9 * np.abs(inside[1:]))].tolist()
