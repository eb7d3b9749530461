"""`[sensors.NAME]`: what predicts each sensor, and what its readings must bring."""

from estimators.priors.prior import Prior
from monitor.assets.asset import Output, Sensor
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table
from monitor.assets.sections.at import NEEDS_START, at_table, conditions_taken, read_fixed
from monitor.assets.sections.declarations import READING_KEYS, check_topic_level
from monitor.assets.sections.error_models import read_error_model
from monitor.assets.sections.signals import SIGNAL_KEYS, read_signal, read_unit, read_window
from monitor.common.members import declared_name

_MOST_INPUTS = 10_000  # as many as a table may have columns


def read_sensors(document: Table, model: ModelFile, prior: Prior) -> dict[str, Sensor]:
    sensors = document.table("sensors")
    if (count := len(sensors.entries) + len(document.table("channels").entries)) > _MOST_INPUTS:
        raise sensors.error(
            f"an asset may have {_MOST_INPUTS} sensors and channels at most; this has {count}"
        )
    for name in sensors:
        check_topic_level(name, sensors)
        if name in READING_KEYS:
            raise sensors.error(f"`{name}` is a column of every table of readings; rename the sensor")
    return {name: _read_sensor(name, sensors.table(name), model, prior) for name in sensors}


def _read_sensor(name: str, sensor: Table, model: ModelFile, prior: Prior) -> Sensor:
    sensor.allow_only("function", "output", "variable", "at", "error", "window", *SIGNAL_KEYS)
    source = _read_source(name, sensor, model)
    error = read_error_model(sensor, model, prior)
    functions = [source.function] if isinstance(source, Output) else []
    functions += [error.function] if error.function else []

    taken = conditions_taken(functions, model.declared)
    at = at_table(sensor, taken, model.declared)
    from_reading = [condition for condition in taken if condition not in at]
    if "days" in from_reading and model.declared.start is None:
        raise sensor.error(f"its function takes `days`, so the asset {NEEDS_START}")
    return Sensor(
        name=name,
        source=source,
        error=error,
        unit=read_unit(sensor),
        at={condition: read_fixed(at, condition, model.declared) for condition in at},
        conditions=tuple(condition for condition in from_reading if condition != "days"),
        needs_time="days" in from_reading or error.correlation_time is not None,
        needs_stage=any(function.takes_stage for function in functions)
        or (isinstance(source, Output) and source.staged),
        signal=read_signal(sensor),
        window=read_window(sensor),
    )


def _read_source(name: str, sensor: Table, model: ModelFile) -> Output | str:
    if "variable" not in sensor:
        return model.output(sensor, name, margin=False)
    for key in ("function", "output"):
        if key in sensor:
            raise sensor.error(f"has both `variable` and `{key}`; a sensor reads one or the other")
    variable = sensor.text("variable")
    remedy = f"; give the sensor a function that returns {declared_name(variable)}(position)"
    return model.variables.single(variable, sensor, "variable", if_field=remedy)
