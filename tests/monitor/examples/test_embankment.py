"""The embankment, against sums over a grid of its variables."""

import csv
from datetime import date

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from monitor.examples import example_folder
from relwatch import Tracker

FOLDER = example_folder("embankment")
READINGS = list(csv.DictReader((FOLDER / "readings.csv").read_text().splitlines()))


def lognormal(mean, cov, u):
    return mean / np.hypot(1, cov) * np.exp(np.sqrt(np.log1p(cov**2)) * u)


U = np.linspace(-6, 6, 301)
MV, CH = lognormal(1.2, 0.25, U)[:, None], lognormal(3, 0.4, U)


def drained(day):
    """In kPa, for each `ch`."""
    left = np.exp(-8 / 3.5 * CH / 1.26**2 / 365.25)  # of the excess pressure, after one day
    return 40 * (1 - left**day) + 20 * (1 - left ** max(day - 21, 0))


def posterior(readings):
    squares = U[:, None] ** 2 + U**2
    for each in readings:
        day, value = (date.fromisoformat(each["time"][:10]) - date(2025, 3, 3)).days, float(each["value"])
        if each["sensor"] == "settlement":
            squares = squares + ((value - 8 * MV * drained(day)) / 10) ** 2
        else:
            squares = squares + ((value - (40 if day < 21 else 60) + drained(day)) / 2.5) ** 2
    weights = np.exp(-squares / 2)
    return weights / weights.sum()


def exact_beta(readings=READINGS, day=154, fill=5):
    nodes, weights = hermegauss(40)
    needed = 20 * fill / (2 + np.pi) - lognormal(0.22, 0.15, nodes)[:, None] * drained(day)
    u = np.log(np.maximum(needed, 1e-9) / lognormal(18, 0.12, 0)) / np.sqrt(np.log1p(0.12**2))
    return -ndtri(weights / weights.sum() @ ndtr(u) @ posterior(readings).sum(axis=0))


@pytest.fixture(scope="module")
def updated():
    tracker = Tracker(FOLDER, seed=1)
    return tracker, tracker.update(READINGS)["stability"]


def test_the_result_and_its_outputs(updated):
    _, result = updated
    assert (result.status, list(result.checks)) == ("ok", [])
    assert result.beta == pytest.approx(exact_beta(), abs=0.05)
    weights, ahead = posterior(READINGS), result.outputs["settlement_ahead"]["forecast"][-1]
    for output, values in ((result.outputs["final_settlement"], 800 * MV), (ahead, 8 * MV * drained(243))):
        mean = np.sum(weights * values)
        sd = np.sqrt(np.sum(weights * (values - mean) ** 2))
        assert output["mean"] == pytest.approx(mean, abs=0.05 * sd)
        assert output["sd"] == pytest.approx(sd, rel=0.05)


@pytest.mark.slow
def test_the_date_and_the_height_of_the_next_lift(updated):
    tracker, _ = updated
    day = tracker.allowable("stability", "days", beta=3.1, fill=5)
    fill = tracker.allowable("stability", "fill", beta=3.1)
    assert [exact_beta(day=day), exact_beta(fill=fill)] == pytest.approx([3.1, 3.1], abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("sensor", "end"), [("settlement", 0), ("pore_pressure", 1)])
def test_the_trigger_levels_after_march(sensor, end):
    tracker = Tracker(FOLDER, seed=1)
    tracker.update(READINGS[:6])
    [quiet] = tracker.triggers(sensor, days="2025-04-07")["hold-the-lift"]
    reading = {"time": "2025-04-07", "sensor": sensor, "value": quiet[end]}
    assert exact_beta([*READINGS[:6], reading]) == pytest.approx(3.1, abs=0.05)
