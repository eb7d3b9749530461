"""The checks' findings in plain words, as a result lists them."""

import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from estimators.checks.misfit import MisfitTest
from estimators.checks.shifts import Moment
from monitor.assets.asset import Asset
from monitor.readings.values import time_text
from monitor.updating.checks.doubts import Doubt, JudgedReading
from monitor.updating.checks.sensor_checks import Excursion, SensorChecks

_DIAGNOSE = "`relwatch diagnose` proposes an error that fits better."


def listed(asset: Asset, checks: Mapping[str, SensorChecks]) -> list[dict[str, Any]]:
    return [
        {"kind": kind, "sensor": sensor, "since": _time(time), "message": message}
        for sensor, own in checks.items()
        for kind, time, message in _findings(sensor, own, "shift" in asset.checks.kinds)
    ]


def since(moment: Moment) -> str:
    time = _time(moment[1])
    return f"since {time_text(time)}" if time else f"since its reading number {moment[0] + 1}"


def subject(sensor: str, doubt: Doubt) -> str:
    if doubt.count > 1:
        return f"{doubt.count:,} readings of `{sensor}` {since(doubt.first.moment)}"
    time = _time(doubt.first.moment[1])
    return f"the reading {doubt.first.value:g} of `{sensor}`" + (f" at {time_text(time)}" if time else "")


def _findings(sensor: str, own: SensorChecks, shifts: bool) -> Iterator[tuple[str, float, str]]:
    if shifts and (onset := own.onset):
        wild = [doubt.first.surprise for doubt in own.doubts if doubt.first.moment == onset]
        yield "shift", onset[1], _shift(sensor, onset, wild[-1] if wild else own.shift.level)
    for doubt in own.outliers if shifts else own.doubts:
        if not doubt.is_jump:  # which speaks against nothing
            yield "outlier", doubt.first.moment[1], _doubted(sensor, doubt)
    for finding, _ in own.noted:
        if isinstance(finding, Excursion):
            yield "extrapolation", finding.moment[1], _excursion(sensor, finding)
        else:
            yield "outlier", finding.first.moment[1], _set_aside(sensor, finding)
    for kind, time in own.misfit_since.items():
        yield kind, time, f"{_misfit(sensor, kind, own.misfit)} {_DIAGNOSE}"


def _shift(sensor: str, onset: Moment, level: float) -> str:
    how = f"lain about {_off(level)} their predictions" if level else "shifted"
    return (
        f"The readings of `{sensor}` have {how} {since(onset)}. "
        "Either the structure has changed, or the sensor has."
    )


def _doubted(sensor: str, doubt: Doubt) -> str:
    counts = "It counts unless later readings speak against it"
    return f"{_wild(sensor, doubt)} {counts if doubt.count == 1 else 'They count for now'}."


def _set_aside(sensor: str, doubt: Doubt) -> str:
    fate, which = ("it is", "it") if doubt.count == 1 else ("they are", "the first")
    return (
        f"{_wild(sensor, doubt)} Later readings speak against that, so {fate} set aside. To count {which} "
        f"all the same, add {_label(doubt.first)} to `keep` in [checks.outlier]."
    )


def _excursion(sensor: str, excursion: Excursion) -> str:
    return (
        f"`{sensor}` was read at {excursion.condition} = {excursion.value:g}, and before that only from "
        f"{excursion.seen.low:g} to {excursion.seen.high:g}. The model is untested there."
    )


def _misfit(sensor: str, kind: str, test: MisfitTest) -> str:
    if kind == "scatter":
        return (
            f"The readings of `{sensor}` scatter about {test.variance**0.5:.1f} times as widely as its "
            "`error` says, so they are trusted too much."
        )
    return (
        f"The errors of `{sensor}` correlate at {test.correlation:.2f} from one reading to the next, beyond "
        "what its `error` says, so many readings tell less than is assumed."
    )


def _wild(sensor: str, doubt: Doubt) -> str:
    what = subject(sensor, doubt)
    verb, prediction = ("lies", "its prediction") if doubt.count == 1 else ("lie about", "their predictions")
    return f"{what[0].upper()}{what[1:]} {verb} {_off(doubt.latest.surprise)} {prediction}."


def _off(surprise: float) -> str:
    size = abs(surprise)
    figure = f"{size:.1f}" if size < 10 else f"{size:,.0f}" if size < 1e7 else f"{size:.1e}"
    return f"{figure} standard deviations {'above' if surprise > 0 else 'below'}"


def _label(reading: JudgedReading) -> str:
    """As TOML."""
    time = _time(reading.moment[1])
    return (
        json.dumps(reading.id, ensure_ascii=False)
        if reading.id
        else time_text(time)
        if time
        else repr(reading.value)
    )


def _time(seconds: float) -> datetime | None:
    return datetime.fromtimestamp(seconds, UTC) if seconds else None
