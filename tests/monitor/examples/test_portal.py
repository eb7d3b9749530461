"""The example that drives PyNite."""

import csv
import sys

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.examples import example_folder
from relwatch import AssetError, Tracker

FOLDER = example_folder("portal")


def sway_per_kn(E, base):
    """In mm, by slope-deflection, for members that keep their length."""
    height, column, beam = 5, 1e6 * E * 1.627e-4, 6e6 * E * 2.313e-4 / 12
    top = (height / (2 * column) + 1 / base) / (height / column + 1 / base + 1 / beam)  # share of the moment
    bending = height / (3 * column) * (1 - 3 * top + 3 * top**2)
    return 1e3 * height**2 / 2 * (bending + top**2 / beam + (1 - top) ** 2 / base)


@pytest.mark.slow
def test_the_surrogate_of_pynite_agrees_with_the_closed_form():
    pytest.importorskip("Pynite", reason="PyNite is not installed")
    readings = list(csv.DictReader((FOLDER / "readings.csv").read_text().splitlines()))
    result = Tracker(FOLDER, seed=1).update(readings)["storm_sway"]

    u = np.random.default_rng(0).standard_normal((200_000, 3))
    flexibility = sway_per_kn(*load_asset(FOLDER).prior.to_physical(u).T[:2])
    weights = np.exp(-2 * sum((float(each["value"]) - 20 * flexibility) ** 2 for each in readings))
    scale = 6.25 * np.sqrt(6) / np.pi
    exceeded = -np.expm1(-np.exp(-(50 / flexibility - 25) / scale - np.euler_gamma))
    assert (result.method, result.status) == ("buak-ais", "ok")
    assert result.pf == pytest.approx(weights @ exceeded / weights.sum(), rel=0.2)


def test_without_pynite_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "Pynite", None)
    with pytest.raises(AssetError, match="pip install PyNiteFEA"):
        load_asset(FOLDER)
