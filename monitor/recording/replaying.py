"""A file's readings, one time after another, as the daemon would have met them."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import groupby

from monitor.alerts.limits.in_memory import limit_alerts
from monitor.alerts.limits.stored_limits import judge_limits
from monitor.alerts.states import AlertStates
from monitor.alerts.thresholds import peak_findings, threshold_findings
from monitor.assets.asset import Asset
from monitor.ingestion.store.derived_readings import needs_deriving
from monitor.ingestion.store.rows import identity_key, to_reading
from monitor.readings.entries import Accepted, Entry, sift
from monitor.readings.reading import Reading
from monitor.recording.logs import log_alerts
from monitor.recording.outcome import Outcome
from monitor.recording.recorder import Recorder
from monitor.updating.culprits import ReadingsAtFault
from monitor.updating.updater import Updater
from storage.database import Database
from storage.queries import assets, readings

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Step:
    entries: list[Accepted]
    now: datetime


@dataclass(frozen=True)
class Replay:
    n_steps: int
    outcomes: Iterator[Outcome]  # each is computed when it is asked for


def replay_limits(asset: Asset, entries: Iterable[Entry]) -> None:
    """Without a database. `entries` are as they came, with samples and channels."""
    if asset.limits:
        given = [entry.reading for entry in sift(list(entries), {})[0]]
        log_alerts(limit_alerts(asset, given, datetime.now(UTC)))


def replay_stored_limits(database: Database, asset: Asset, now: datetime | None = None) -> None:
    """Judges what no daemon has: as one would `now`, or else by the readings' times. It needs no model."""
    more = bool(asset.limits)
    while more:
        changes, more = judge_limits(database, asset, now)
        log_alerts(changes)


def replay_in_memory(asset: Asset, entries: list[Accepted], seed: int | None) -> Replay:
    """`entries` must hold no repeats."""
    steps = _steps(entries)

    def outcomes() -> Iterator[Outcome]:
        given: list[Reading] = []
        states = AlertStates(asset)
        updater = Updater(asset, lambda: given, seed)
        for step in steps:
            new = [entry.reading for entry in step.entries]
            try:
                update = updater.update(new, step.now)
            except ReadingsAtFault as error:
                log.warning(f"{asset.name}: left out, since {error}")
                new = [reading for place, reading in enumerate(new) if place not in error.faults]
                update = updater.update(new, step.now)
            given += new
            findings = threshold_findings(asset, update.results, states.open)
            alerts = states.apply(peak_findings(asset, update.results), step.now)
            yield Outcome.with_alerts(update, new, alerts + states.apply(findings, step.now))

    return Replay(len(steps), outcomes())


def replay_stored(database: Database, asset: Asset, entries: list[Accepted], seed: int | None) -> Replay:
    """Goes on from the stored state with those of `entries`, already stored, that no update has used.

    The windows and joins that wait for an update are taken too, where `entries` bear on them. So are
    readings that an edit of the asset file has revised.
    """
    replay_stored_limits(database, asset)
    recorder = Recorder(database, asset, seed, live=False)
    recorder.prepare(datetime.now(UTC), complete=True)
    with database.reading() as connection:
        start = assets.progress(connection, asset.name)
        waiting = {row["identity"] or row["id"]: row for row in readings.waiting(connection, asset.name)}
    unused = [
        (entry, row)
        for entry in entries
        if entry.identity and (row := waiting.pop(identity_key(entry.identity), None))
    ]
    derives = any(needs_deriving(asset, name) for name in {entry.reading.sensor for entry in entries})
    others = [
        row for row in waiting.values() if start.amended or (derives and (row["n_samples"] or row["joined"]))
    ]
    unused += [(Accepted(to_reading(row), None, row["source"]), row) for row in others]
    rows = {id(entry): row for entry, row in unused}
    steps = _steps([entry for entry, _ in unused])
    if start.amended and start.revision and not steps:
        steps = [Step([], datetime.now(UTC))]

    def outcomes() -> Iterator[Outcome]:
        progress = start
        for step in steps:
            yield recorder.update(progress, [rows[id(entry)] for entry in step.entries], step.now)
            # Not read back: `rows` may be out of date once another process has updated the asset.
            progress = recorder.progress
        recorder.save()

    return Replay(len(steps), outcomes())


def _steps(entries: list[Accepted]) -> list[Step]:
    """One for each time, earliest first. Where any row lacks a time, the file's order stands."""
    if all(entry.reading.time for entry in entries):
        entries = sorted(entries, key=lambda entry: entry.reading.time or datetime.min)
    steps = []
    latest = None
    for _, group in groupby(entries, key=lambda entry: entry.reading.time or entry.row):
        together = list(group)
        latest = together[0].reading.time or latest
        steps.append(Step(together, latest or datetime.now(UTC)))
    return steps
