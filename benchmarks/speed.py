"""Time against OpenTURNS' subset sampling, both scaled to an error over seeds of 5 %.

OpenTURNS gets the posterior failure probability as a ratio of two probabilities, with an extra standard
normal variable (Straub, "Reliability updating with equality information"), 100,000 samples a level, and the
same vectorised model in standard normal space. Time is taken to grow with 1 / error².
"""

import time

import numpy as np
import openturns as ot
from scipy.special import ndtri_exp

from benchmarks.table import header, row
from monitor.assets.loading import load_asset
from tests.cases import papers
from tests.cases.case import UNAUDITED


def run(bench):
    header(
        "Case", "OpenTURNS: seconds", "error", "Audit", "relwatch: seconds", "error", "Faster at equal error"
    )
    for name, case in [("A1", papers.parabola()), ("B1, sd 0.125", papers.plate())]:
        asset = load_asset(case.write(bench.folder))
        began = time.perf_counter()
        estimates = [subset_sampling(asset, case.steps[0], seed) for seed in bench.seeds(40)]
        theirs = (time.perf_counter() - began) / len(estimates)
        their_error = np.std(estimates, ddof=1) / case.exact[0]
        for audit, estimator in [("on", ""), ("off", UNAUDITED)]:
            runs = bench.run(case, 200, estimator=estimator)
            ours, our_error = runs.field("seconds").mean(), runs.ratios.std(ddof=1)
            ratio = theirs * their_error**2 / (ours * our_error**2)
            row(
                name,
                f"{theirs:.2f}",
                f"{their_error:.1%}",
                audit,
                f"{ours:.3f}",
                f"{our_error:.1%}",
                f"{ratio:,.0f}",
            )


def subset_sampling(asset, readings, seed):
    [limit_state] = asset.limit_states.values()

    def output(source, x, conditions):
        rows = dict(zip(asset.prior.names, x.T, strict=True))
        rows |= {name: np.full(len(x), float(conditions[name])) for name in asset.conditions}
        return source.function(rows, len(x), [source.key])[source.key]

    def margin(sample, with_failure):
        u = np.asarray(sample)
        x, log_likelihood = asset.prior.to_physical(u[:, 1:]), 0
        for reading in readings:
            sensor = asset.sensors[reading["sensor"]]
            error = (float(reading["value"]) - output(sensor.source, x, reading)) / sensor.error.scale
            log_likelihood -= 0.5 * np.minimum(np.abs(error), 1e6) ** 2
        rejected = u[:, 0] - ndtri_exp(log_likelihood)
        if with_failure:
            g = output(limit_state.source, x, limit_state.at)
            rejected = np.maximum(rejected, g / limit_state.at.get("cycles", 1))
        return np.clip(rejected, -1e30, 1e30)[:, None]

    def probability(with_failure):
        dimension = asset.prior.dimension + 1
        function = ot.PythonFunction(dimension, 1, func_sample=lambda sample: margin(sample, with_failure))
        vector = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(dimension)))
        algorithm = ot.SubsetSampling(ot.ThresholdEvent(vector, ot.LessOrEqual(), 0.0))
        algorithm.setConditionalProbability(0.1)
        algorithm.setBlockSize(10_000)
        algorithm.setMaximumOuterSampling(10)
        algorithm.run()
        return algorithm.getResult().getProbabilityEstimate()

    ot.RandomGenerator.SetSeed(seed)
    return probability(True) / probability(False)
