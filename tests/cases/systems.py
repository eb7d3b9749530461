"""The limit states without readings of Geyer, Papaioannou and Straub, with references from quadrature."""

from dataclasses import replace
from importlib import import_module

import numpy as np
from scipy.special import ndtr

from estimators.densities.gaussian import GaussianMixture
from estimators.problem import Settings
from estimators.sampling.sampler import Sampler
from monitor.assets.loading import load_asset
from monitor.updating.predictions import RowCounter
from monitor.updating.problem import AssetProblem
from monitor.updating.questions.agenda import Question
from monitor.updating.questions.evaluation import LimitStateEvaluator
from tests.cases.case import Case, standard_normals
from tests.cases.linear import plane


def system(name, margin, exact):
    asset = f'name = "{name}"\n{standard_normals(["x1", "x2"])}[limit_states.g]\n'
    model = (
        f"import numpy as np\ndef g(x1, x2):\n    s, d = (x1 + x2) / 2**0.5, x1 - x2\n    return {margin}\n"
    )
    return Case(name, asset, model, [[]], [exact])


def many(margin, dimension, exact):
    """`margin` is a formula in `u`, which has one row a variable."""
    names = [f"u{i}" for i in range(dimension)]
    arguments = ", ".join(names)
    model = f"import numpy as np\ndef g({arguments}):\n    u = np.array([{arguments}])\n    return {margin}\n"
    return Case("many", f'name = "many"\n{standard_normals(names)}[limit_states.g]\n', model, [[]], [exact])


def concave():
    return system("D1", "5 - x2 - 0.5 * (x1 - 0.1) ** 2", 3.01631e-3)


def four_branches():
    return system("D2", "np.minimum(0.1 * d**2 - abs(s) + 3, 7 / 2**0.5 - abs(d))", 2.22280e-3)


def linear(dimension=2):
    return replace(plane(ndtr(-3.5), dimension), name=f"D3-{dimension}")


def linear_and_convex():
    return system("D4", "np.minimum(3.2 + s, 0.1 * d**2 - s + 2.5)", 4.89444e-3)


def levels_alone(case, folder, seeds, method, family, size):
    """For each seed, the last level's estimate over the reference, and the error that it claims."""
    asset = load_asset(case.write(folder))
    evaluator = LimitStateEvaluator(asset, {"g": Question("g", {}, 0)}, RowCounter())
    settings = Settings(target_cov=100, max_samples=10**6, family=family, samples_per_level=size)
    recipe, prior = (
        import_module(f"estimators.methods.{method}").recipe,
        GaussianMixture.centred(asset.prior.dimension),
    )
    found = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        fitted = recipe(Sampler(AssetProblem(evaluator, None, (), rng), settings, rng), "g", None, prior)
        integral = fitted.pool.integral("g")
        found.append((np.exp(integral.log_value) / case.exact[0], np.sqrt(integral.relative_variance)))
    return np.array(found).T
