"""The runs of one analysis so far, and the surrogate that they make."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from estimators.arrays import Floats, Mask
from estimators.problem import PART
from estimators.surrogates.experts import Experts
from estimators.surrogates.kriging import Kriging
from estimators.surrogates.prediction import Prediction
from estimators.surrogates.probes import FOLLOW_UPS, Probes, with_gaps
from estimators.surrogates.smooth import Smooth

_MOST_RUNS = 800  # Kriging's cost grows with their cube
_FIRST_KEPT = 100  # when there are more: these span the prior
_WRONG_SIGN = 0.25  # of the typical margin: the miss at a failing probe that makes a surrogate suspect
_WRONG_VALUE = 0.5  # of the margin's predicted change: the same, where failure was predicted
_OWNED_UP = 3.0  # standard deviations
_WELL_FITTED = 0.02  # leave-one-out error, against the spread of the runs
_UNLIKE = 10.0  # the ratio of scales from which a margin's parts are put on one


@dataclass(frozen=True)
class Design:
    variables: Floats  # one row a run, of order one under the prior
    conditions: Floats  # in their own units
    outputs: dict[str, Floats]
    margins: tuple[str, ...]  # the outputs whose sign is what matters
    probes: Probes | None = None
    suspects: tuple[str, ...] = ()  # the margins, or parts, that a probe has shown wrong; experts fit these
    unitless: tuple[str, ...] = ()  # the margins whose parts may be rescaled, since nothing reads their size
    sorted_values: dict[str, tuple[Floats, ...]] = field(
        default_factory=dict
    )  # of suspects, by sheet, lately

    def __len__(self) -> int:
        return len(self.variables)

    def extended(self, variables: Floats, conditions: Floats, outputs: Mapping[str, Floats]) -> Design:
        rows = np.arange(len(self) + len(variables))
        rows = rows[(rows < _FIRST_KEPT) | (rows >= len(rows) - _MOST_RUNS + _FIRST_KEPT)]
        outputs = with_gaps(outputs, self.outputs, len(variables))
        return replace(
            self,
            variables=np.concatenate([self.variables, variables])[rows],
            conditions=np.concatenate([self.conditions, conditions])[rows],
            outputs={key: np.concatenate([known, outputs[key]])[rows] for key, known in self.outputs.items()},
            sorted_values=self._sorted_values,
        )

    def with_probes(self, probes: Probes, *, resort: bool = False) -> Design:
        """With these in place of its own. With `resort`, the next fit starts from the present sheets."""
        return self._changed(
            probes=probes, sorted_values=self._sorted_values if resort else self.sorted_values
        )

    def reviewed(self, margins: Collection[str]) -> Design:
        """With those parts of these margins that its probes contradict among the suspects."""
        wrong = [
            part
            for margin in self.margins
            if margin in margins and margin in self.outputs and self.probes is not None
            for part in self._contradicted(margin, self.probes)
        ]
        return self._changed(suspects=(*self.suspects, *dict.fromkeys(wrong))) if wrong else self

    def is_suspect(self, margin: str) -> bool:
        return any(part in self.suspects for part in self._parts[margin])

    def is_rough(self, margin: str) -> bool:
        """Whether the runs show a kink or a jump in one of its parts."""
        return any(self._experts[part].is_rough for part in self._parts[margin] if part in self._experts)

    def has_jump(self, margin: str) -> bool:
        return any(self._experts[part].has_jump for part in self._parts[margin] if part in self._experts)

    def leads(self, margin: str) -> Mask:
        """The probes at which it fails unforeseen, and that may still be followed up."""
        if self.probes is None:
            return np.zeros(0, dtype=bool)
        unforeseen = np.zeros(len(self) + len(self.probes), dtype=bool)
        for part in self._parts[margin]:
            if part in self._experts:
                unforeseen[np.isfinite(self._with_far(part))] |= self._experts[part].unforeseen
        return unforeseen[len(self) :] & (self.probes.follow_ups < FOLLOW_UPS)

    def predict(
        self, variables: Floats, conditions: Floats, keys: Sequence[str], with_sds: bool
    ) -> Prediction:
        prediction = self._predict(variables, conditions, [self._parts[key] for key in keys], with_sds)
        if self._scales.keys().isdisjoint(keys):
            return prediction
        ones = np.split(prediction.scales, prediction.firsts[1:])
        scales = [self._scales.get(key, one) for key, one in zip(keys, ones, strict=True)]
        return replace(prediction, scales=np.concatenate(scales))

    def distances(self, variables: Floats, conditions: Floats) -> Floats:
        """From each point to each run."""
        return cdist(self._inputs(variables, conditions), self._inputs(self.variables, self.conditions))

    def _predict(
        self, variables: Floats, conditions: Floats, outputs: list[list[str]], with_sds: bool = False
    ) -> Prediction:
        """Of outputs that are each the least of these parts. A part has a row for each of its experts."""
        x = self._inputs(variables, conditions)
        experts = self._experts if any(part in self.suspects for part in chain(*outputs)) else {}
        rows_of = [
            [part for part in parts for _ in range(len(experts[part].each) if part in experts else 1)]
            for parts in outputs
        ]
        keys = list(chain.from_iterable(rows_of))
        plain = [row for row, key in enumerate(keys) if key not in experts]
        groups = []
        for kriging, members in self._krigings:
            rows = [row for row in plain if keys[row] in members]
            if kriging is not None and rows:
                groups.append((kriging, rows, np.array([members[keys[row]] for row in rows], dtype=np.intp)))
        means, sds = np.full((len(keys), len(x)), np.nan), np.zeros((len(keys), len(x)))
        for kriging, rows, numbers in groups:
            means[rows], sds[rows] = kriging.predict(x, numbers, with_sds)
        expert = [row for row, key in enumerate(keys) if key in experts]
        if expert:
            answers = [experts[part].predict(x, with_sds) for part in chain(*outputs) if part in experts]
            means[expert], sds[expert] = np.concatenate(answers, axis=1)
        gaps = []
        if any(keys[row] in self._spoilt for row in plain):
            known = np.array([self.outputs[keys[row]] for row in plain])
            gaps.append((plain, self.distances(variables, conditions), known))
        if not all(np.isfinite(self._with_far(keys[row])).all() for row in expert):
            gaps.append(
                (expert, cdist(x, self._all_inputs), np.array([self._with_far(keys[r]) for r in expert]))
            )
        firsts = np.cumsum([0, *map(len, rows_of)])[:-1]
        return Prediction(groups, means, sds, np.ones(len(keys)), firsts, gaps)

    def _contradicted(self, margin: str, probes: Probes) -> Iterator[str]:
        """Kriging may be far off at a probe, so long as it says that it may be, and the part is smooth."""
        parts = [part for part in self._parts[margin] if part in self._misfits and part not in self.suspects]
        if not parts:
            return
        prediction = self._predict(probes.variables, probes.conditions, [[part] for part in parts], True)
        middle, low, high = (prediction.values(errors) for errors in (0, -_OWNED_UP, _OWNED_UP))
        for row, part in enumerate(parts):
            real, near = probes.outputs[part], self.outputs[part]
            glaring = _glaring(real, middle[row], float(np.median(near[np.isfinite(near)])))
            glaring &= ~(real > probes.outputs[margin])  # where another part is lower, this one is no matter
            owned_up = ((low[row] <= real) & (real <= high[row]))[glaring].all()
            if not (owned_up and self._is_smooth(part)):
                yield part

    def _is_smooth(self, part: str) -> bool:
        if self._misfits[part] < _WELL_FITTED:
            return True
        finite = np.isfinite(values := self._with_far(part))
        return not Smooth.through(self._all_inputs[finite], values[finite]).is_wrinkled

    def _changed(self, **fields: Any) -> Design:
        """With other probes or suspects, to which the Krigings owe nothing."""
        design = replace(self, **fields)
        vars(design)["_krigings"] = self._krigings
        return design

    def _with_far(self, key: str) -> Floats:
        """The output in every run, the probes last."""
        assert self.probes is not None
        return np.concatenate([self.outputs[key], self.probes.outputs[key]])

    def _inputs(self, variables: Floats, conditions: Floats) -> Floats:
        """The conditions that the runs differ in are inputs too, with the runs' range as −2 to 2."""
        low, high = self.conditions.min(axis=0), self.conditions.max(axis=0)
        varied = high > low
        return np.hstack([variables, 4 * (conditions - low)[:, varied] / (high - low)[varied] - 2])

    @cached_property
    def _parts(self) -> dict[str, list[str]]:
        """What is fitted for each output: its parts, which are smooth where it has kinks, or else itself."""
        parts = {key: [key] for key in self.outputs}
        for margin in self.margins:
            if found := [key for key in self.outputs if key.startswith(margin + PART)]:
                parts[margin] = found
        return parts

    @cached_property
    def _signed(self) -> list[str]:
        return list(dict.fromkeys(part for margin in self.margins for part in self._parts.get(margin, ())))

    @cached_property
    def _misfits(self) -> dict[str, float]:
        return {
            key: kriging.misfits[number]
            for kriging, members in self._krigings
            for key, number in members.items()
            if kriging is not None
        }

    @cached_property
    def _spoilt(self) -> set[str]:
        return {key for key, values in self.outputs.items() if not np.isfinite(values).all()}

    @cached_property
    def _all_inputs(self) -> Floats:
        assert self.probes is not None
        return np.vstack([self._inputs(runs.variables, runs.conditions) for runs in (self, self.probes)])

    @cached_property
    def _experts(self) -> dict[str, Experts]:
        finite = {key: np.isfinite(self._with_far(key)) for key in self.suspects}
        return {
            key: Experts(
                self._all_inputs[rows],
                self._with_far(key)[rows],
                np.flatnonzero(rows) >= len(self),
                self.sorted_values.get(key, ()),
            )
            for key, rows in finite.items()
            if rows.sum() > 2
        }

    @property
    def _sorted_values(self) -> dict[str, tuple[Floats, ...]]:
        return {key: experts.sorted_values for key, experts in self._experts.items()}

    @cached_property
    def _scales(self) -> dict[str, Floats]:
        """Of the rows of each margin whose parts are unlike. The smallest would hide the others."""
        scales, first = {}, slice(_FIRST_KEPT)
        for margin in self.unitless:
            parts = self._parts.get(margin, [])
            if len(parts) > 1 or (parts and parts[0] in self._experts):
                prediction = self._predict(self.variables[first], self.conditions[first], [parts])
                rows = replace(prediction, firsts=np.arange(prediction.shape[0]), gaps=[]).values()
                middles = np.median(rows, axis=1, keepdims=True)
                spreads = np.median(np.abs(rows - middles), axis=1) + 1e-3 * np.abs(middles[:, 0])
                if spreads.max() > _UNLIKE * spreads.min() > 0:
                    scales[margin] = spreads
        return scales

    @cached_property
    def _krigings(self) -> list[tuple[Kriging | None, dict[str, int]]]:
        """One for each set of outputs that are finite in the same runs, with their numbers in it."""
        sets: dict[bytes, tuple[Mask, list[str]]] = {}
        for key in dict.fromkeys(chain.from_iterable(self._parts.values())):
            finite = np.isfinite(self.outputs[key])
            sets.setdefault(finite.tobytes(), (finite, []))[1].append(key)
        x, krigings = self._inputs(self.variables, self.conditions), []
        for finite, keys in sets.values():
            y = np.column_stack([self.outputs[key][finite] for key in keys])
            margins = np.array([key in self._signed for key in keys])
            kriging = Kriging(x[finite], y, margins) if len(y) > 2 else None
            krigings.append((kriging, {key: number for number, key in enumerate(keys)}))
        return krigings


def _glaring(real: Floats, predicted: Floats, typical: float) -> Mask:
    """The failing probes whose prediction is far off, for a margin that is `typical` near the posterior."""
    with np.errstate(invalid="ignore"):
        fall = predicted - real
        wrong_sign = (predicted > 0) & ~(real > 0) & ~(fall <= _WRONG_SIGN * abs(typical))
        wrong_value = (real <= 0) & (
            np.abs(fall) > _WRONG_VALUE * (abs(typical) + np.abs(predicted - typical))
        )
    return wrong_sign | wrong_value
