"""From a fitted state to results."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from estimators.estimate import Estimate, conclude
from estimators.problem import POSTERIOR, Settings
from estimators.state import State
from estimators.summary import Coordinates
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.checkpoint import Checkpoint
from monitor.updating.problem import AssetProblem
from monitor.updating.surprise import SURPRISING

_VARIABLES_NAMED = 30


def findings(
    asset: Asset,
    checkpoint: Checkpoint,
    problem: AssetProblem,
    coordinates: Coordinates,
    settings: Settings,
    note: str,
) -> dict[str, dict[str, Any]]:
    """For each limit state, the fields of its result that do not describe the update's cost."""
    fitted, present = checkpoint.fitted, checkpoint.present
    assert fitted is not None
    posterior = fitted.pool.integral(POSTERIOR)
    summary = coordinates.posterior(posterior.weights)
    found: dict[str, dict[str, Any]] = {}
    for name, limit_state in asset.limit_states.items():
        question = checkpoint.questions.get(name)
        shares = {}
        if question is None:
            awaited = " and ".join(f"`{condition}`" for condition in present.awaited(limit_state))
            estimate = Estimate(np.nan, np.nan, (0.0, 1.0)).doubted(f"No reading has brought {awaited} yet.")
        else:
            estimate = _estimate(fitted, name, problem, coordinates, settings)
            if estimate.status != "below_floor":
                shares = coordinates.shares(posterior.weights, fitted.pool.integral(name).weights)
        found[name] = {
            "asset": asset.name,
            "limit_state": name,
            "time": present.time,
            "stage": asset.stages[present.stage] if asset.stages else None,
            "at": dict(question.at) if question else {},
            "pf": estimate.pf,
            "beta": float(-ndtri(estimate.pf)),
            "cov": estimate.cov,
            "interval": estimate.interval,
            "status": estimate.status,
            "message": f"{estimate.message} {note}".strip(),
            "n_readings": present.n_readings,
            "log_evidence": posterior.log_value if present.n_readings else 0.0,
            "posterior": {variable: dict(figures) for variable, figures in summary.items()},
            "shares": shares,
            "forecast": [],
        }
    return found


def surprise_note(readings: Sequence[Reading], surprises: Sequence[float | None]) -> str:
    sizes = np.abs([surprise or 0.0 for surprise in surprises])
    count = np.count_nonzero(sizes > SURPRISING)
    if not count:
        return ""
    worst = readings[int(sizes.argmax())]
    others = f", and {count - 1} more are surprising too" if count > 1 else ""
    return (
        f"The reading {worst.value:g} of `{worst.sensor}` lies {sizes.max():.3g} standard deviations from "
        f"what was predicted{others}. Either a sensor is faulty or the structure is not as modelled."
    )


def _estimate(
    fitted: State, name: str, problem: AssetProblem, coordinates: Coordinates, settings: Settings
) -> Estimate:
    assert fitted.watch is not None
    estimate = conclude(fitted.pool, fitted.watch, name, settings)
    message = estimate.message
    if estimate.undefined_row is not None:
        values = zip(coordinates.prior.names, coordinates.values[:, estimate.undefined_row], strict=True)
        inputs = ", ".join([f"{variable} = {value:.6g}" for variable, value in values][:_VARIABLES_NAMED])
        culprits = " and ".join(problem.undefined_at(fitted.pool.u[estimate.undefined_row], name)) or "it"
        message += f" For example, {culprits} at {inputs}."
    stalled = fitted.stalled.get(name) or fitted.stalled.get(POSTERIOR)
    if stalled:
        message += f" The method got stuck, as {stalled}; `auto` took over from there."
    return replace(estimate, message=message.strip())
