"""Figures for Prometheus, read from the database at each scrape."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any, get_args

from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from monitor.ingestion.store.problems import DataProblem, problems_behind, signs_of
from monitor.updating.alternatives import worse_of
from monitor.updating.result import Status
from monitor.web.context import Context
from monitor.web.health import Health
from storage.queries.glances import Glance, glances
from storage.queries.signs import AssetSigns

# All are gauges: readings can be retracted, and rejections tried again.
_MEANINGS = {
    "healthy": "1 while /healthz answers 200",
    "pf": "The failure probability",
    "beta": "The reliability index",
    "watched_pf": "The worse of the failure probability and its alternative, which is what alerts watch",
    "watched_beta": "The reliability index of that",
    "check": "1 for each kind of check that speaks against a sensor",
    "cov": "The sampling error of the failure probability, as a coefficient of variation",
    "status": "1 for the status of the latest result, and 0 for the others",
    "readings": "Readings that the latest result rests on",
    "rejections": "Rejections on record",
    "problem": "1 for each problem that stands, such as rejected readings or undelivered notices",
    "backlog": "Readings that wait for an update",
    "lag_seconds": "How long the oldest of those has waited, or 0",
    "last_reading_age_seconds": "Since the time of the sensor's latest reading",
    "last_result_age_seconds": "Since the latest result was stored",
    "alerts_firing": "How many alerts fire",
    "alert_firing": "1 for each alert that fires",
    "update_failing": "1 if the latest attempt at an update failed",
    "update_seconds": "Wall time of the latest update",
    "update_samples": "New parameter vectors in the latest update",
    "update_model_calls": "Rows given to model functions in the latest update",
}

Sample = tuple[str, dict[str, str], float]


class Metrics(Collector):
    def __init__(self, context: Context, health: Health) -> None:
        self._context = context
        self._health = health

    def collect(self) -> list[GaugeMetricFamily]:
        families = {name: GaugeMetricFamily(f"relwatch_{name}", text) for name, text in _MEANINGS.items()}
        families["healthy"].add_metric([], float(not self._health.problems()))
        names, now = list(self._context.assets), datetime.now(UTC)
        with self._context.database.reading() as connection:
            seen = signs_of(connection, names, now)
            for asset, glance in glances(connection, names, now).items():
                problems = problems_behind(connection, asset, seen[asset], now)
                for name, labels, value in _samples(glance, seen[asset], problems, now):
                    families[name].add_sample(f"relwatch_{name}", {"asset": asset} | labels, value)
        return list(families.values())


def _samples(
    glance: Glance, seen: AssetSigns, problems: list[DataProblem], now: datetime
) -> Iterator[Sample]:
    yield "readings", {}, glance.progress.n_counted
    yield "update_failing", {}, float(glance.progress.failure is not None)
    yield "rejections", {}, glance.n_rejected
    yield "backlog", {}, glance.n_waiting
    yield "lag_seconds", {}, glance.lag(now)
    for problem in problems:
        yield "problem", {"kind": problem.kind, "subject": problem.sensor}, 1
    yield "alerts_firing", {}, len(glance.firing)
    yield from (("alert_firing", {"alert": name}, 1) for name in glance.firing)
    for sensor, own in seen.of_inputs.items():
        if heard := own.time or own.received:
            yield "last_reading_age_seconds", {"sensor": sensor}, (now - heard).total_seconds()
    if glance.updated:
        yield "last_result_age_seconds", {}, (now - glance.updated).total_seconds()
    latest = glance.results
    for result in latest:
        yield from _result_samples(result)
    checks = {(check["kind"], check["sensor"]) for result in latest for check in result.get("checks", [])}
    yield from (("check", {"kind": kind, "sensor": sensor}, 1) for kind, sensor in sorted(checks))
    for cost in ("seconds", "samples", "model_calls") if latest else ():
        yield f"update_{cost}", {}, latest[0][cost]


def _result_samples(result: dict[str, Any]) -> Iterator[Sample]:
    labels = {"limit_state": result["limit_state"]}
    # JSON holds no infinity, but a rule such as `relwatch_beta < 3` must fire when failure is certain.
    for prefix, point, names in (
        ("", result, ("pf", "beta", "cov")),
        ("watched_", worse_of(result), ("pf", "beta")),
    ):
        unbounded = {"beta": {0: math.inf, 1: -math.inf}.get(point["pf"], math.nan)}
        for name in names:
            yield prefix + name, labels, unbounded.get(name, math.nan) if point[name] is None else point[name]
    for status in get_args(Status):
        yield "status", labels | {"status": status}, float(result["status"] == status)
