"""Where a forecast first passes an alert's threshold."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtri

from monitor.assets.asset import Asset, LimitState
from monitor.updating.alternatives import worse_of
from monitor.updating.likelihood.sites import DAYS

Point = Mapping[str, Any]  # with `stage`, `at`, `pf` and `beta`


def crossings(
    asset: Asset, limit_state: LimitState, current: Point, forecast: Sequence[Point]
) -> list[dict[str, Any]]:
    """One for each of the limit state's alerts that is not past its threshold now, but is in the forecast."""
    found, current, forecast = [], worse_of(current), [worse_of(point) for point in forecast]
    for rule in asset.alerts:
        if rule.limit_state != limit_state.name or current["pf"] > rule.pf_above:
            continue
        points = [current, *still_to_come(limit_state, current, forecast)]
        pair = next((pair for pair in pairwise(points) if pair[1]["pf"] > rule.pf_above), None)
        if pair is None:
            continue
        at = dict(pair[1]["at"])
        time = None
        if limit_state.forecast is not None:
            condition = limit_state.forecast[0]
            at[condition] = _interpolate(condition, *pair, -ndtri(rule.pf_above))
            if condition == DAYS and asset.start is not None:
                time = asset.start + timedelta(seconds=round(86400 * at[DAYS]))
        found.append({"alert": rule.name, "stage": pair[1]["stage"], "at": at, "time": time})
    return found


def still_to_come(limit_state: LimitState, current: Point, forecast: Sequence[Point]) -> list[Point]:
    """The forecast without those of its fixed values that the present has passed."""
    if limit_state.forecast is None or not forecast:
        return list(forecast)
    condition = limit_state.forecast[0]
    values = [point["at"][condition] for point in forecast]
    now = current["at"][condition]
    direction = np.sign(values[-1] - (values[0] if len(values) > 1 else now))
    return [point for point, value in zip(forecast, values, strict=True) if direction * (value - now) > 0]


def _interpolate(condition: str, before: Point, after: Point, beta: float) -> float:
    """Linearly in β. Where that is unknown or unbounded, the earlier end is the cautious answer."""
    share = (before["beta"] - beta) / (before["beta"] - after["beta"])
    start, end = before["at"][condition], after["at"][condition]
    return float(start + (share if np.isfinite(share) else 0) * (end - start))
