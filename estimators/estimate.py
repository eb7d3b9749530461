"""A failure probability with its error, and whether to believe it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit, logit, stdtrit

from estimators.arrays import log_sum_exp, squared_norms
from estimators.modes.mode import total_log_mass, weighty
from estimators.modes.watch import Watch
from estimators.problem import POSTERIOR, Settings
from estimators.sampling.pool import Pool

Status = Literal["ok", "below_floor", "imprecise", "unreliable"]

_FEWEST_EFFECTIVE = 30  # below this, the error estimate is itself a guess
_TOLERATED_NAN = 0.01  # relative change in the result
_FAR_BELOW = float(np.log(1e-6))  # of the floor
_UNSEEN = 0.02  # of the result: modes too light for the search or the audit to be sure of, beside a lone one
_SURROGATE_REACH = 1.5
_HOPELESS = -1e11  # log evidence; rounding then hides the differences between samples
_IMPLAUSIBLE = 12.0  # prior standard deviations


@dataclass(frozen=True)
class Estimate:
    pf: float
    cov: float
    interval: tuple[float, float]
    status: Status = "ok"
    message: str = ""
    undefined_row: int | None = None  # the pool's sample whose NaN weighs most, if NaNs spoil the result

    def doubted(self, message: str) -> "Estimate":
        return replace(self, status="unreliable", message=message)

    def with_surrogate_error(self, error: float, allowed: float) -> "Estimate":
        """`error` is the weight that a surrogate is expected to put on the wrong side, relative to `pf`."""
        low, high = self.interval
        widened = replace(
            self,
            interval=(low / (1 + _SURROGATE_REACH * error), min(high * (1 + _SURROGATE_REACH * error), 1)),
        )
        if self.status == "unreliable" or error <= allowed:
            return self if self.status == "below_floor" else widened
        message = (
            f"The budget ran out with the surrogate's error at {error:.0%} of the result. Raise `max_runs`."
        )
        return replace(
            widened, status="imprecise" if error < max(1, 3 * allowed) else "unreliable", message=message
        )


def measure(pool: Pool, limit_state: str) -> Estimate:
    """The ratio of the two integrals. They share samples, so their errors partly cancel."""
    posterior, failure = pool.integral(POSTERIOR), pool.integral(limit_state)
    if posterior.log_value == -np.inf:
        return Estimate(np.nan, np.nan, (0.0, 1.0))
    unseen = min(3.7 / posterior.effective_size, 1.0)  # what a 97.5 % bound allows where no sample fell
    if failure.log_value == -np.inf:
        return Estimate(0.0, np.inf, (0.0, unseen))
    pf = min(float(np.exp(failure.log_value - posterior.log_value)), 1.0)
    if pf > 0.5 and pool.controls:  # here the errors cancel by themselves, and the ratio stays below one
        return measure(replace(pool, controls={}), limit_state)
    errors = failure.errors - posterior.errors
    cov = float(np.sqrt(pool.variance(errors) + failure.blind_spot + posterior.blind_spot))
    if pf > 1 - 1e-12:
        return Estimate(1.0, cov, (1 - unseen, 1.0))
    # Where a few samples make up most of the variance, it is itself uncertain (Satterthwaite's estimate).
    freedom = cov**4 / float(squared_norms(errors**2) + 1e-300)
    freedom = min([freedom, *(runs.count - 1 for runs in pool.runs)])
    reach = stdtrit(np.clip(freedom, 3, 1000), 0.975) * cov
    low, high = expit(logit(pf) + np.array([-reach, reach]) / (1 - pf))
    if 1 - pf < 3 * unseen:  # too few safe samples for a normal approximation
        low, high = max(pf - pf * reach - unseen, 0.0), 1.0
    return Estimate(pf, cov, (float(low), float(high)))


def log_scales(pool: Pool, targets: Iterable[str], settings: Settings) -> dict[str, float]:
    """What a new mode is measured against: each target's integral, or the floor where that is higher."""
    floor = max(pool.integral(POSTERIOR).log_value + np.log(settings.floor), -1e300)
    return {target: max(pool.integral(target).log_value, floor) for target in targets}


def is_hopeless(pool: Pool) -> bool:
    """The readings are so far from the model that no result could be believed."""
    posterior = pool.integral(POSTERIOR)
    return (
        -np.inf < posterior.log_value < _HOPELESS or np.abs(posterior.weights @ pool.u).max() > _IMPLAUSIBLE
    )


def is_out_of_reach(pool: Pool, watch: Watch, limit_state: str, settings: Settings) -> bool:
    """Neither the search nor the pool knows of any failure within a millionth of the floor."""
    log_failure = max(total_log_mass(watch.modes[limit_state]), pool.integral(limit_state).log_value)
    return log_failure < pool.integral(POSTERIOR).log_value + np.log(settings.floor) + _FAR_BELOW


def is_below_floor(pool: Pool, limit_state: str, settings: Settings) -> bool:
    estimate = measure(pool, limit_state)
    return (
        pool.integral(limit_state).effective_size >= _FEWEST_EFFECTIVE
        and estimate.pf * np.exp(min(4 * estimate.cov, 100)) < settings.floor
    )


def conclude(pool: Pool, watch: Watch, limit_state: str, settings: Settings) -> Estimate:
    """The estimate with its status: every diagnostic is here."""
    estimate = measure(pool, limit_state)
    posterior = pool.integral(POSTERIOR)
    negligible = is_out_of_reach(pool, watch, limit_state, settings) or is_below_floor(
        pool, limit_state, settings
    )
    if negligible:
        message = f"The failure probability is below {settings.floor:g}."
        if not watch.modes[limit_state] and not watch.sees_failure(limit_state):
            message = "No input was found to fail, however extreme. Check the limit state's sign and units."
        estimate = Estimate(settings.floor, np.nan, (0.0, settings.floor), "below_floor", message)

    elif watch.verdict.audited and 0 < estimate.interval[1] < 1:
        # Where many modes were found, more have been passed by.
        unseen = _UNSEEN * np.sqrt(max(len(weighty(watch.modes[limit_state])), 1))
        low, high = estimate.interval
        estimate = replace(estimate, interval=(low, float(high + unseen * high * (1 - high))))

    row = _heaviest_undefined(pool, limit_state, estimate.pf)
    if row is not None:
        doubted = estimate.doubted("The model returns NaN where it matters; mend it for such inputs.")
        return replace(doubted, undefined_row=row)
    if posterior.log_value == -np.inf:
        return estimate.doubted(
            "No input was found that could have given these readings. Check them, and the model."
        )
    if posterior.log_value < _HOPELESS:
        return estimate.doubted("The model comes nowhere near the readings. Check them, and their units.")
    if np.abs(posterior.weights @ pool.u).max() > _IMPLAUSIBLE:
        return estimate.doubted(
            f"The readings put a variable more than {_IMPLAUSIBLE:g} standard deviations from its prior. "
            "Check the readings, their units and the priors."
        )
    if {POSTERIOR, limit_state} & set(watch.verdict.unexplained):
        return estimate.doubted(
            "The audit found likely inputs that the samples do not cover, so the result may be far off. "
            "Raise `max_samples`, or split the limit state into one for each way of failing."
        )
    unaudited = {POSTERIOR, limit_state} - set(watch.verdict.cleared)
    if watch.cut_short and unaudited:  # what the search left undone, a finished audit has answered for
        return estimate.doubted(
            "The budget ran out during the search for failure modes. Raise `max_samples`."
        )
    if unaudited & set(watch.verdict.unfinished):
        return estimate.doubted(
            "The audit could not be finished, so a way of failing may have gone unseen. Raise `max_samples`, "
            "or set `audit = false` if the margin is smooth."
        )
    if unaudited & set(watch.crowded):
        return estimate.doubted(
            "There are more modes than the search can hold, so the result may be too low. Split the limit "
            "state into several, or narrow the priors that the readings cannot tell apart."
        )
    if estimate.pf == 0 and pool.evaluations.log_survivals:
        return estimate.doubted(
            "No input was found that fails now and would have survived. Check that `at` is harsher than "
            "`survived`, or has a load of its own."
        )
    integrals = [posterior] if negligible else [posterior, pool.integral(limit_state)]
    if min(integral.effective_size for integral in integrals) < _FEWEST_EFFECTIVE:
        return estimate.doubted(
            "A few samples carry nearly all the weight. Check that the readings fit the model and that "
            "their errors are not set too small, or raise `max_samples`."
        )
    if not negligible and estimate.cov > settings.target_cov:
        message = (
            f"The budget ran out at a coefficient of variation of {estimate.cov:.2g}. "
            "Raise `max_samples` or `target_cov`."
        )
        return replace(estimate, status="imprecise", message=message)
    return estimate


def _heaviest_undefined(pool: Pool, limit_state: str, pf: float) -> int | None:
    """The worst sample with a NaN, if such samples could change the result.

    One with an undefined likelihood might fit the readings as well as the best sample does.
    """
    log_likelihood, margins = pool.evaluations.log_likelihood, pool.evaluations.margins[limit_state]
    no_likelihood = np.isnan(log_likelihood)
    rows = np.flatnonzero(no_likelihood | np.isnan(sum(pool.evaluations.log_survivals.values(), margins)))
    if not len(rows):
        return None
    log_evidence = pool.integral(POSTERIOR).log_value
    if log_evidence == -np.inf:
        return int(rows[np.argmax(pool.log_prior_weights[rows])])
    at_best = np.where(no_likelihood[rows], np.nanmax(log_likelihood), log_likelihood[rows])
    log_effects = pool.log_prior_weights[rows] + at_best - log_evidence
    log_effects += np.maximum(
        pool.evaluations.log_failure(limit_state)[rows] - np.log(np.fmax(pf, 1e-300)), 0
    )
    return int(rows[np.argmax(log_effects)]) if log_sum_exp(log_effects) > np.log(_TOLERATED_NAN) else None
