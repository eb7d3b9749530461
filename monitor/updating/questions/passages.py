"""The chance of first passage for rows of a model's inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats
from estimators.dynamics.excitation import Excitation
from estimators.dynamics.impulses import STEPS_PER_PERIOD
from estimators.dynamics.passage import Chances, Fault, batch_size, first_passage
from monitor.assets.asset import Asset, EnvelopePoints, LimitState, PassageSettings
from monitor.errors import AssetError
from monitor.models.systems import systems_from

_FIRST_BATCH = 4  # rows; the size of the systems, which sets that of a batch, is unknown until they come

# What is wrong, and what to change.
_FAULTS = {
    Fault.NOT_FINITE: (
        "the system is not finite",
        "Look for a division by zero, a root of a negative number or an overflow in `M`, `C`, `K`, `load` "
        "and `response`",
    ),
    Fault.INDEFINITE_MASS: (
        "the mass matrix is not positive definite",
        "Give every degree of freedom in `M` a positive mass, or condense out those that have none",
    ),
    Fault.UNSTABLE: (
        "the system is unstable",
        "Its free vibration grows: look for a negative stiffness in `K` or negative damping in `C`",
    ),
    Fault.COARSE_STEP: (
        "the time step is too coarse for the response",
        f"Lower `dt`, so that each mode that matters to it has at least {STEPS_PER_PERIOD} steps a period",
    ),
}


@dataclass(frozen=True)
class Passages:
    """Log probabilities, one a row. A row whose system cannot be analysed is NaN."""

    log_rice: Floats  # smooth and repeatable, but approximate
    log_estimate: Floats | None  # its exponential is unbiased, and may exceed 1
    fault: str  # why the first NaN row is NaN; empty if none is


def passage_chances(
    asset: Asset,
    limit_state: LimitState,
    rows: Mapping[str, Floats],
    n: int,
    stage: str | None,
    rng: np.random.Generator | None,
) -> Passages:
    """`rows` holds the arguments of the limit state's function. Without `rng` there is no `log_estimate`.

    Raises AssetError if some row has a fault and so has the system at the prior's medians.
    """
    log_rice, log_estimate, faults = np.empty(n), np.empty(n), np.empty(n, dtype=np.intp)
    for batch, chances in _batches(limit_state, rows, n, stage, rng):
        log_rice[batch], faults[batch] = chances.log_rice, chances.faults
        if chances.log_estimate is not None:
            log_estimate[batch] = chances.log_estimate
    fault = ""
    if faults.any():
        first = np.flatnonzero(faults)[:1]
        _check_medians(asset, limit_state, {name: column[first] for name, column in rows.items()}, stage)
        fault = _FAULTS[faults[first[0]]][0]
    return Passages(log_rice, None if rng is None else log_estimate, fault)


def excitation_of(passage: PassageSettings) -> Excitation:
    times = np.linspace(0.0, passage.duration, round(passage.duration / passage.dt) + 1)
    envelope = passage.envelope
    factors: Floats
    if envelope is None:
        factors = np.ones(len(times))
    elif isinstance(envelope, EnvelopePoints):
        factors = np.interp(times, envelope.times, envelope.factors)
    else:
        factors = envelope({"t": times}, len(times), [envelope.name])[envelope.name]
        for i in np.flatnonzero(~np.isfinite(factors) | (factors < 0))[:1]:
            raise envelope.error(
                f"{factors[i]:g} at t = {times[i]:g}; an envelope is finite and not negative"
            )
        if not factors.any():
            raise envelope.error("0 at all times, so nothing excites the structure")
    return Excitation(passage.dt, passage.intensity, factors, passage.filter)


def _batches(
    limit_state: LimitState,
    rows: Mapping[str, Floats],
    n: int,
    stage: str | None,
    rng: np.random.Generator | None,
) -> Iterator[tuple[slice, Chances]]:
    passage, function = limit_state.passage, limit_state.source.function
    assert passage is not None
    excitation = excitation_of(passage)
    start, size = 0, _FIRST_BATCH
    while start < n:
        batch = slice(start, min(start + size, n))
        inputs = {name: rows[name][batch] for name in function.arguments}
        systems = systems_from(function, inputs, batch.stop - start, stage)
        yield batch, first_passage(systems, excitation, passage.threshold, passage.double_barrier, rng)
        start, size = batch.stop, batch_size(systems.load.shape[1], excitation)


def _check_medians(
    asset: Asset, limit_state: LimitState, row: Mapping[str, Floats], stage: str | None
) -> None:
    """A fault at the medians, under the conditions of `row`, is the model's and not that of a far sample."""
    prior, function = asset.prior, limit_state.source.function
    medians = dict(zip(prior.names, prior.to_physical(np.zeros((1, prior.dimension))).T, strict=True))
    [(_, chances)] = _batches(limit_state, {**row, **medians}, 1, stage, None)
    if chances.faults[0]:
        problem, remedy = _FAULTS[chances.faults[0]]
        raise AssetError(
            f"{asset.path}: limit_states.{limit_state.name}: at the prior's medians, {problem}. {remedy}. "
            f"The system comes from `{function.name}` ({function.place})"
        )
