"""A sensor's `error` table."""

from typing import Any

import numpy as np

from estimators.priors.prior import Prior
from monitor.assets.asset import ErrorModel
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table
from monitor.assets.values.durations import parse_duration
from monitor.common.members import declared_name
from monitor.common.spelling import quoted

# The keys of each kind. The first gives the error's size, except for `custom`.
_KEYS = {
    "normal": ("sd", "bias_sd", "correlation_time", "noise_sd"),
    "lognormal": ("cov",),
    "ratio": ("sd",),
    "student_t": ("scale", "dof"),
    "custom": ("function",),
}


def read_error_model(sensor: Table, model: ModelFile, prior: Prior) -> ErrorModel:
    if "error" not in sensor:
        raise sensor.error('`error` is missing; write, for example, error = { kind = "normal", sd = 0.25 }')
    error = sensor.table("error")
    any_kinds_keys = dict.fromkeys(key for keys in _KEYS.values() for key in keys)
    if "kind" not in error:
        error.allow_only("kind", *any_kinds_keys)
        raise error.error(f"`kind` is missing; it is one of {quoted(_KEYS)}")
    kind: Any = error.choice("kind", _KEYS, "kind")
    for key in error:
        if key in any_kinds_keys and key not in _KEYS[kind]:
            raise error.error(f"a `{kind}` error takes {quoted(_KEYS[kind])}, not `{key}`")
    error.allow_only("kind", *_KEYS[kind])

    if kind == "custom":
        function = model.function(error, likelihood=True)
        if "value" not in function.arguments:
            raise error.error(f"`{function.name}` must take `value`, the reading that it judges", "function")
        return ErrorModel(kind, function=function)
    bias_sd = error.number("bias_sd", 0.0)
    if bias_sd < 0:
        raise error.error(f"must not be negative, not {bias_sd:g}", "bias_sd")
    scale = _read_scale(error, _KEYS[kind][0], model, prior)
    return ErrorModel(
        kind,
        scale=scale,
        noise_sd=_read_noise(error, scale) if "noise_sd" in error else 0.0,
        dof=error.number("dof", above=0) if kind == "student_t" else None,
        bias_sd=bias_sd,
        correlation_time=_read_correlation_time(error) if "correlation_time" in error else None,
    )


def _read_scale(error: Table, key: str, model: ModelFile, prior: Prior) -> float | str:
    written = error.entries.get(key)
    if not isinstance(written, str) or not declared_name(written).isidentifier():
        return error.number(key, above=0)
    variable = model.variables.single(written, error, key, if_field=", and an error's size is one number")
    if prior.marginals[variable].from_normal(np.array([-3.0]))[0] < 0:
        raise error.error(
            f"the prior of `{variable}` reaches below zero; an error's size needs one that stays positive, "
            "such as a lognormal",
            key,
        )
    return variable


def _read_noise(error: Table, scale: float | str) -> float:
    if (noise := error.number("noise_sd")) < 0:
        raise error.error(f"must not be negative, not {noise:g}", "noise_sd")
    if "correlation_time" not in error:
        raise error.error(
            "goes with `correlation_time`; without that, `sd` is the independent error", "noise_sd"
        )
    if isinstance(scale, str):
        raise error.error(f"needs a number for `sd`, and cannot go with the variable `{scale}`", "noise_sd")
    return noise


def _read_correlation_time(error: Table) -> float:
    try:
        seconds = parse_duration(str(error.entries["correlation_time"]))
    except ValueError as problem:
        raise error.error(str(problem), "correlation_time") from None
    if seconds == 0:
        raise error.error("must be longer than zero; leave it out for independent errors", "correlation_time")
    return seconds
