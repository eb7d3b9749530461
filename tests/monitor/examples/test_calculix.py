"""The example that drives CalculiX, against a Timoshenko beam by virtual work."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.examples import example_folder
from relwatch import AssetError, Tracker

FOLDER = example_folder("calculix")
GAUGES = {"sag_left": 2, "sag_middle": 4, "sag_right": 6}  # m along the span
X = (np.arange(800) + 0.5) / 100
FLOOR = X * (8 - X) / 2, 4 - X  # moment and shear under 1 kN/m

needs_ccx = pytest.mark.skipif(shutil.which("ccx") is None, reason="CalculiX (`ccx`) is not installed")


def point_load(at):
    return np.minimum(X * (8 - at), at * (8 - X)) / 8, (at > X) - at / 8


def sag(E, forces, at):
    """In mm, for moduli in GPa."""
    (moment, shear), (unit_moment, unit_shear) = forces, point_load(at)
    work = moment * unit_moment / (0.3 * 0.6**3 / 12) + shear * unit_shear * 2.4 / (5 / 6 * 0.3 * 0.6)
    return 1e-3 / E @ work.reshape(4, -1).sum(axis=1) / 100


def exact_pf(readings):
    prior = load_asset(FOLDER).prior
    E = prior.to_physical(np.random.default_rng(0).standard_normal((1_000_000, 5)))[:, :4]
    misfits = [float(each["value"]) - 60 * sag(E, point_load(4), GAUGES[each["sensor"]]) for each in readings]
    weights = np.exp(-sum((misfit**2 for misfit in misfits), np.zeros(len(E))) / (2 * 0.1**2))
    scale = 6 * np.sqrt(6) / np.pi
    exceeded = -np.expm1(-np.exp(-(32 / sag(E, FLOOR, 4) - 30) / scale - np.euler_gamma))
    return weights @ exceeded / weights.sum()


@needs_ccx
@pytest.mark.slow
def test_runs_agree_with_the_closed_form():
    function = load_asset(FOLDER).limit_states["floor_sag"].source.function
    E, load = np.array([[25, 25, 25, 25], [31, 100 / 9, 20, 45]]), np.array([30, 200 / 3])
    rows = {f"E[{i}]": column for i, column in enumerate(E.T, 1)} | {"load": load}
    outputs = function(rows, 2, [*GAUGES, "floor_sag"])
    for name, at in GAUGES.items():
        assert outputs[name] == pytest.approx(60 * sag(E, point_load(4), at), rel=0.01)
    assert 32 - outputs["floor_sag"] == pytest.approx(load * sag(E, FLOOR, 4), rel=0.01)


@needs_ccx
def test_calculix_own_words_explain_a_faulty_deck(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "beam")
    deck = folder / "beam.inp"
    deck.write_text(deck.read_text().replace("ELSET=QUARTER1, MATERIAL", "ELSET=NONE, MATERIAL"))
    (folder / "inputs.json").write_text(json.dumps({"E": [25] * 4, "load": 30, "test_load": 60}))
    ended = subprocess.run([sys.executable, "solve.py"], cwd=folder, capture_output=True, text=True)
    assert ended.returncode == 1
    assert "*ERROR reading *BEAM SECTION" in ended.stderr
    assert not (folder / "outputs.json").exists()


def test_without_calculix_it_says_how_to_get_it(tmp_path):
    folder = shutil.copytree(FOLDER, tmp_path / "beam")
    text = (folder / "asset.toml").read_text().replace('["{python}"', '["env", "PATH=", "{python}"')
    (folder / "asset.toml").write_text(text + "\n[runs]\nworkers = 1\n")
    with pytest.raises(AssetError, match="apt install calculix-ccx"):
        Tracker(folder, seed=1).update()


@needs_ccx
@pytest.mark.slow
def test_the_failure_probability_agrees_with_the_closed_form():
    readings = list(csv.DictReader((FOLDER / "readings.csv").read_text().splitlines()))
    tracker = Tracker(FOLDER, seed=1)
    for given in ([], readings):
        result = tracker.update(given)["floor_sag"]
        assert (result.method, result.status) == ("buak-ais", "ok")
        assert result.pf == pytest.approx(exact_pf(given), rel=0.25)
