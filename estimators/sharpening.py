"""More samples of the posterior, for the sake of its summaries. Only where rows are cheap: with the audit."""

from dataclasses import replace

from estimators.estimate import is_hopeless
from estimators.modes.watch import Watch
from estimators.problem import POSTERIOR, Settings
from estimators.refinement import refine
from estimators.sampling.pool import Pool
from estimators.sampling.sampler import Sampler

_SPARE = 1.25
_ROUNDS = 3
_LEAST_YIELD = 0.03  # effective samples for each one. Below it, more of the same are not worth their time.
_MOST_SAMPLES = 60_000
_MOST_NUMBERS = 2_000_000


def is_blunt(pool: Pool, settings: Settings, tolerance: float = 1.0) -> bool:
    """Whether its summaries are too rough, and more samples would be worth drawing."""
    size = pool.integral(POSTERIOR).effective_size
    if not settings.audit or pool.runs or size < _LEAST_YIELD * len(pool) or _room(pool) < len(pool) / 4:
        return False
    is_short = size * tolerance**2 < settings.summary_size
    return (is_short or pool.centred.error > tolerance * settings.mean_error) and not is_hopeless(pool)


def sharpened(sampler: Sampler, pool: Pool, watch: Watch) -> Pool:
    settings = sampler.settings
    for _ in range(_ROUNDS):
        if not is_blunt(pool, settings):
            break
        size = (
            pool.integral(POSTERIOR).effective_size * _SPARE * (pool.centred.error / settings.mean_error) ** 2
        )
        with sampler.part(_room(pool)) as part:
            part.settings = replace(
                part.settings, posterior_size=max(min(size, plain_size(settings)), settings.summary_size)
            )
            pool = refine(part, pool, watch) if part.remaining > 2 else pool
    return pool


def plain_size(settings: Settings) -> float:
    """The effective samples that give `mean_error` without a control variate."""
    return _SPARE / settings.mean_error**2


def _room(pool: Pool) -> float:
    return min(_MOST_SAMPLES, _MOST_NUMBERS / pool.u.shape[1]) - len(pool)
