"""The value of information to someone who can pay to remove a risk.

Raiffa and Schlaifer, "Applied Statistical Decision Theory", on weighted samples. Acting gains the cost of
failure where the structure fails, and loses its own cost everywhere. What can be observed is cut into bins,
and the information is worth the sum of what is gained in those bins that reverse the decision.
"""

from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Mask
from estimators.problem import POSTERIOR
from estimators.sampling.pool import HALVES, Pool

_COARSENESS = 0.01  # of the value, that the bins may cost


@dataclass(frozen=True)
class Worth:
    value: float
    interval: tuple[float, float]
    reversing: Mask  # by bin
    chance: float  # that the decision is reversed
    acts_now: bool


def worth_of(pool: Pool, limit_state: str, pf: float, chances: Floats, action_cost: float) -> Worth:
    """In costs of failure. `chances` are each sample's of falling into each bin, one row a bin."""
    posterior, failure = pool.integral(POSTERIOR), pool.integral(limit_state)
    sign = -1 if pf > action_cost else 1
    gains = sign * (pf * failure.weights - action_cost * posterior.weights)
    even, odd = (chances[:, half] @ gains[half] for half in HALVES)
    reversing = even + odd > 0
    # Samples that choose the bins themselves flatter the value. Bins chosen by the other half fall short.
    flattered, short = float((even + odd)[reversing].sum()), float(even[odd > 0].sum() + odd[even > 0].sum())
    short = min(short, flattered)

    reversed_ = reversing @ chances
    if_failing, chance = failure.weights @ reversed_, posterior.weights @ reversed_
    errors = pf * (
        failure.weights * (reversed_ - if_failing) + if_failing * (failure.errors - posterior.errors)
    )
    errors -= action_cost * posterior.weights * (reversed_ - chance)
    reach = 2 * np.sqrt(pool.variance(errors)) + _COARSENESS * flattered
    unseen = min(pf, action_cost) / max(min(failure.effective_size, posterior.effective_size), 1)
    interval = max(float(short - reach), 0.0), float(flattered + reach + unseen)
    return Worth(max((2 * flattered + short) / 3, 0.0), interval, reversing, float(chance), sign < 0)
