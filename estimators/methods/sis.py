"""Sequential importance sampling, as in section 5 of Geyer, Papaioannou and Straub, "Cross entropy-based
importance sampling using Gaussian densities revisited".

At each level the particles are reweighted, resampled, and moved by Metropolis-Hastings with a fitted mixture
as an independent proposal. The paper multiplies the levels' mean weights (Eq. 46 and 47), whose correlated
chains leave no sound error bar. But the last level's candidates are independent draws from a known density,
accepted or not. The estimate here is their importance-sampling mean, with that mean's usual error.
"""

import numpy as np

from estimators.arrays import Floats
from estimators.densities.density import Density
from estimators.methods.levels import (
    MOST_LEVELS,
    STALLED,
    WEIGHT_COV,
    Fitted,
    level_size,
    next_density,
    sample_to_precision,
)
from estimators.sampling.sampler import Sampler
from estimators.sampling.tempering import Level, Path, cov_to_indicator
from estimators.weights import normalise

_CHAIN_LENGTH = 10


def recipe(sampler: Sampler, target: str, warm: Density | None, cold: Density) -> Fitted:
    start = proposal = warm or cold
    batch = sampler.draw(level_size(sampler), start)
    particles, level = Path.through(batch, target, start), Level()
    for _ in range(MOST_LEVELS):
        log_source = particles.log_density(level)
        level = particles.next_level(level, log_source, WEIGHT_COV)
        log_weights = particles.log_density(level) - log_source
        fitted = next_density(sampler, proposal, particles.u, log_weights)
        if fitted is None:
            break
        proposal = fitted
        batch = sampler.draw(level_size(sampler), proposal)
        particles = _move(
            particles, log_weights, Path.through(batch, target, start), proposal, level, sampler.rng
        )
        if level.power == 1 and cov_to_indicator(particles.margins, level.sharpness) <= WEIGHT_COV:
            return sample_to_precision(sampler, target, Fitted(proposal, batch))
    return Fitted(proposal, batch, STALLED)


def _move(
    particles: Path,
    log_weights: Floats,
    candidates: Path,
    proposal: Density,
    level: Level,
    rng: np.random.Generator,
) -> Path:
    """Chains from resampled seeds. An independent proposal lets all their candidates be evaluated at once."""
    chains = len(candidates.u) // _CHAIN_LENGTH
    seeds = rng.choice(len(log_weights), chains, p=normalise(log_weights)[0])
    states = particles.take(seeds).joined(candidates.take(rng.permutation(len(candidates.u))))
    merits = states.log_density(level) - proposal.log_density(states.u)
    current, visited = np.arange(chains), []
    for step in range(1, _CHAIN_LENGTH + 1):
        proposed = step * chains + np.arange(chains)
        current = np.where(
            merits[proposed] + rng.exponential(size=chains) > merits[current], proposed, current
        )
        visited.append(current)
    return states.take(np.concatenate(visited))
