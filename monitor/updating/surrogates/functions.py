"""A model function that answers from its surrogates. An *analysis* is a function in one stage."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from estimators.arrays import Floats
from estimators.priors.marginal import Marginal
from estimators.priors.prior import Prior
from estimators.surrogates.design import Design
from estimators.surrogates.prediction import Prediction
from monitor.assets.asset import Asset, Output
from monitor.models.function import ModelFunction


@dataclass(frozen=True)
class SurrogateCall:
    """One call of a surrogate function."""

    stand_in: SurrogateFunction
    stage: str | None
    variables: Floats
    conditions: Floats
    keys: Sequence[str]

    @property
    def analysis(self) -> str:
        return f"{self.stand_in.label} {self.stage}"


@dataclass
class Surrogates:
    """What an asset's surrogate functions answer with. `override` records their calls, or adds errors."""

    designs: dict[str, Design]
    override: Callable[[SurrogateCall], Floats] | None = None

    def predict(self, call: SurrogateCall, with_sds: bool = False) -> Prediction:
        return self.designs[call.analysis].predict(call.variables, call.conditions, call.keys, with_sds)


@dataclass(eq=False)
class SurrogateFunction:
    """Takes the place of `function`, and is called as that is."""

    function: ModelFunction
    label: str
    prior: Prior
    surrogates: Surrogates
    variable_names: list[str] = field(init=False)
    condition_names: list[str] = field(init=False)

    def __post_init__(self) -> None:
        self.name, self.arguments, self.takes_stage = (
            self.function.name,
            self.function.arguments,
            self.function.takes_stage,
        )
        self.variable_names = [name for name in self.arguments if name in self.prior.marginals]
        self.condition_names = [name for name in self.arguments if name not in self.prior.marginals]
        quantiles = {name: self.prior.marginals[name] for name in self.variable_names}
        lowest, low, median, high = (
            np.array([_quantiles(marginal) for marginal in quantiles.values()]).reshape(-1, 4).T
        )
        # Responses tend to be products of powers of skewed, positive variables, and sums of the others.
        self._logged = (lowest > 0) & (high - median > 1.01 * (median - low))
        low, self._centres, high = self._straightened(np.array([low, median, high]))
        self._scales = (high - low) / 2

    def __call__(
        self, rows: Mapping[str, Floats], n: int, keys: Sequence[str], stage: str | None = None
    ) -> dict[str, Floats]:
        call = SurrogateCall(self, stage, self.inputs(rows, n), _table(rows, self.condition_names, n), keys)
        values = (
            self.surrogates.override(call)
            if self.surrogates.override
            else self.surrogates.predict(call).values()
        )
        return dict(zip(keys, values, strict=True))

    def inputs(self, rows: Mapping[str, Floats], n: int) -> Floats:
        """The function's variables on the surrogate's scale, one row a sample."""
        return (self._straightened(_table(rows, self.variable_names, n)) - self._centres) / self._scales

    def fault_at(self, rows: Mapping[str, Floats]) -> str:
        return self.function.fault_at({}) or "the model's nearest run gave no number"

    def _straightened(self, x: Floats) -> Floats:
        return np.where(self._logged, np.log(np.maximum(x, 1e-300)), x)


def with_surrogates(asset: Asset, surrogates: Surrogates) -> Asset:
    """The asset with surrogates for its functions. Those of `custom` errors are quick, and stay."""
    stand_ins: dict[ModelFunction, SurrogateFunction] = {}

    def swapped(output: Output) -> Output:
        function = output.function
        if function not in stand_ins:
            # It keeps its number, and so its runs, when other functions come or go.
            known = (key.partition(" ") for key in surrogates.designs)
            number = next((n for n, _, rest in known if rest.startswith(f"{function.name} ")), len(stand_ins))
            stand_ins[function] = SurrogateFunction(
                function, f"{number} {function.name}", asset.prior, surrogates
            )
        return replace(output, function=cast(ModelFunction, stand_ins[function]))

    sensors = {
        name: sensor if isinstance(sensor.source, str) else replace(sensor, source=swapped(sensor.source))
        for name, sensor in asset.sensors.items()
    }
    limit_states = {
        name: replace(each, source=swapped(each.source)) for name, each in asset.limit_states.items()
    }
    outputs = {
        name: each if isinstance(each.source, str) else replace(each, source=swapped(each.source))
        for name, each in asset.outputs.items()
    }
    return replace(asset, sensors=sensors, limit_states=limit_states, outputs=outputs)


def _quantiles(marginal: Marginal) -> Floats:
    return marginal.quantile(np.array([-30.0, -1.0, 0.0, 1.0]), *marginal.parameters)


def _table(rows: Mapping[str, Floats], names: Sequence[str], n: int) -> Floats:
    return np.array([rows[name] for name in names]).reshape(len(names), n).T
