"""Loads and resistances: independent expressions, each with a posterior in one dimension."""

import numpy as np

from tests.cases.random_problems.draft import figures, solve
from tests.cases.random_problems.priors import Prior, log_sd
from tests.cases.random_problems.quadrature import Posterior, failing

STRENGTHS = ("lognormal", "lognormal", "normal", "weibull")
LOADS = ("gumbel", "gumbel", "lognormal", "normal", "weibull")


class Quantity:
    def __init__(self, draft, text, prior):
        self.draft, self.text, self.prior = draft, text, prior
        self.nominal = prior.mean
        self.updates, self._posteriors = np.zeros(0, int), {}

    def after(self, update):
        count = int((self.updates <= update).sum())
        if count not in self._posteriors:
            likelihood = (lambda u: self.log_likelihood(u, count)) if count else np.zeros_like
            self._posteriors[count] = Posterior(self.prior, likelihood)
        return self._posteriors[count]

    def maybe_measured(self, chance, lean=0, phase=None):
        if self.draft.measured and self.draft.chance(chance):
            self.measure(lean, phase)
        return self


class Single(Quantity):
    """One variable."""

    def __init__(self, draft, stem, prior):
        super().__init__(draft, draft.variable(stem, prior), prior)

    def measure(self, lean=0, phase=None, reads="{}", gain=1.0):
        """The sensor computes `reads` of the variable, and in truth that is `gain` times it."""
        draft, prior = self.draft, self.prior
        self.updates = draft.schedule(phase)
        truth, noise = gain * prior.at(draft.truth(lean)), draft.noise(len(self.updates))
        cov = figures(prior.cov * draft.between(0.3, 2))
        if prior.positive and draft.chance(0.5):
            self._scale, self._sd, error = np.log, log_sd(cov), f'kind = "lognormal", cov = {cov}'
            values = truth * np.exp(self._sd * noise)
        else:
            self._scale, self._sd = np.asarray, figures(cov * prior.mean)
            values, error = truth + self._sd * noise, f'kind = "normal", sd = {self._sd}'
        self._values = self._scale(values)
        draft.record(draft.sensor(reads.format(self.text), error), self.updates, values)

    def log_likelihood(self, u, count, gain=1.0):
        misfit = self._scale(gain * self.prior.at(u)) - self._values[:count].mean()
        return -count * (misfit / self._sd) ** 2 / 2


class _Gaussian(Quantity):
    """Terms that are normal on some scale, and add up on it. A sensor reads the first few together."""

    def measure(self, lean=0, phase=None):
        draft = self.draft
        first = int(draft.rng.integers(1, len(self.terms) + 1))
        centre, spread = self.centres[:first].sum(), np.linalg.norm(self.spreads[:first])
        self.updates = draft.schedule(phase)
        size = figures(spread * draft.between(0.2, 1.5))
        sd = log_sd(size) if self.prior.positive else size
        self._rho, self._sd = spread / np.linalg.norm(self.spreads), sd / spread
        self._values = draft.truth(lean) + self._sd * draft.noise(len(self.updates))
        values, part = centre + spread * self._values, self.operator.join(self.terms[:first])
        if self.prior.positive:
            values, error = np.exp(values), f'kind = "lognormal", cov = {size}'
        else:
            error = f'kind = "normal", sd = {size}'
        draft.record(draft.sensor(part, error), self.updates, values)

    def log_likelihood(self, u, count):
        variance = max(1 - self._rho**2, 0) + self._sd**2 / count
        return -((self._values[:count].mean() - self._rho * u) ** 2) / (2 * variance)


class Product(_Gaussian):
    """Powers of lognormal variables. Past the third they are model factors, with a mean of 1."""

    operator = " * "

    def __init__(self, draft, stem, size, cov):
        self.terms, centres, spreads = [], [], []
        shares = draft.rng.uniform(0.2, 1, size) ** 2
        for index, share in enumerate(shares / np.linalg.norm(shares)):
            power = draft.pick(1, 1, 1, -1, -1, 2, 0.5) if index else 1
            prior = Prior(
                "lognormal", draft.magnitude() if index < 3 else 1.0, figures(cov * share / abs(power))
            )
            name = draft.variable(stem, prior)
            self.terms.append(name if power == 1 else f"{name}**{power}")
            centres.append(power * np.log(prior.at(0.0)))
            spreads.append(power * log_sd(prior.cov))
        self.centres, self.spreads = np.array(centres), np.array(spreads)
        variance = self.spreads @ self.spreads
        mean, cov = float(np.exp(self.centres.sum() + variance / 2)), float(np.sqrt(np.expm1(variance)))
        super().__init__(draft, f"({' * '.join(self.terms)})", Prior("lognormal", mean, cov))


class Sum(_Gaussian):
    """Normal contributions, such as the layers along a pile or the loads on a column."""

    operator = " + "

    def __init__(self, draft, stem, size, cov):
        unit, most = draft.magnitude(), min(cov, 0.07 * np.sqrt(size))
        priors = [
            Prior(
                "normal", figures(unit * draft.between(0.5, 2)), figures(most * draft.rng.uniform(0.6, 1.3))
            )
            for _ in range(size)
        ]
        self.terms = [draft.variable(stem, prior) for prior in priors]
        self.centres = np.array([prior.mean for prior in priors])
        self.spreads = self.centres * [prior.cov for prior in priors]
        mean = float(self.centres.sum())
        prior = Prior("normal", mean, float(np.linalg.norm(self.spreads)) / mean)
        super().__init__(draft, f"({' + '.join(self.terms)})", prior)


def resistance_of(draft, size, forms=(Product, Sum)):
    if size == 1:
        return Single(draft, "strength", draft.prior(STRENGTHS, 0.05, 0.18))
    return draft.pick(*forms)(draft, "strength", size, draft.rng.uniform(0.06, 0.25))


def load_of(draft, size, stem="load"):
    if size == 1:
        return Single(draft, stem, draft.prior(LOADS, 0.08, 0.3))
    return draft.pick(Product, Sum)(draft, stem, size, draft.rng.uniform(0.1, 0.4))


def factor_for(draft, resistance, load, target):
    """The design factor on the resistance at which the final probability is about the target."""
    ratio, final = load.nominal / resistance.nominal, (resistance.after(draft.last), load.after(draft.last))
    return figures(ratio * np.exp(solve(lambda x: failing(*final, ratio * np.exp(x)), target, -2, 6)), 4)


def resistance_against_load(draft, resistance, load, target, demand="{}"):
    """Finishes a problem whose margin is one resistance less one load."""
    factor = factor_for(draft, resistance, load, target)
    draft.margin(
        "capacity - demand", capacity=f"{factor} * {resistance.text}", demand=demand.format(load.text)
    )
    return lambda update: failing(resistance.after(update), load.after(update), factor)
