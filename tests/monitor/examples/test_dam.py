"""The dam is linear and normal, so Bayesian regression gives every answer."""

import csv
from datetime import date

import numpy as np
import pytest

from monitor.examples import example_folder
from relwatch import Tracker

FOLDER = example_folder("dam")
READINGS = list(csv.DictReader((FOLDER / "readings.csv").read_text().splitlines()))
ASKED = "2030-01-25"


def regressors(level, day):
    head, years = (level - 1700) / 60, (date.fromisoformat(day) - date(2020, 1, 1)).days / 365.25
    return np.array([1, head, head**2, np.cos(2 * np.pi * years), np.sin(2 * np.pi * years), years])


def exact(level, day, readings=READINGS):
    """The displacement's mean and sd."""
    design = np.array([regressors(float(each["level"]), each["time"][:10]) for each in readings]) / 0.8
    values = np.array([float(each["value"]) for each in readings]) / 0.8
    precision = np.diag(np.array([5, 5, 5, 3, 3, 0.5]) ** -2)
    covariance = np.linalg.inv(precision + design.T @ design)
    mean = covariance @ (precision @ [0, 10, 20, 5, 0, 0] + design.T @ values)
    asked = regressors(level, day)
    return asked @ mean, np.sqrt(asked @ covariance @ asked)


def exact_beta(level=1760, readings=READINGS):
    mean, sd = exact(level, ASKED, readings)
    return (51.5 - mean) / sd


@pytest.fixture(scope="module")
def updated():
    tracker = Tracker(FOLDER, seed=1)
    return tracker, tracker.update(READINGS)["excess"]


def test_the_result_and_its_outputs(updated):
    _, result = updated
    assert (result.status, list(result.checks)) == ("ok", [])
    assert result.beta == pytest.approx(exact_beta(), abs=0.05)
    output = result.outputs["winter_2030"]
    for point in (output, *output["forecast"]):
        mean, sd = exact(point["at"]["level"], ASKED)
        assert point["mean"] == pytest.approx(mean, abs=0.05 * sd)
        assert point["sd"] == pytest.approx(sd, rel=0.05)


@pytest.mark.slow
def test_the_allowable_level_and_the_trigger_level(updated):
    tracker, _ = updated
    level = tracker.allowable("excess", "level", beta=3, between=(1700, 1760))
    assert exact_beta(level) == pytest.approx(3, abs=0.05)
    [(_, most)] = tracker.triggers("displacement", level=1760, days="2025-01-15")["review-the-design"]
    reading = {"time": "2025-01-15", "level": 1760, "value": most}
    assert exact_beta(readings=[*READINGS, reading]) == pytest.approx(1.5, abs=0.05)
