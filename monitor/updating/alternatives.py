"""The figure under another explanation of the readings, beside the one under the model as it is written."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from scipy.special import ndtri

from estimators.estimate import Estimate

Point = Mapping[str, Any]  # a result, or a point of its forecast; as attributes or as JSON

_MATERIAL = 2.0  # ratio of probabilities


def beside(
    estimate: Estimate, others: Sequence[tuple[str, Estimate]]
) -> tuple[Estimate, dict[str, Any] | None]:
    """`estimate`, doubted if need be, and the worst of the `others`, which each come with their reason."""
    if not others:
        return estimate, None
    reason, worst = max(others, key=lambda pair: 0 if math.isnan(pair[1].pf) else pair[1].pf)
    alternative = {
        "pf": worst.pf,
        "beta": float(-ndtri(worst.pf)),
        "interval": worst.interval,
        "reason": reason,
        "status": worst.status,
    }
    said = estimate.message + " " if estimate.status == "unreliable" else ""
    if worst.pf > _MATERIAL * estimate.pf:
        estimate = estimate.doubted(
            f"{said}The failure probability is {worst.pf:.2g}, not {estimate.pf:.2g}, {reason}."
        )
    elif not said and (unknown := [pair for pair in others if pair[1].status == "unreliable"]):
        estimate = estimate.doubted(
            f"The failure probability is not known {unknown[0][0]}. {unknown[0][1].message}"
        )
    return estimate, alternative


def worse_of(point: Point) -> Point:
    """The point itself, or else with the figures and the `reason` of its alternative."""
    alternative = point.get("alternative")
    if alternative and (alternative["pf"] or 0) > 0 and not (point["pf"] or 0) >= alternative["pf"]:
        return {**point, **alternative}
    return point
