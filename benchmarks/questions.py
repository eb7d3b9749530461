"""The questions from a warm state, against closed forms (the beam) and a grid (the wall, with two modes)."""

import time
import warnings

import numpy as np

from benchmarks.table import header, row
from relwatch import Tracker
from tests.cases import decisions
from tests.cases.changes import write
from tests.cases.decisions import BEAM_POSTERIOR, bending, core, sag, wall_grid


def run(bench):
    warnings.simplefilter("ignore")
    header("Question", "Error in", "Beam: worst", "most seconds", "Wall: worst", "most seconds")
    found = [_tried(bench, "BEAM", _of_beam()), _tried(bench, "WALL", _of_wall())]
    units = "sd", "sd", "β", "β", "β", "share of the value"
    for name, unit, *pair in zip(
        ("posterior means", "`predict`", "`what_if`", "`triggers`", "`allowable`", "`worth`"),
        units,
        *found,
        strict=True,
    ):
        row(name, unit, *(text for error, seconds in pair for text in (f"{error:.3f}", f"{seconds:.2f}")))


def _tried(bench, case, questions):
    asset, model, readings = (getattr(decisions, case + part) for part in ("", "_MODEL", "_READINGS"))
    figures = []
    for seed in range(max(round(20 * bench.effort), 1)):
        tracker = Tracker(write(bench.folder / case, asset, model), seed=seed)
        tracker.update(readings)
        for ask, error in questions:
            began = time.perf_counter()
            answer = ask(tracker)
            seconds = time.perf_counter() - began
            figures.append((np.abs(error(answer)).max(), seconds))
    return np.reshape(figures, (-1, len(questions), 2)).max(axis=0)


def _means(tracker):
    return np.array([each["mean"] for each in next(iter(tracker.update().values())).posterior.values()])


def _of_beam():
    exact, expected = BEAM_POSTERIOR, BEAM_POSTERIOR.of(sag(80, 2000))
    return [
        (_means, lambda means: (means - exact.mean) / np.sqrt(exact.covariance.diagonal())),
        (
            lambda t: t.predict("final_sag", load=80, days=2000),
            lambda p: (p.mean - expected.mean()) / expected.std(),
        ),
        (
            lambda t: t.what_if({"sensor": "core", "value": 130}),
            lambda r: r["bending"].beta - exact.given(core(), 130, 12).beta(bending()),
        ),
        (
            lambda t: t.triggers("core")["weak"][0][0],
            lambda low: exact.given(core(), low, 12).beta(bending()) - 4,
        ),
        (lambda t: t.allowable("bending", "load", beta=3.8), lambda load: exact.beta(bending(load)) - 3.8),
        (
            lambda t: t.worth("core", "bending", failure_cost=1, action_cost=1e-5, load=70),
            lambda w: w.value / exact.worth(core(), 12, bending(70), 1e-5) - 1,
        ),
    ]


def _of_wall():
    grid = wall_grid()
    variables, drift = [grid.summary(each) for each in (grid.a, grid.b)], grid.summary(grid.drift(2))
    return [
        (
            _means,
            lambda means: [(m - each["mean"]) / each["sd"] for m, each in zip(means, variables, strict=True)],
        ),
        (lambda t: t.predict("drift", fill=2), lambda p: (p.mean - drift["mean"]) / drift["sd"]),
        (
            lambda t: t.what_if({"sensor": "tilt", "value": -4}),
            lambda r: r["toppling"].beta - grid.beta(tilt=-4),
        ),
        (lambda t: t.triggers("tilt")["leaning"][0], lambda ends: [grid.beta(tilt=end) - 3 for end in ends]),
        (lambda t: t.allowable("toppling", "fill", beta=2.5), lambda fill: grid.beta(fill) - 2.5),
        (
            lambda t: t.worth("tilt", "toppling", failure_cost=1, action_cost=0.02),
            lambda w: w.value / grid.worth(grid.tilt, 0.4, 0.02) - 1,
        ),
    ]
