"""The bridge example, surveyed stage by stage."""

import csv

import numpy as np

from monitor.assets.loading import load_asset
from monitor.examples import example_folder
from tests.cases.case import Case

FOLDER = example_folder("bridge")

# The bridge that the example's surveys are simulated from.
AS_BUILT = {
    "weight": 264, "crane": 620, "E_concrete": 33, "E_stay": 195, "strength": 3.2, "prestress": 1,
    "jack1": 2040, "jack2": 2250, "jack3": 2720, "jack4": 3080, "jack5": 3420, "jack6": 3880,
}  # fmt: skip


def bridge():
    """One step a stage. There are two limit states, so `Case.run` does not apply."""
    rows = csv.DictReader((FOLDER / "readings.csv").read_text().splitlines())
    steps = [[row | {"value": float(row["value"])}] for row in rows]
    # A case has one model file, so the analysis takes the place of its import.
    model = (FOLDER / "model.py").read_text()
    model = model.replace("from cantilever import Geometry, erect", (FOLDER / "cantilever.py").read_text())
    return Case("bridge", (FOLDER / "asset.toml").read_text(), model, steps, [])


def simulated_levels():
    """What readings.csv holds, by stage."""
    asset = load_asset(FOLDER)
    source = asset.sensors["level"].source
    keys = [source.key_in(stage) for stage in asset.stages]
    exact = source.function({name: np.array([float(x)]) for name, x in AS_BUILT.items()}, 1, keys)
    errors = np.random.default_rng(1).standard_normal(len(keys))
    levels = np.concatenate([exact[key] for key in keys]) + errors
    return dict(zip(asset.stages, levels.round(1).tolist(), strict=True))
