"""What it takes to be drawn from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from estimators.arrays import Floats


class Density(Protocol):
    def sample(self, n: int, rng: np.random.Generator) -> Floats: ...

    def log_density(self, u: Floats) -> Floats: ...


@dataclass(frozen=True)
class Blend:
    """A mixture of two densities of any families."""

    first: Density
    second: Density
    second_share: float

    def sample(self, n: int, rng: np.random.Generator) -> Floats:
        seconds = int(rng.binomial(n, self.second_share))
        return np.concatenate([self.first.sample(n - seconds, rng), self.second.sample(seconds, rng)])

    def log_density(self, u: Floats) -> Floats:
        return np.logaddexp(
            np.log1p(-self.second_share) + self.first.log_density(u),
            np.log(self.second_share) + self.second.log_density(u),
        )
