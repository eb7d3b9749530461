"""A trigger along no axis: the demand, the trigger and the sensors are response surfaces in all variables."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from tests.cases.random_problems.draft import solve
from tests.cases.random_problems.priors import log_sd
from tests.cases.random_problems.quadrature import gauss


def rotated(draft, size, target):
    surface = _surfaces(draft, size)
    demand, hazard = _direction(draft, size), _direction(draft, size)
    across = hazard - (hazard @ demand) * demand
    if np.linalg.norm(across) < 0.05:
        across = np.roll(demand, 1) * np.r_[-1, np.ones(size - 1)]
        across -= (across @ demand) * demand
    rho = draft.pick(0, draft.rng.uniform(-0.6, 0.6))
    hazard = np.round(rho * demand + np.sqrt(1 - rho**2) * across / np.linalg.norm(across), 4)
    posterior = _posterior(draft, surface, demand, hazard)
    (centre, _), covariance = posterior(draft.last)
    spread, hazard_spread = np.sqrt(np.diag(covariance))
    safer = max(target * 10 ** -draft.rng.uniform(0.3, 4 if draft.last else 9), 1e-20)
    capacity = round(float(centre - spread * ndtri(safer)), 2)
    drop = round(float(capacity - centre + spread * draft.rng.uniform(-1.5, 3)), 2)
    width = draft.pick(0, round(float(hazard_spread * draft.between(0.3, 3)), 2))

    def exact(update, level):
        (mean, hazard_mean), ((variance, shared), (_, hazard_variance)) = posterior(update)
        sd, (nodes, weights) = np.sqrt(hazard_variance), gauss(96)
        edges = np.clip((np.array([-np.inf, level, level + width, np.inf]) - hazard_mean) / sd, -12, 12)
        lengths = np.diff(edges)[:, None]
        u = edges[:-1, None] + lengths * nodes
        lost = np.clip((hazard_mean + sd * u - level) / width, 0, 1) if width else np.array([[0], [0], [1]])
        given = ndtr(
            (mean + shared / sd * u + drop * lost - capacity) / np.sqrt(variance - shared**2 / sd**2)
        )
        return (lengths * weights * np.exp(-(u**2) / 2) * given).sum() / np.sqrt(2 * np.pi)

    level = solve(lambda level: exact(draft.last, level), target, -8, 12)
    lost = f"np.clip((hazard - {level}) / {width}, 0, 1)" if width else f"(hazard > {level})"
    margin = f"{draft.magnitude()} * ({capacity} - {drop} * {lost} - demand)"
    draft.margin(margin, demand=surface(demand), hazard=surface(hazard))
    return lambda update: exact(update, level)


def _direction(draft, size):
    direction = draft.rng.normal(size=size) * draft.rng.random(size) ** draft.pick(0, 2)
    return np.round(direction / np.linalg.norm(direction), 4)


def _surfaces(draft, size):
    """A function that gives the text of a weighted sum of the variables, each made standard normal."""
    terms = []
    for _ in range(size):
        prior = draft.prior(("normal", "lognormal"), 0.05, 0.4)
        name = draft.variable("x", prior)
        if prior.positive:
            terms.append(f"np.log({name} / {prior.at(0.0):.9g}) / {log_sd(prior.cov):.9g}")
        else:
            terms.append(f"({name} / {prior.mean} - 1) / {prior.cov}")
    return lambda weights: " + ".join(f"{w} * {term}" for w, term in zip(weights, terms, strict=True))


def _posterior(draft, surface, demand, hazard):
    """Adds sensors, and gives the mean and covariance of the demand and the hazard after an update."""
    size, both = len(demand), np.array([demand, hazard])
    truth = np.clip(draft.rng.normal(size=size), -2, 2)
    truth += np.linalg.pinv(both) @ ([draft.truth(-1), draft.truth(1)] - both @ truth) * 0.7
    readings = []
    for _ in range(draft.pick(1, 2, 3) if draft.measured else 0):
        mix = draft.pick(demand, demand, hazard) + draft.between(0.1, 1.5) * _direction(draft, size)
        direction, sd = np.round(mix / max(np.linalg.norm(mix), 0.1), 4), draft.between(0.3, 1.5)
        updates = draft.schedule()
        values = direction @ truth + sd * draft.noise(len(updates))
        draft.record(draft.sensor(surface(direction), f'kind = "normal", sd = {sd}'), updates, values)
        readings += [
            (update, direction / sd, value / sd) for update, value in zip(updates, values, strict=True)
        ]

    @cache
    def after(update):
        rows = np.array([row for when, row, _ in readings if when <= update]).reshape(-1, size)
        values = np.array([value for when, _, value in readings if when <= update])
        shared = rows @ both.T
        gain = np.linalg.solve(rows @ rows.T + np.eye(len(rows)), shared).T
        return gain @ values, both @ both.T - gain @ shared

    return after
