"""Rival assets on the same readings."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from scipy.special import softmax

from monitor.assets.asset import Asset
from monitor.decisions.circumstances import Circumstances, conditions_of
from monitor.decisions.inquiry import announcing_runs
from monitor.errors import QuestionError
from monitor.readings.reading import Reading
from monitor.readings.surprises import BAND_REACH
from monitor.updating.questions.present import Present
from monitor.updating.updater import Updater

Rival = tuple[Asset, Sequence[Reading]]


def compare(
    rivals: Sequence[Rival], at: Mapping[str, object], now: datetime, seed: int | None
) -> tuple[list[dict[str, Any]], list[str]]:
    """The figures of each, and why they cannot be set side by side, if they cannot."""
    found = [_judged(_under(asset, at, now), readings, now, seed) for asset, readings in rivals]
    warnings = list(_differences(rivals, found))
    evidences = [each["log_evidence"] for each in found]
    weights = (
        softmax(evidences).tolist()
        if not warnings and all(map(math.isfinite, evidences))
        else [None] * len(found)
    )
    return [each | {"weight": weight} for each, weight in zip(found, weights, strict=True)], warnings


def _under(asset: Asset, at: Mapping[str, object], now: datetime) -> Asset:
    under = Circumstances.of(asset, at, now)
    if under.stage:
        raise QuestionError("the stage follows the readings, since it bears on their evidence")
    under.refuse_idle(
        {name for each in asset.limit_states.values() for name in conditions_of(each)}, f"`{asset.name}`"
    )
    limit_states = {name: under.applied(each, Present()) for name, each in asset.limit_states.items()}
    return replace(asset, limit_states=limit_states, outputs={})


def _judged(asset: Asset, readings: Sequence[Reading], now: datetime, seed: int | None) -> dict[str, Any]:
    """The earlier half of the readings is fitted first. The evidence of the rest is how it foretold them."""
    if all(reading.time for reading in readings):
        readings = sorted(readings, key=lambda reading: (reading.time, reading.sensor))
    earlier, later, given = readings[: len(readings) // 2], readings[len(readings) // 2 :], list[Reading]()
    updater = Updater(asset, lambda: given, seed)
    with announcing_runs(asset):
        before = updater.update(earlier, now)
        given += earlier
        after = updater.update(later, now)
    first, result = (next(iter(update.results.values())) for update in (before, after))
    log_evidence = result.log_evidence + _log_jacobian(asset, readings)
    surprises = [abs(z) for z in after.surprises if z is not None]
    return {
        "asset": asset.name,
        "path": str(asset.path),
        "n_readings": len(readings),
        "n_set_aside": sum(map(len, [*before.set_aside.values(), *after.set_aside.values()])),
        "log_evidence": log_evidence,
        "log_score": log_evidence - first.log_evidence - _log_jacobian(asset, earlier),
        "held": sum(z <= BAND_REACH for z in surprises) / len(surprises) if surprises else None,
        "checks": result.checks,
        "results": {
            name: {key: getattr(each, key) for key in ("pf", "beta", "status", "message", "alternative")}
            for name, each in after.results.items()
        },
    }


def _log_jacobian(asset: Asset, readings: Sequence[Reading]) -> float:
    """A `ratio` error's likelihood is the density of a ratio, and the others' that of the reading."""
    own = (
        each for each in readings if asset.sensors[each.sensor].error.kind == "ratio" and each.relation == "="
    )
    return -sum(math.log(abs(reading.value)) for reading in own)


def _differences(rivals: Sequence[Rival], found: Sequence[dict[str, Any]]) -> Iterator[str]:
    def tally(readings: Sequence[Reading]) -> Counter[tuple[object, ...]]:
        return Counter((each.sensor, each.time, each.relation, f"{each.value:.9g}") for each in readings)

    names = [asset.name for asset, _ in rivals]
    names = names if len(set(names)) == len(names) else [str(asset.path) for asset, _ in rivals]
    (first, own), said = rivals[0], "did not use the same readings"
    for name, (asset, readings), figures in list(zip(names, rivals, found, strict=True))[1:]:
        if odd := (tally(own) - tally(readings)) + (tally(readings) - tally(own)):
            sensors = ", ".join(sorted({f"`{key[0]}`" for key in odd}))
            counts = f"{len(own)} and {len(readings)}"
            yield f"{names[0]} and {name} {said}: {counts}, differing in those of {sensors}"
        elif figures["n_set_aside"] != found[0]["n_set_aside"]:
            yield (
                f"{names[0]} and {name} {said}: they set aside {found[0]['n_set_aside']} and "
                f"{figures['n_set_aside']} as outliers"
            )
        elif _survivals(asset) != _survivals(first):
            yield f"{names[0]} and {name} differ in `survived`, which is part of their evidence"


def _survivals(asset: Asset) -> list[object]:
    return [each.survived for each in asset.limit_states.values() if each.survived is not None]
