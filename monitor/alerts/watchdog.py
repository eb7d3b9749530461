"""The watchdog's checks: signs that the results no longer tell how the structure stands."""

import math
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime, timedelta

from sqlalchemy import Connection

from monitor.alerts.alert import THRESHOLD, Finding
from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.assets.alerting.watchdog import RESERVED
from monitor.assets.asset import AlertPolicy, Asset
from monitor.ingestion.store.problems import data_problems
from monitor.readings.reading import Reading
from monitor.readings.values import time_text
from monitor.updating.result import Result
from storage.queries import assets, readings

UNRELIABLE = "unreliable"

_OF_CHECKS = {"shift": "shift", "scatter": "misfit", "correlation": "misfit"}
_OF_RESULTS = (UNRELIABLE, "shift", "misfit")  # updates judge these alone; the daemon's rounds judge the rest
_PROMPT = timedelta(seconds=10)  # a reading that waits longer for its update is behind
_OVER = {
    "silent": "{} is sending readings again",
    "surprising": "the latest readings of {} are no longer surprising",
    "shift": "the readings of {} no longer show a shift",
    "misfit": "the error of {} fits its readings again",
    "stuck": "{} no longer seems stuck",
    "clock": "{} has no more readings at implausible times",
    "unjoined": "the readings of {} count now",
    UNRELIABLE: "{}: the result is no longer unreliable",
    "rejected": "readings are being understood again",
    "undelivered": "notices to {} arrive again",
    "failing": "updates succeed again",
    "behind": "updates have caught up with the readings",
    "broker": "the broker is connected again",
}

Signs = dict[tuple[str, str], str]  # messages, by kind and by sensor or limit state, if any


def result_findings(
    asset: Asset, results: Mapping[str, Result], open_alerts: Collection[str]
) -> list[Finding]:
    findings = []
    for name, result in results.items():
        awaits_condition = math.isnan(result.pf) and result.at.keys() < asset.limit_states[name].at.keys()
        if result.status == "unreliable" and not awaits_condition:
            message = f"{name}: the result is unreliable. {result.message}"
            findings += _raised(asset, {(UNRELIABLE, name): message}, result)
    signs: Signs = {}
    for check in next(iter(results.values())).checks:
        if kind := _OF_CHECKS.get(check["kind"]):
            signs.setdefault((kind, check["sensor"]), check["message"])
    findings += _raised(asset, signs)
    own = [name for name in open_alerts if kind_of(name) in _OF_RESULTS]
    return findings + _ended(asset, own, findings, results)


def surprise_findings(asset: Asset, surprising: Iterable[tuple[Reading, float]]) -> list[Finding]:
    """Raised by the update itself, since in a fast stream the reading is old news by the next round."""
    signs = {
        ("surprising", reading.sensor): f"{reading.sensor} read {reading.value:g}, {score:+.3g} standard "
        "deviations from its prediction. Check the sensor and the structure"
        for reading, score in sorted(surprising, key=lambda pair: abs(pair[1]))
    }
    return _raised(asset, signs)


def round_findings(
    connection: Connection, asset: Asset, broker: str | None, open_alerts: Collection[str], now: datetime
) -> list[Finding]:
    """`broker` is what is wrong with it, if anything."""
    problems = data_problems(connection, asset.name, now) if asset.watchdog else []
    signs: Signs = {(problem.kind, problem.sensor): problem.text for problem in problems}
    if failure := assets.progress(connection, asset.name).failure:
        signs["failing", ""] = f"updates fail, so the results are out of date: {failure}"
    elif (oldest := readings.waiting(connection, asset.name, 1)) and now - oldest[0]["received"] > _PROMPT:
        since = time_text(oldest[0]["received"].replace(microsecond=0))
        signs["behind", ""] = f"updates are falling behind: a reading has waited since {since}"
    if broker:
        signs["broker", ""] = f"no readings can arrive over MQTT: {broker}"
    findings = _raised(asset, signs)
    own = [
        name
        for name in open_alerts
        if (kind := kind_of(name)) != THRESHOLD and not (kind in _OF_RESULTS and kind in asset.watchdog)
    ]
    return findings + _ended(asset, own, findings, {})


def kind_of(name: str) -> str:
    return name.split(":")[1] if name.startswith(RESERVED) else THRESHOLD


def alert_names(asset: Asset) -> list[str]:
    return [*(rule.name for rule in asset.rules), *watchdog_names(asset)]


def watchdog_names(asset: Asset) -> list[str]:
    """Of every alert that the watchdog might raise."""
    subjects = {UNRELIABLE: tuple(asset.limit_states)} | dict.fromkeys(
        ("failing", "behind", "broker", "rejected"), ("",)
    )
    subjects["undelivered"] = (*asset.destinations, MQTT)
    subjects |= dict.fromkeys(("shift", "misfit"), tuple(asset.sensors))
    return [_name(kind, subject) for kind in asset.watchdog for subject in subjects.get(kind, asset.inputs)]


def _name(kind: str, subject: str) -> str:
    return RESERVED + kind + (subject and f":{subject}")


def _raised(asset: Asset, signs: Signs, result: Result | None = None) -> list[Finding]:
    return [
        Finding(_name(kind, subject), kind, True, text, asset.watchdog[kind], result)
        for (kind, subject), text in signs.items()
        if kind in asset.watchdog
    ]


def _ended(
    asset: Asset, names: Iterable[str], raised: Iterable[Finding], results: Mapping[str, Result]
) -> list[Finding]:
    findings, still = [], {finding.name for finding in raised}
    for name in names:
        if name not in still:
            kind, _, subject = name.removeprefix(RESERVED).partition(":")
            subjects = ("", *asset.inputs, *asset.limit_states, *asset.destinations, MQTT)
            watched = kind in asset.watchdog and subject in subjects
            message = _OVER[kind].format(subject) if watched else "the asset file no longer has this alert"
            policy = asset.watchdog.get(kind, AlertPolicy())
            findings.append(Finding(name, kind, False, message, policy, results.get(subject)))
    return findings
