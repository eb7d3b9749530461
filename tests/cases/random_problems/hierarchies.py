"""A site mean, an unknown scatter, and members that are tested one by one."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from tests.cases.random_problems.draft import figures, solve
from tests.cases.random_problems.priors import Prior
from tests.cases.random_problems.quadrature import grid, normalized

_STANDARD = '{ dist = "normal", mean = 0, sd = 1 }'


def hierarchy(draft, size, target):
    """Given the scatter and the tests' error, all is normal. What fails is a group of untested members."""
    site = Prior("normal", draft.magnitude(), draft.between(0.05, 0.15))
    scatter = Prior(
        draft.pick("lognormal", "lognormal", "weibull"),
        figures(site.mean * draft.between(0.03, 0.1)),
        draft.between(0.25, 0.6),
    )
    error = Prior("lognormal", figures(scatter.mean * draft.between(0.15, 0.8)), draft.between(0.3, 0.6))
    learned, loaded = size > 6 and draft.chance(0.4), size > 5 and draft.chance(0.5)
    group = draft.pick(1, 1, 2, 4) if size > 9 else 1
    count = min(max(size - 2 - learned - loaded - group, 3 if draft.last else 2), 40)
    group = max(group, size - 2 - learned - loaded - count)

    mean, tau = draft.variable("site", site), draft.variable("scatter", scatter)
    sd = f'"{draft.variable("error", error)}"' if learned else error.mean
    updates = np.arange(count) * (draft.last + 1) // count
    values = site.at(draft.truth()) + scatter.at(0.7 * draft.truth()) * draft.noise(count)
    values += (error.at(0.5 * draft.truth()) if learned else error.mean) * draft.noise(count)
    for update, value in zip(updates, values, strict=True):
        member = f"{mean} + {tau} * {draft.variable('tested', _STANDARD)}"
        draft.record(draft.sensor(member, f'kind = "normal", sd = {sd}'), [update], [value])
    untested = " + ".join(draft.variable("untested", _STANDARD) for _ in range(group))
    load = Prior("normal", figures(site.mean * 0.5), draft.between(0.03, 0.15))

    u, v = grid(-10, 10, 200)[:, None], grid(-8, 8, 90) if learned else np.zeros(1)
    taus, prior_variance = scatter.at(u), (site.mean * site.cov) ** 2
    variance = taus**2 + (error.at(v) if learned else error.mean) ** 2

    @cache
    def posterior(update):
        """Weights, and the mean and sd of the capacity less the load at each node."""
        seen = values[updates <= update]
        n, misfit = len(seen), seen.mean() - site.mean
        total = prior_variance + variance / n
        deviance = (n - 1) * np.log(variance) + n * seen.var() / variance + np.log(total) + misfit**2 / total
        spread = (
            prior_variance * variance / n / total + taus**2 / group + loaded * (load.mean * load.cov) ** 2
        )
        centre = site.mean + misfit * prior_variance / total - loaded * load.mean
        return normalized(-(deviance + u**2 + v**2) / 2), centre, np.sqrt(spread)

    def exact(update, demand):
        weights, centre, spread = posterior(update)
        return (weights * ndtr((demand - centre) / spread)).sum()

    demand = figures(site.mean * solve(lambda x: exact(draft.last, site.mean * x), target, -3, 2), 4)
    demands = f"{draft.variable('load', load)} + {demand}" if loaded else demand
    draft.margin("capacity - demand", capacity=f"{mean} + {tau} * ({untested}) / {group}", demand=demands)
    return lambda update: exact(update, demand)
