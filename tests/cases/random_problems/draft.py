"""A problem being written: its variables, sensors, readings and model text."""

import re

import numpy as np
from scipy.optimize import brentq

from tests.cases.case import Case
from tests.cases.random_problems.priors import Prior

SMALLEST = 1e-15  # no update's answer is smaller, so the quadratures reach far enough

_ROUNDING = """
def solver(x):  # prints {digits} significant digits
    shift = 10.0 ** ({digits} - 1 - np.floor(np.log10(np.maximum(np.abs(x), 1e-200))))
    return np.round(x * shift) / shift
"""
_NOISE = """
def solver(x):  # converges to within {noise}
    return x * (1 + {noise} * np.sin(1e7 * np.log(np.maximum(np.abs(x), 1e-200))))
"""


class UnfitError(Exception):
    """The choices made so far give no problem of the kind wanted, so the draft is begun again."""


def figures(value, digits=3):
    return float(f"{value:.{digits}g}")


def solve(probability, target, low, high):
    """Where a monotone probability is about the target. Answers are computed afresh from the result."""

    def gap(x):
        return np.log(max(probability(x), 1e-300) / target)

    try:
        return round(brentq(gap, low, high, xtol=2e-4), 3)
    except ValueError as error:
        raise UnfitError from error


class Draft:
    def __init__(self, rng, updates, measured):
        self.rng, self.measured, self.last = rng, measured, updates - 1
        self.steps = [[] for _ in range(updates)]
        self.variables, self.sensors, self.functions, self.preamble = {}, {}, {}, ""
        self.idle = []
        self.wild_units = self.chance(0.4)

    def chance(self, probability):
        return self.rng.random() < probability

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def between(self, low, high):
        """Evenly in the logarithm."""
        return figures(low * (high / low) ** self.rng.random())

    def split(self, total, parts):
        """Uneven sizes of at least 1, which add up to the total if it is large enough."""
        shares = self.rng.dirichlet(np.full(parts, 0.6))
        return [1 + int(more) for more in self.rng.multinomial(max(total - parts, 0), shares)]

    def magnitude(self):
        return self.between(1e-9, 1e11) if self.wild_units else self.between(0.5, 2000)

    def prior(self, dists, low, high, mean=None):
        """A normal prior is kept narrow, so that it stays positive."""
        dist = self.pick(*dists)
        cov = round(self.rng.uniform(low, high), 2)
        return Prior(dist, mean or self.magnitude(), min(cov, 0.1) if dist == "normal" else cov)

    def variable(self, stem, prior):
        name = f"{stem}{len(self.variables)}"
        self.variables[name] = str(prior)
        return name

    def fill_with_idle_variables(self, size):
        while len(self.variables) < size:
            prior = self.prior(("normal", "lognormal", "gumbel", "weibull"), 0.05, 0.3)
            self.idle.append(self.variable("idle", prior))

    def solver(self):
        """Defines `solver`, which spoils a number slightly and keeps its sign."""
        if not self.preamble:
            rounding = _ROUNDING.format(digits=self.pick(4, 4, 5, 6))
            self.preamble = self.pick(rounding, _NOISE.format(noise=self.pick(1e-4, 1e-4, 1e-6)))

    def margin(self, expression, **lines):
        if not expression.startswith("{") and self.chance(0.06):
            self.solver()
            expression = f"solver({expression})"
        self.functions["g"] = [
            *(f"{name} = {text}" for name, text in lines.items()),
            f"return {expression}",
        ]

    def sensor(self, expression, error):
        name = f"sensor{len(self.sensors)}"
        self.sensors[name] = f"error = {{ {error} }}\n"
        if expression in self.variables:
            self.sensors[name] += f'variable = "{expression}"\n'
        else:
            self.functions[name] = [f"return {expression}"]
        return name

    def schedule(self, phase=None):
        """The update of each reading of one sensor, which may be read only early or only late."""
        if not self.last:
            return np.zeros(self.pick(1, 1, 2, 3, 5, 10), int)
        updates, half = np.arange(self.last + 1), (self.last + 1) // 2
        phases = {"early": updates[:half], "late": updates[half:], "throughout": updates[:]}
        chosen = phases[phase or self.pick(*phases)]
        return np.repeat(chosen, self.rng.choice([1, 1, 1, 2, 3], len(chosen)))

    def truth(self, lean=0):
        """In prior standard deviations. A stream's truth often lies well out, on the side of `lean`."""
        if self.last and self.chance(0.75):
            return (lean or self.pick(-1, 1)) * self.rng.uniform(1, 2.8)
        return float(np.clip(1.2 * self.rng.normal(), -2.8, 2.8))

    def noise(self, count):
        return np.clip(self.rng.normal(size=count), -3, 3)

    def record(self, sensor, updates, values):
        for update, value in zip(updates, values, strict=True):
            self.steps[update].append({"sensor": sensor, "value": float(value)})

    def case(self, name, exact):
        kept = [index for index, step in enumerate(self.steps) if step or not self.measured]
        if len(kept) < min(3, len(self.steps)):
            raise UnfitError
        answers = [min(float(exact(index)), 1.0) for index in kept]
        if not all(answer >= SMALLEST for answer in answers):
            raise UnfitError
        names = [str(name) for name in self.rng.permutation(list(self.variables))]
        asset = f'name = "{name}"\n[variables]\n'
        asset += "".join(f"{variable} = {self.variables[variable]}\n" for variable in names)
        asset += "".join(f"[sensors.{sensor}]\n{keys}" for sensor, keys in self.sensors.items())
        return Case(name, asset + "[limit_states.g]\n", self._model(), [self.steps[i] for i in kept], answers)

    def _model(self):
        model = "import numpy as np\n" + self.preamble
        for function, lines in self.functions.items():
            body = "".join(f"    {line}\n" for line in lines)
            used = {*re.findall(r"\w+", body), *(self.idle if function == "g" else ())}
            model += (
                f"\ndef {function}({', '.join(name for name in self.variables if name in used)}):\n{body}"
            )
        return model
