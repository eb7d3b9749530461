"""`buak-ais` as a method of the update."""

from collections.abc import Callable

import numpy as np

from estimators.arrays import Floats
from estimators.methods import buak_ais
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler
from estimators.state import State
from estimators.surrogates.design import Design
from monitor.assets.asset import Asset
from monitor.updating.problem import AssetProblem
from monitor.updating.surrogates.probing_trainer import ProbingTrainer


class SurrogateMethod:
    """Implements `monitor.updating.methods.Method`."""

    def __init__(self, asset: Asset, designs: dict[str, Design], rng: np.random.Generator) -> None:
        self._trainer = ProbingTrainer(asset, designs, rng)
        self.asset = self._trainer.asset
        self.designs = self._trainer.surrogates.designs

    def prepare(self, problem: AssetProblem, pool: Pool) -> bool:
        self._trainer.prepare(problem, pool)
        return self._trainer.has_changed

    def fit(self, sampler: Sampler, state: State, in_doubt: bool) -> State:
        return buak_ais.update(self._trainer, sampler, state, in_doubt)

    def learn(self, evaluate: Callable[[Floats], object], pool: Pool) -> float:
        return self._trainer.learn_output(evaluate, pool)

    def cost(self, samples: int, rows: int) -> tuple[int, int]:
        return self._trainer.samples, self._trainer.model_calls
