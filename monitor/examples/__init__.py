"""The packaged examples. Each folder holds asset.toml, a model and, if it has sensors, readings.csv."""

from pathlib import Path

from monitor.common.spelling import suggestion
from monitor.errors import AssetError

EXAMPLES: dict[str, str] = {
    "plate": "A fatigue crack in a steel plate, measured at four inspections",
    "panel": "A fatigue crack in an aluminium panel, with an alert that fires as it grows",
    "truss": "A 23-bar truss: sections are measured first, loads later",
    "bridge": "A cable-stayed bridge under construction, surveyed after each of 18 stages",
    "embankment": "An embankment raised in lifts on soft clay: its settlement, and the date of the next lift",
    "dam": "A dam whose displacement is regressed on water level, season and time",
    "portal": "A steel portal frame analysed by PyNite: the pattern for wrapping a solver",
    "calculix": "A concrete beam analysed by CalculiX: the pattern for driving a program through its files",
    "chloride": "Chloride ingress into carbonated concrete, from one core",
    "slope": "A clay slope whose strength varies with depth, from three samples",
    "parabola": "Two variables and two failure modes, one of which the readings almost hide",
    "frame": "First passage of a two-storey frame, from its two natural frequencies",
    "oscillator": "First passage of a mass on a spring under white noise",
    "tower": "First passage of a ten-storey frame in an earthquake, without sensors",
}


def example_folder(name: str) -> Path:
    if name not in EXAMPLES:
        raise AssetError(f"unknown example `{name}`; {suggestion(name, EXAMPLES)}")
    return Path(__file__).with_name(name)
