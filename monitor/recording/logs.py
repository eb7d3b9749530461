"""What the log says about an update."""

import logging
from collections.abc import Iterable

from monitor.alerts.alert import Alert
from monitor.readings.values import time_text
from monitor.recording.outcome import Outcome

log = logging.getLogger(__name__)

_MOST_SURPRISES = 10


def log_results(asset: str, outcome: Outcome) -> None:
    for result in outcome.results:
        log.log(
            logging.INFO if result.status in ("ok", "below_floor") else logging.WARNING,
            f"{asset}: {result.limit_state}: pf {result.pf:.3g}, beta {result.beta:.2f}, "
            f"{result.n_readings} readings ({result.start}, {result.seconds:.3f} s)"
            + ("" if result.status == "ok" else f"; {result.status}: {result.message}"),
        )


def log_warnings(asset: str, outcome: Outcome) -> None:
    if outcome.refit_reason:
        log.warning(f"{asset}: refitted from all its readings: {outcome.refit_reason}")
    for reading, surprise in outcome.surprising[:_MOST_SURPRISES]:
        when = f" at {time_text(reading.time)}" if reading.time else ""
        log.warning(
            f"{asset}: surprising reading: {reading.sensor} = {reading.value:g}{when} lies {surprise:+.3g} "
            "standard deviations from its prediction. Check the sensor and the structure"
        )
    if (more := len(outcome.surprising) - _MOST_SURPRISES) > 0:
        log.warning(f"{asset}: and {more} more surprising readings")
    for sensor, count in outcome.set_aside.items():
        log.warning(
            f"{asset}: {sensor}: set aside {count} of its readings, since later ones speak against them"
        )
    log_alerts(outcome.alerts)


def log_alerts(alerts: Iterable[Alert]) -> None:
    for alert in alerts:
        log.warning(f"{alert.asset}: alert {alert.name} is {alert.state}: {alert.message}")
