"""The packaged examples. Each folder holds asset.toml, model.py and readings.csv."""

from pathlib import Path

from monitor.assets.spelling import suggestion
from monitor.errors import AssetError

EXAMPLES: dict[str, str] = {
    "plate": "A fatigue crack in a steel plate, measured at four inspections",
    "panel": "A fatigue crack in an aluminium panel, with an alert that fires as it grows",
    "truss": "A 23-bar truss: sections are measured first, loads later",
    "chloride": "Chloride ingress into carbonated concrete, from one core",
    "slope": "A clay slope whose strength varies with depth, from three samples",
    "parabola": "Two variables and two failure modes, one of which the readings almost hide",
}


def example_folder(name: str) -> Path:
    if name not in EXAMPLES:
        raise AssetError(f"unknown example `{name}`; {suggestion(name, EXAMPLES)}")
    return Path(__file__).with_name(name)
