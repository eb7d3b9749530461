"""A precise sensor reads a product or ratio of variables that are not lognormal: a thin, curved ridge."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import logsumexp

from tests.cases.random_problems.draft import figures, solve
from tests.cases.random_problems.priors import log_sd
from tests.cases.random_problems.quadrature import grid, normalized
from tests.cases.random_problems.quantities import load_of

_DISTS = ("normal", "normal", "weibull", "gumbel")


def ridge(draft, size, target):
    """The sensor reads a modulus times powers of one or two dimensions, and the capacity has other powers."""
    modulus = draft.prior(_DISTS, 0.08, 0.2)
    priors = [draft.prior(_DISTS, 0.04, 0.1) for _ in range(1 if size < 4 else draft.pick(1, 2, 2))]
    names = [draft.variable("modulus", modulus), *(draft.variable("dimension", prior) for prior in priors)]
    read = [draft.pick(1, 2, 3, -1), draft.pick(1, -1)][: len(priors)]
    carrying = [draft.pick(1, 2), 1][: len(priors)]
    load = load_of(draft, max(size - len(names), 1))

    axes = np.meshgrid(*[grid(-9.5, 9.5, 1000 if len(priors) == 1 else 130)] * len(priors), sparse=True)
    log_prior = -sum(u**2 for u in axes) / 2
    held = log_prior > -46
    logs = [np.log(prior.at(u) / prior.mean) for prior, u in zip(priors, axes, strict=True)]
    log_shape = sum(power * log for power, log in zip(read, logs, strict=True))[held]
    section = np.exp(sum(power * log for power, log in zip(carrying, logs, strict=True)))[held]

    shape = np.prod([(p.at(draft.truth() * 0.7) / p.mean) ** k for p, k in zip(priors, read, strict=True)])
    likelihood = _sensor(draft, modulus, _monomial(names, [modulus, *priors], [1, *read]), shape)
    table = grid(log_shape.min(), log_shape.max(), 400)
    weights = cache(
        lambda i: normalized(log_prior[held] + CubicSpline(table, likelihood(table, i))(log_shape))
    )

    def exact(update, factor):
        return load.after(update).above(factor * section) @ weights(update)

    log_factor = solve(lambda x: exact(draft.last, load.nominal * np.exp(x)), target, -2, 6)
    factor = figures(load.nominal * np.exp(log_factor), 4)
    draft.margin(f"{factor} * {_monomial(names[1:], priors, carrying)} - {load.text}")
    return lambda update: exact(update, factor)


def _monomial(names, priors, powers):
    return " * ".join(f"({n} / {p.mean})**{k}" for n, p, k in zip(names, priors, powers, strict=True))


def _sensor(draft, modulus, stiffness, shape):
    """Adds a sensor, and gives the log-likelihood of the log shape, with the modulus integrated out."""
    sign, unit, cov = draft.pick(1, -1), draft.magnitude(), draft.between(0.001, 0.02)
    truth = unit * (modulus.at(draft.truth() * 0.7) / modulus.mean * shape) ** sign
    updates = draft.schedule("throughout")
    if not draft.last:
        updates = np.repeat(updates, draft.pick(1, 1, 4))
    noise, relative = draft.noise(len(updates)), draft.chance(0.4) and modulus.positive
    sd = log_sd(cov) if relative else figures(cov * truth)
    values = truth * np.exp(sd * noise) if relative else truth + sd * noise
    error = f'kind = "lognormal", cov = {cov}' if relative else f'kind = "normal", sd = {sd}'
    text = f"{unit} {'*' if sign > 0 else '/'} ({stiffness})"
    draft.record(draft.sensor(f"np.abs({text})" if relative else text, error), updates, values)

    def log_likelihood(log_shape, update):
        seen, z = values[updates <= update], grid(-8, 8, 20)[:, None]
        offset = z * sd / np.sqrt(len(seen))
        predicted = np.exp(np.log(seen).mean() + offset) if relative else seen.mean() + offset
        needed = modulus.mean * (predicted / unit) ** sign / np.exp(log_shape)
        low, high = modulus.standard(needed * (1 - 1e-5)), modulus.standard(needed * (1 + 1e-5))
        slope = np.maximum(high - low, 1e-300) / (1 if relative else predicted / unit)
        log_density = logsumexp(np.log(slope) - (low + high) ** 2 / 8 - z**2 / 2, axis=0)
        return np.logaddexp(log_density, log_density.max() - 200)

    return log_likelihood
