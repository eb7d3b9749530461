"""`[estimator]`: the method, and how hard it works."""

from monitor.assets.asset import EstimatorSettings
from monitor.assets.spelling import suggestion
from monitor.assets.table import Table
from monitor.errors import AssetError

METHODS = ("auto", "ru-sais", "ceis")
FAMILIES = ("auto", "gaussian", "mixture")

_FEWEST_SAMPLES = 100


def read_estimator_settings(document: Table, method: str | None) -> EstimatorSettings:
    """`method`, if given, replaces the file's."""
    estimator, default = document.table("estimator"), EstimatorSettings()
    estimator.allow_only("method", "family", "target_cov", "floor", "max_samples")
    written = estimator.choice("method", METHODS, "method", default.method)
    if method is None:
        method = written
    elif method not in METHODS:
        raise AssetError(f"unknown method `{method}`; {suggestion(method, METHODS)}")

    family = estimator.choice("family", FAMILIES, "family", default.family)
    if family == "gaussian" and method == "ru-sais":
        raise estimator.error(
            "`ru-sais` always fits mixtures; `gaussian` goes with `ceis` or `auto`", "family"
        )

    max_samples = estimator.number("max_samples", default.max_samples)
    if max_samples < _FEWEST_SAMPLES or not max_samples.is_integer():
        raise estimator.error(
            f"must be a whole number from {_FEWEST_SAMPLES} up, not {max_samples:g}", "max_samples"
        )
    return EstimatorSettings(
        method=method,
        family=family,
        target_cov=estimator.number("target_cov", default.target_cov, above=0, below=1),
        floor=estimator.number("floor", default.floor, above=0, below=1),
        max_samples=int(max_samples),
    )
