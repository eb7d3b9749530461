"""`[estimator]`: the method, and how hard it works."""

from monitor.assets.asset import EstimatorSettings
from monitor.assets.document.table import Table
from monitor.common.spelling import quoted, suggestion
from monitor.errors import AssetError

METHODS = ("auto", "ru-sais", "ceis", "ce", "sis", "buak-ais")
FAMILIES = ("auto", "gaussian", "mixture", "vmfn")

_SELF_SIZING = ("auto", "buak-ais")
_FEWEST_SAMPLES = 100
_AUDITED_SAMPLES = 4_000_000


def read_estimator_settings(document: Table, method: str | None) -> EstimatorSettings:
    """`method`, if given, replaces the file's."""
    estimator, default = document.table("estimator"), EstimatorSettings()
    estimator.allow_only(
        "method", "family", "target_cov", "floor", "max_samples", "samples_per_level", "max_runs", "audit"
    )
    written = estimator.choice("method", METHODS, "method", default.method)
    if method is None:
        method = written
    elif method not in METHODS:
        raise AssetError(f"unknown method `{method}`; {suggestion(method, METHODS)}")

    family = estimator.choice("family", FAMILIES, "family", default.family)
    if family in ("gaussian", "vmfn") and method == "ru-sais":
        raise estimator.error(
            f"`ru-sais` always fits mixtures of Gaussians; `{family}` goes with any other method", "family"
        )

    if method == "buak-ais" and family not in ("auto", "mixture"):
        raise estimator.error("`buak-ais` always fits mixtures of Gaussians", "family")
    if "max_runs" in estimator and "buak-ais" not in (method, written):
        raise estimator.error(
            'goes only with `method = "buak-ais"`; other methods have `max_samples`', "max_runs"
        )

    max_samples = estimator.whole_number("max_samples", default.max_samples, least=_FEWEST_SAMPLES)
    # The audit takes many rows, unless it is that of `buak-ais`.
    quick = document.flag("vectorized", True) and not document.table("solvers").entries
    audit = estimator.flag("audit", quick or method == "buak-ais")
    return EstimatorSettings(
        method=method,
        family=family,
        target_cov=estimator.number("target_cov", default.target_cov, above=0, below=1),
        floor=estimator.number("floor", default.floor, above=0, below=1),
        max_samples=_AUDITED_SAMPLES if audit and "max_samples" not in estimator else max_samples,
        max_weighted=max_samples,
        audit=audit,
        samples_per_level=_read_samples_per_level(estimator, method, max_samples),
        max_runs=estimator.whole_number("max_runs", default.max_runs, least=10),
    )


def _read_samples_per_level(estimator: Table, method: str, max_samples: int) -> int | None:
    key = "samples_per_level"
    if key not in estimator:
        return None
    if method in _SELF_SIZING:
        others = quoted(name for name in METHODS if name not in _SELF_SIZING)
        raise estimator.error(f"`{method}` chooses its own sample sizes; this key goes with {others}", key)
    size = estimator.whole_number(key, least=_FEWEST_SAMPLES)
    if size > max_samples:
        raise estimator.error(f"must not exceed `max_samples`, which is {max_samples}", key)
    return size
