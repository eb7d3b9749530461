"""What the update needs of a method, whether it samples the model itself or surrogates of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from estimators.arrays import Floats
from estimators.methods import METHODS
from estimators.problem import Settings
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State
from monitor.assets.asset import Asset, EstimatorSettings
from monitor.updating.problem import AssetProblem

if TYPE_CHECKING:
    from estimators.surrogates.design import Design

_FOR_OUTPUTS = 5000  # effective samples of the posterior


class Method(Protocol):
    """One serves one update."""

    @property
    def asset(self) -> Asset:
        """With the functions that samples are evaluated by."""

    @property
    def designs(self) -> dict[str, Design]:
        """The model's runs that the next update needs."""

    def prepare(self, problem: AssetProblem, pool: Pool) -> bool:
        """Gets ready to evaluate `problem`. True if that has made the stored evaluations out of date."""

    def fit(self, sampler: Sampler, state: State, in_doubt: bool) -> State: ...

    def learn(self, evaluate: Callable[[Floats], object], pool: Pool) -> float:
        """Gets ready to `evaluate` something at the posterior's samples. Returns its error, in its sds."""

    def cost(self, samples: int, rows: int) -> tuple[int, int]:
        """The real model's samples and rows, given those that `asset` was asked for."""


@dataclass(frozen=True)
class DirectMethod:
    """Every sample is a call of the model."""

    asset: Asset

    @property
    def designs(self) -> dict[str, Design]:
        return {}

    def prepare(self, problem: AssetProblem, pool: Pool) -> bool:
        return False

    def fit(self, sampler: Sampler, state: State, in_doubt: bool) -> State:
        return METHODS[method_name(self.asset.estimator)](sampler, state, in_doubt)

    def learn(self, evaluate: Callable[[Floats], object], pool: Pool) -> float:
        return 0.0

    def cost(self, samples: int, rows: int) -> tuple[int, int]:
        return samples, rows


def method_for(asset: Asset, designs: dict[str, Design], rng: np.random.Generator) -> Method:
    if not asset.estimator.uses_surrogates:
        return DirectMethod(asset)
    from monitor.updating.surrogates.method import SurrogateMethod  # Kriging is slow to import

    return SurrogateMethod(asset, designs, rng)


def method_name(chosen: EstimatorSettings) -> str:
    """`auto` fits only mixtures, so naming another family asks for `ceis`."""
    return "ceis" if chosen.method == "auto" and chosen.family not in ("auto", "mixture") else chosen.method


def settings_of(asset: Asset) -> Settings:
    chosen = {
        key: value for key, value in asdict(asset.estimator).items() if key not in ("method", "max_runs")
    }
    if any(each.kind == "first_passage" for each in asset.limit_states.values()):
        return Settings(**chosen, mean_error=np.inf)  # its rows are too dear to spend on summaries
    return Settings(**chosen, summary_size=_FOR_OUTPUTS if asset.outputs else 0)
