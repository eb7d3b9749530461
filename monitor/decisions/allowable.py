"""The value of a condition at which a limit state just meets a target β."""

import math
from collections.abc import Sequence
from numbers import Real

from scipy.special import ndtri

from monitor.decisions.answer import Answer
from monitor.decisions.circumstances import Circumstances, check_name, conditions_of, time_of
from monitor.decisions.condition_scan import ConditionScan
from monitor.decisions.inquiry import Inquiry
from monitor.errors import QuestionError
from monitor.updating.likelihood.sites import DAYS


def allowable(
    inquiry: Inquiry,
    name: str,
    condition: str,
    beta: float,
    under: Circumstances,
    between: Sequence[object] | None = None,
) -> Answer:
    """`value`, and whether it is the `most` or the `least`. Raises if there is none, or more than one."""
    asset, present = inquiry.asset, inquiry.present
    check_name("limit state", name, asset.limit_states)
    limit_state = under.applied(asset.limit_states[name], present)
    check_name(f"condition of `{name}`:", condition, sorted(conditions_of(limit_state)))
    under.refuse_idle(conditions_of(limit_state) - {condition}, f"the allowable `{condition}`")
    highest = -float(ndtri(asset.estimator.floor))
    if isinstance(beta, bool) or not isinstance(beta, Real) or not -highest < beta < highest:
        raise QuestionError(f"`beta` must be a number below {highest:.2f}, that of the floor; not {beta!r}")
    for other in set(present.awaited(limit_state.at)) - {condition}:
        raise QuestionError(f"no reading has brought `{other}` yet: give it a value")
    stage = under.stage_of(limit_state, asset, present)

    scan = ConditionScan(
        inquiry.asking(limit_states={**asset.limit_states, name: limit_state}),
        name,
        condition,
        float(beta),
        under,
    )
    ranges = [_given_range(inquiry, condition, between)] if between is not None else scan.ranges()
    for low, high in ranges:
        stretches = scan.safe_stretches(low, high)
        if levels := [
            (end, side)
            for each in stretches
            for end, side in zip(each, ("least", "most"), strict=True)
            if math.isfinite(end)
        ]:
            break
    for trial in scan.search.doubts(0)[:1]:
        inquiry.warn(f"The answer may be wrong. At {scan.spelt(trial.x)}: {trial.doubts[0]}")
    if len(levels) != 1:
        raise QuestionError(" ".join([scan.why_no_single(stretches), *inquiry.warnings]))
    [(value, side)] = levels
    is_open_to_the_rest = between is None and ranges[-1] != (low, high) and side == "most"
    if is_open_to_the_rest and (beyond := scan.plainly_failing(*ranges[-1])) is not None:
        inquiry.warn(f"Beta is below {beta:g} with the other sign too, as at {scan.spelt(beyond)}.")
    return Answer(
        value=value,
        is_the=side,
        at=present.resolve(asset, {k: v for k, v in limit_state.at.items() if k != condition}, inquiry.now),
        stage=asset.stages[stage] if asset.stages else None,
        time=time_of(asset, value) if condition == DAYS else None,
    )


def _given_range(inquiry: Inquiry, condition: str, between: Sequence[object]) -> tuple[float, float]:
    ends = [
        Circumstances.of(inquiry.asset, {condition: end}, inquiry.now).conditions.get(condition, math.nan)
        for end in between
    ]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise QuestionError("`between` must be two values, the lower first")
    return ends[0], ends[1]
