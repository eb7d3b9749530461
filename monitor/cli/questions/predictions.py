"""`predict` and `what-if`."""

from __future__ import annotations

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli import options, tables
from monitor.cli.questions.subject import Subject, asked, pairs, question
from monitor.cli.terminal import say

if TYPE_CHECKING:
    from monitor.readings.reading import Reading

log = logging.getLogger(__name__)


@click.command()
@question("[NAME]...")
def predict(**given: Any) -> None:
    """Predict outputs, variables, or a sensor's next reading.

    Without a NAME it takes all the outputs and sensors.
    """
    from monitor.decisions.predicting import predict

    with asked(**given) as subject:
        names = [*subject.asset.outputs, *subject.asset.sensors] or [*subject.asset.places[0]]
        found = subject.each(names, lambda name: predict(subject.inquiry, name, subject.under))
        if subject.shows(found):
            tables.print_predictions("quantity", [(each["name"], each["unit"], each) for each in found])
            if sensors := [each["name"] for each in found if "sd_without_error" in each]:
                say(f"For {', '.join(sensors)} it is the next reading, with its error.")


@click.command("what-if")
@question("")
@click.option(
    "--reading",
    "supposed",
    multiple=True,
    metavar="SENSOR=VALUE",
    callback=pairs,
    help="A reading to suppose. Conditions of its own follow it, as in sag=12,load=30,days=2030-05-01.",
)
@click.option("--readings", "file", type=options.PATH, metavar="FILE", help="A file of readings to suppose.")
@click.option("--stage", metavar="STAGE", help="The stage to suppose.")
def what_if(supposed: Sequence[tuple[str, str]], file: Path | None, stage: str | None, **given: Any) -> None:
    """Show the results under readings, conditions or a stage that have not happened."""
    from monitor.alerts.thresholds import changed_alerts
    from monitor.decisions.supposing import what_if

    given["at"] += [("stage", stage)] * bool(stage)
    with asked(**given) as subject:
        if subject.names:
            raise click.UsageError(
                f"there is no file {subject.names[0]!r}; a reading is given as --reading SENSOR=VALUE"
            )
        readings = [
            *_in_file(subject, file, given["skip_bad_rows"]),
            *(_reading(subject, *pair) for pair in supposed),
        ]
        results = what_if(subject.inquiry, readings, subject.under)
        _mention_moved(subject, [name for name, _ in supposed])
        documents = [result.to_dict() for result in results.values()]
        if subject.shows(documents):
            say(f"Supposed, and not stored: {_supposition(readings, dict(given['at']))}.")
            tables.print_results(documents, subject.asset.units, posterior=bool(readings))
            for alert in changed_alerts(subject.asset, results, (), subject.inquiry.now):
                say(f"{alert.name} would be firing: {alert.message}", fg="red")


def _mention_moved(subject: Subject, sensors: Sequence[str]) -> None:
    """A reading's light test load, in place of the design load, would pass for good news."""
    asset, given = subject.asset, subject.under.conditions
    needed = {
        name
        for sensor in map(asset.sensors.__getitem__, sensors)
        for name in (*sensor.conditions, *["days"] * sensor.needs_time)
    }
    for limit_state in asset.limit_states.values():
        for name, own in limit_state.at.items():
            if name in needed and isinstance(own, int | float) and given.get(name, own) != own:
                log.warning(
                    f"--at also moves `{limit_state.name}` from {name} = {own:g} to {given[name]:g}, "
                    f"which a real reading would not. To keep it, write --reading SENSOR=VALUE,{name}=…."
                )


def _supposition(readings: Sequence[Reading], at: dict[str, str]) -> str:
    said = (
        [f"{each.sensor} reads {each.value:g}" for each in readings]
        if len(readings) < 4
        else [f"{len(readings)} more readings"]
    )
    said += [f"{name} = {value}" for name, value in at.items()]
    return ", ".join(said) or "nothing"


def _reading(subject: Subject, name: str, value: str) -> Reading:
    """Of a sensor with a window, it stands for the whole window."""
    from monitor.decisions.circumstances import Circumstances, check_name
    from monitor.decisions.supposing import uncalibrated
    from monitor.readings.checking import check_reading
    from monitor.readings.entries import to_fields

    asset, inquiry = subject.asset, subject.inquiry
    check_name("sensor", name, asset.sensors)
    value, *more = re.split(r",(?=[^,=]+=)", value)
    parts = (each.partition("=") for each in more)
    own = Circumstances.of(asset, {key.strip(): text for key, _, text in parts}, inquiry.now)
    under = subject.under
    under = Circumstances(under.conditions | own.conditions, own.stage or under.stage, own.time or under.time)
    fields = to_fields(under.reading(asset, asset.sensors[name], inquiry.present, inquiry.now))
    # In the sensor's own unit, as `triggers` and `predict` give it.
    return check_reading(uncalibrated(asset), fields | {"value": value})


def _in_file(subject: Subject, file: Path | None, skip_bad_rows: bool) -> list[Reading]:
    from monitor.cli.files import distinct_entries, read_sound_file
    from monitor.readings.identity import identity

    if file is None:
        return []
    readings = [
        entry.reading for entry in distinct_entries(read_sound_file(subject.asset, file, skip_bad_rows))
    ]
    known = {identity(each) for each in subject.readings()} - {None}
    new = [each for each in readings if identity(each) not in known]
    if len(new) < len(readings):
        log.warning(
            f"{file.name}: {len(readings) - len(new)} readings count already, as they were first given"
        )
    return new
