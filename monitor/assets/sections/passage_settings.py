"""The keys of a `first_passage` limit state: the barrier, the time grid and the excitation."""

import math
from collections.abc import Callable
from itertools import pairwise

from estimators.dynamics.filters import Filter, FilterError, clough_penzien, kanai_tajimi
from monitor.assets.asset import EnvelopePoints, PassageSettings
from monitor.assets.binding import ModelFile
from monitor.assets.document.table import Table
from monitor.common.spelling import quoted
from monitor.models.function import ModelFunction

PASSAGE_KEYS = ("threshold", "barrier", "duration", "dt", "intensity", "filter", "envelope")

_BARRIERS = ("single", "double")
_FEWEST_STEPS, _MOST_STEPS = 10, 200_000
_FILTERS: dict[str, tuple[Callable[..., Filter], tuple[str, ...]]] = {
    "kanai_tajimi": (kanai_tajimi, ("omega_g", "zeta_g")),
    "clough_penzien": (clough_penzien, ("omega_g", "zeta_g", "omega_f", "zeta_f")),
    "transfer_function": (Filter, ("numerator", "denominator")),
}


def read_passage_settings(limit_state: Table, model: ModelFile) -> PassageSettings:
    if "barrier" not in limit_state:
        raise limit_state.error(
            '`barrier` is missing; "single" fails above `threshold`, "double" also below minus `threshold`'
        )
    duration, dt = _read_time_grid(limit_state)
    return PassageSettings(
        threshold=limit_state.number("threshold", above=0),
        double_barrier=limit_state.choice("barrier", _BARRIERS, "barrier") == "double",
        duration=duration,
        dt=dt,
        intensity=limit_state.number("intensity", above=0),
        filter=_read_filter(limit_state.table("filter")) if "filter" in limit_state else Filter(),
        envelope=_read_envelope(limit_state, model, duration) if "envelope" in limit_state else None,
    )


def _read_time_grid(limit_state: Table) -> tuple[float, float]:
    duration, dt = limit_state.number("duration", above=0), limit_state.number("dt", above=0)
    steps = duration / dt
    if not _FEWEST_STEPS - 0.5 < steps < _MOST_STEPS + 0.5:
        raise limit_state.error(
            f"must divide `duration` into {_FEWEST_STEPS} to {_MOST_STEPS:,} steps, not {steps:.6g}", "dt"
        )
    if not math.isclose(steps, round(steps), rel_tol=1e-6):
        raise limit_state.error(f"must divide `duration` into whole steps, not {steps:.8g}", "dt")
    return duration, dt


def _read_filter(table: Table) -> Filter:
    if "kind" not in table:
        raise table.error(f"`kind` is missing; it is one of {quoted(_FILTERS)}")
    build, keys = _FILTERS[table.choice("kind", _FILTERS, "kind")]
    table.allow_only("kind", *keys)
    try:
        return build(*(table.numbers(key) if build is Filter else table.number(key, above=0) for key in keys))
    except FilterError as error:
        raise table.error(str(error)) from None


def _read_envelope(limit_state: Table, model: ModelFile, duration: float) -> ModelFunction | EnvelopePoints:
    written = limit_state.entries["envelope"]
    if isinstance(written, str):
        return model.function_of_time(limit_state, "envelope")
    if not (written and isinstance(written, list) and all(_is_pair(point) for point in written)):
        raise limit_state.error(
            "must name a model function of `t`, or list [time, factor] points, as in [[0, 0], [2, 1], …]",
            "envelope",
        )
    times, factors = (
        tuple(limit_state.as_number(value, "envelope") for value in column)
        for column in zip(*written, strict=True)
    )
    if any(later <= earlier for earlier, later in pairwise(times)):
        raise limit_state.error("the times must increase from point to point", "envelope")
    if times[0] > 0 or times[-1] < duration:
        raise limit_state.error(
            f"must cover the times from 0 to {duration:g} s, not {times[0]:g} to {times[-1]:g}", "envelope"
        )
    if min(factors) < 0 or max(factors) == 0:
        raise limit_state.error("the factors must not be negative, nor all zero", "envelope")
    return EnvelopePoints(times, factors)


def _is_pair(point: object) -> bool:
    return isinstance(point, list) and len(point) == 2
