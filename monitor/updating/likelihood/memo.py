"""The columns kept with every stored sample, so that most readings need no call of the model.

They are the predictions at the sites read most recently, and each biased sensor's running sum of errors.
"""

from collections.abc import Mapping, Sequence

from monitor.assets.asset import Asset, Output
from monitor.updating.likelihood.evidence import Increment

Remembered = tuple[tuple[str, tuple[float, ...]], ...]  # sensors and sites, the most recent last

_SPARE_COLUMNS = 8  # beyond one a sensor


def prediction_column(sensor: str, site: Sequence[float]) -> str:
    return f"{sensor} at {[value + 0.0 for value in site]}"  # adding zero turns −0.0 into 0.0


def bias_column(sensor: str) -> str:
    return f"{sensor} bias"


def remember(asset: Asset, remembered: Remembered, increments: Mapping[str, Increment]) -> Remembered:
    room = len(asset.sensors) + _SPARE_COLUMNS
    recent = [
        (name, tuple(site))
        for name, increment in increments.items()
        if isinstance(asset.sensors[name].source, Output)
        for site in increment.record.sites[-_SPARE_COLUMNS:].tolist()
    ]
    return tuple([entry for entry in remembered if entry not in recent] + recent)[-room:]
