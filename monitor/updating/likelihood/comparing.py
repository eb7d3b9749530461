"""A sensor's record set against predictions, with what the asset file says of its error."""

from functools import partial

import numpy as np

from estimators.arrays import Floats
from estimators.evidence.likelihood import Comparison, Past
from estimators.evidence.record import Record
from monitor.assets.asset import Asset, Sensor
from monitor.models.function import ModelFunction
from monitor.updating.likelihood.sites import law_of, request_for, sensor_of
from monitor.updating.predictions import STAGE, RowCounter


def compare(
    asset: Asset,
    name: str,
    record: Record,
    predictions: Floats,
    values: Floats,
    past: Past,
    counter: RowCounter,
) -> Comparison:
    """`values` has one row a variable, and `predictions` one row for each of the record's sites."""
    sensor = sensor_of(asset, name)
    error = sensor.error
    size = values[asset.prior.names.index(error.scale)] if isinstance(error.scale, str) else error.scale
    custom = None
    if error.function is not None:
        custom = partial(_custom_terms, asset, sensor, error.function, record, values, counter)
    return Comparison(law_of(sensor), record, predictions, size, past, custom)


def _custom_terms(
    asset: Asset,
    sensor: Sensor,
    function: ModelFunction,
    record: Record,
    values: Floats,
    counter: RowCounter,
    predicted: Floats,
) -> Floats:
    points, n = record.points, values.shape[1]
    columns = {
        name: column[points.site] for name, column in request_for(sensor, record.sites).conditions.items()
    }
    columns["value"] = points.value
    stages = columns[STAGE] if function.takes_stage else np.zeros(len(points))
    terms = np.empty(predicted.shape)
    taken = set(function.arguments)
    for stage in np.unique(stages):
        here = stages == stage
        rows = {name: np.repeat(column[here], n) for name, column in columns.items() if name in taken}
        for index, name in enumerate(asset.prior.names):
            if name in taken:
                rows[name] = np.tile(values[index], here.sum())
        rows["predicted"] = predicted[here].ravel()
        stage_name = asset.stages[int(stage)] if function.takes_stage else None
        outputs = function(rows, len(rows["predicted"]), [function.name], stage_name)
        terms[here] = outputs[function.name].reshape(-1, n)
        counter.rows += len(rows["predicted"])
    return terms
