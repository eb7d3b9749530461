"""From a fitted state to results."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from estimators.estimate import Estimate, conclude
from estimators.problem import POSTERIOR, Settings
from estimators.state import State
from estimators.summary import Coordinates, summarised
from estimators.weights import thin
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.readings.surprises import SURPRISING
from monitor.updating.alternatives import beside
from monitor.updating.likelihood.processes import SampledProcesses
from monitor.updating.likelihood.sites import days_since_start
from monitor.updating.problem import AssetProblem
from monitor.updating.questions.agenda import Agenda, Item
from monitor.updating.questions.crossings import crossings
from monitor.updating.questions.present import Present

_VARIABLES_NAMED = 30
_SUMMARISED = 1000  # samples, for the processes


@dataclass(frozen=True)
class Answers:
    """What a fitted state says to each question."""

    fitted: State
    problem: AssetProblem
    coordinates: Coordinates
    settings: Settings
    slow: bool  # the model takes one row a call
    processes: SampledProcesses | None

    def estimate(self, question: str | None) -> Estimate:
        if question is None:
            return Estimate(0.0, 0.0, (0.0, 0.0), message="The limit state does not apply in this stage.")
        fitted = self.fitted
        assert fitted.watch is not None
        estimate = conclude(fitted.pool, fitted.watch, question, self.settings)
        if question in fitted.surrogate_errors:
            estimate = estimate.with_surrogate_error(*fitted.surrogate_errors[question])
        if question in fitted.looked:
            estimate = _as_probed(estimate, fitted.looked[question], question in fitted.untested)
        if self.processes and (gauge := self.processes.belief.strained) and estimate.status != "unreliable":
            estimate = estimate.doubted(
                f"The prediction of `{gauge.partition('#')[0]}` is NaN or far from linear in the "
                "processes, so they cannot be followed. Let the process be a quantity that the sensor "
                "responds to evenly, and narrow the prior of whatever multiplies it."
            )
        message = estimate.message
        if (
            self.slow
            and estimate.status != "unreliable"
            and not self.settings.audit
            and not fitted.surrogate_errors
        ):
            message += (
                f" The model was run out to {fitted.watch.reach():.1f} standard deviations from the expected "
                "values, without an audit. A way of failing that sets in suddenly could have gone unseen."
            )
        if estimate.undefined_row is not None:
            message += f" For example, {self._undefined(estimate.undefined_row, question)}."
        if stalled := fitted.stalled.get(question) or fitted.stalled.get(POSTERIOR):
            message += f" The method got stuck, as {stalled}; `auto` took over from there."
        return replace(estimate, message=message.strip())

    def posterior(self, asset: Asset, now: datetime) -> dict[str, dict[str, float]]:
        """Of the variables and the processes as they are `now`."""
        weights, names = self.fitted.pool.centred.weights, asset.prior.names
        summary = self.coordinates.posterior(weights)
        if self.processes and weights.any():
            rows, weights = thin(weights, _SUMMARISED, np.random.default_rng(0))
            with np.errstate(all="ignore"):
                values = self.processes.on(days_since_start(asset, now), self.coordinates.values[:, rows])
            own = [asset.places[0][name] for name in asset.processes]
            summary |= summarised(list(asset.processes), values[own], weights)
        return {name: summary[names[index]] for name, index in asset.places[asset.era_at(now)].items()}

    def shares(self, asset: Asset, question: str) -> dict[str, float]:
        """A renewed variable has those of all its generations."""
        pool = self.fitted.pool
        shares = self.coordinates.shares(pool.integral(POSTERIOR).weights, pool.integral(question).weights)
        for event in asset.events if shares else ():
            for name, later in event.renewed.items():
                shares[name] += shares.pop(later)
        return shares

    def _undefined(self, row: int, question: str) -> str:
        values = zip(self.coordinates.prior.names, self.coordinates.values[:, row], strict=True)
        inputs = ", ".join([f"{variable} = {value:.6g}" for variable, value in values][:_VARIABLES_NAMED])
        culprits = " and ".join(self.problem.undefined_at(self.fitted.pool.u[row], question)) or "it"
        return f"{culprits} at {inputs}"


def _how_far_looked(distance: float) -> str:
    """For a slow model, whose runs have gone `distance` standard deviations from the posterior's centre."""
    return (
        f"The model was run out to {distance:.1f} standard deviations from the expected values. A way of "
        f"failing with a probability below {ndtr(-distance):.0e} could have gone unseen, as could one "
        "confined to a narrow range of values."
    )


def _as_probed(estimate: Estimate, distance: float, untested: bool) -> Estimate:
    """A surrogate's estimate stands only once real runs have borne it out."""
    if untested and estimate.undefined_row is None:
        return estimate.doubted(
            "The margin has a jump or a kink, and real runs have not borne out its surrogate, so the result "
            "may be far off. Return each way of failing as a smooth part of the margin, or use `auto`. With "
            "a kink, raising `max_runs` may do."
        )
    if estimate.status == "unreliable":
        return estimate
    if not distance:
        return estimate.doubted(
            "The budget ran out before the model had been run everywhere that a way of failing could hide, "
            "so the result may be far too low. Raise `max_runs`."
        )
    return replace(estimate, message=f"{estimate.message} {_how_far_looked(distance)}")


def findings(
    asset: Asset,
    agenda: Agenda,
    present: Present,
    now: datetime,
    explained: Sequence[tuple[str, Answers]],
    note: str,
) -> dict[str, dict[str, Any]]:
    """For each limit state, the fields of its result that do not describe the update's cost.

    The first of `explained` gives `pf`. The rest, each with its reason, give the alternative.
    """
    (_, answers), *others = explained

    def figures(item: Item) -> dict[str, Any]:
        rivals = [(reason, other.estimate(item.question)) for reason, other in others if item.question]
        estimate = answers.estimate(item.question)
        if present.is_overtaken and item.question and agenda.questions[item.question].day is not None:
            estimate = estimate.doubted(
                f"A reading is dated {present.time:%Y-%m-%d %H:%M} UTC, ahead of the clock, and holds the "
                "processes where it found them. Retract it."
            )
        return _figures(item, *beside(estimate, rivals))

    posterior = answers.fitted.pool.integral(POSTERIOR)
    summary = answers.posterior(asset, present.moment(now))
    found: dict[str, dict[str, Any]] = {}
    for name, limit_state in asset.limit_states.items():
        item = agenda.current.get(name)
        if item is None:
            item = Item(asset.stages[present.stage] if asset.stages else None, {}, None)
            awaited = " and ".join(f"`{condition}`" for condition in present.awaited(limit_state.at))
            estimate = Estimate(np.nan, np.nan, (0.0, 1.0)).doubted(f"No reading has brought {awaited} yet.")
            current = _figures(item, estimate, None)
        else:
            current = figures(item)
        forecast = [figures(ahead) for ahead in agenda.forecasts.get(name, [])]
        found[name] = current | {
            "asset": asset.name,
            "limit_state": name,
            "time": present.time,
            "message": f"{current['message']} {note}".strip(),
            "n_readings": present.n_readings,
            "log_evidence": posterior.log_value if answers.problem.has_readings else 0.0,
            "posterior": {variable: _rounded(figures) for variable, figures in summary.items()},
            "shares": answers.shares(asset, item.question)
            if item.question and current["status"] != "below_floor"
            else {},
            "forecast": forecast,
            "peak": figures(peak[0]) | {"time": peak[1]} if (peak := agenda.peaks.get(name)) else None,
            "crossings": crossings(asset, limit_state, current, forecast) if forecast else [],
        }
    return found


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    """To five digits of the sd. Further ones are sampling noise, and would be most of a database."""
    if not 0 < figures["sd"] < math.inf:
        return dict(figures)
    decimals = 4 - math.floor(math.log10(figures["sd"]))
    return {name: round(value, decimals) for name, value in figures.items()}


def _figures(item: Item, estimate: Estimate, alternative: dict[str, Any] | None) -> dict[str, Any]:
    return {
        "stage": item.stage,
        "at": dict(item.at),
        "pf": estimate.pf,
        "beta": float(-ndtri(estimate.pf)),
        "cov": estimate.cov,
        "interval": estimate.interval,
        "status": estimate.status,
        "message": estimate.message,
        "alternative": alternative,
    }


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
