"""What if: results under readings, conditions or a stage that have not happened."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta

from monitor.assets.asset import Asset, Quantity, Signal
from monitor.decisions.circumstances import Circumstances, conditions_of
from monitor.decisions.inquiry import Inquiry
from monitor.readings.checking import is_absent
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import DAYS
from monitor.updating.result import Results
from monitor.updating.updater import Update

_LATER = timedelta(seconds=1)  # than the latest reading


def completed(inquiry: Inquiry, fields: Mapping[str, object], under: Circumstances) -> dict[str, object]:
    """A supposed reading gets the time, the stage and the conditions that it needs from the circumstances."""
    asset, given = inquiry.asset, {key: value for key, value in fields.items() if not is_absent(value)}
    if DAYS in given and "time" not in given:
        given["time"] = Circumstances.of(asset, {DAYS: given.pop(DAYS)}, inquiry.now).time
    name = given.get("sensor")
    sensor = asset.sensors.get(name) if isinstance(name, str) else None
    usual: dict[str, object] = {}
    if sensor:
        usual |= {each: under.conditions[each] for each in sensor.conditions if each in under.conditions}
    if sensor and sensor.needs_stage:
        usual["stage"] = asset.stages[under.stage_number(asset, inquiry.present)]
    if not sensor or sensor.needs_time or sensor.window or not {*sensor.conditions} <= {*usual, *given}:
        usual["time"] = under.time or inquiry.present.moment(inquiry.now) + _LATER
    return usual | given


def uncalibrated(asset: Asset) -> Asset:
    """To check supposed readings by. Each is in its sensor's own unit, and stands for a whole window."""
    sensors = {
        name: replace(sensor, signal=Signal(), replacements=(), window=None)
        for name, sensor in asset.sensors.items()
    }
    return replace(asset, sensors=sensors)


def what_if(inquiry: Inquiry, readings: Sequence[Reading], under: Circumstances) -> Results:
    return Results(supposed_update(inquiry, readings, under).results)


def supposed_update(inquiry: Inquiry, readings: Sequence[Reading], under: Circumstances) -> Update:
    asset, present = inquiry.asset, inquiry.present
    quantities: list[Quantity] = [*asset.limit_states.values(), *asset.outputs.values()]
    heeded = {name for each in quantities for name in conditions_of(each)}
    heeded |= {name for reading in readings for name in (DAYS, *reading.conditions)}
    under.refuse_idle(heeded, "the result")
    supposed = inquiry.asking(
        limit_states={name: under.applied(each, present) for name, each in asset.limit_states.items()},
        outputs={name: under.applied(each, present) for name, each in asset.outputs.items()},
    )
    return supposed.suppose(readings, stage=under.stage, searching=bool(under.conditions))[0]
