"""The columns kept with every stored sample, so that most readings need no call of the model.

They are the predictions at the sites read most recently, and what each gauge's errors hand on to the next.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.likelihood import Comparison, Past
from monitor.assets.asset import Asset, Output
from monitor.updating.likelihood.evidence import Increment
from monitor.updating.likelihood.sites import sensor_of

Remembered = tuple[tuple[str, tuple[float, ...]], ...]  # sensors and sites, the most recent last

WITHOUT_PROCESSES = "log-likelihood without processes"  # that of their sensors is replaced, not added to

_BIAS, _ERROR = " bias", " last error"
_SPARE_COLUMNS = 8  # beyond one a sensor


def prediction_column(sensor: str, site: Sequence[float]) -> str:
    return f"{sensor} at {[value + 0.0 for value in site]}"  # adding zero turns −0.0 into 0.0


def past_in(memo: Mapping[str, Floats], gauge: str, bias_weight: float) -> Past:
    return Past(memo.get(gauge + _BIAS, 0.0), bias_weight, memo.get(gauge + _ERROR, 0.0))


def handed_on(memo: Mapping[str, Floats], comparisons: Mapping[str, Comparison]) -> dict[str, Floats]:
    """The columns behind `past_in`, after some more readings."""
    columns = {column: values for column, values in memo.items() if column.endswith((_BIAS, _ERROR))}
    for gauge, comparison in comparisons.items():
        if comparison.law.bias_sd:
            columns[gauge + _BIAS] = np.asarray(comparison.future.bias_sum)
        if comparison.law.noise:
            columns[gauge + _ERROR] = np.asarray(comparison.future.last_errors)
    return columns


def remember(asset: Asset, remembered: Remembered, increments: Mapping[str, Increment]) -> Remembered:
    room = len(asset.sensors) + _SPARE_COLUMNS
    recent = [
        (name, tuple(site))
        for name, increment in increments.items()
        if isinstance(sensor_of(asset, name).source, Output)
        for site in increment.record.sites[-_SPARE_COLUMNS:].tolist()
    ]
    return tuple([entry for entry in remembered if entry not in recent] + recent)[-room:]
