"""Updates one asset from the database, and stores all that follows in one transaction."""

import json
import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime

from sqlalchemy import Connection, RowMapping

from monitor.alerts.alert import Alert, Document
from monitor.alerts.causes import cause
from monitor.alerts.delivery.mqtt_messages import DESTINATION as MQTT
from monitor.alerts.delivery.mqtt_messages import result_message
from monitor.alerts.stored import FRESH, Freshness, StoredAlerts
from monitor.alerts.thresholds import is_near_threshold, peak_findings, threshold_findings
from monitor.alerts.watchdog import result_findings, surprise_findings
from monitor.assets.asset import Asset
from monitor.errors import AssetError
from monitor.ingestion.store.derived_readings import DerivedReadings
from monitor.ingestion.store.problems import MODEL_RAISES
from monitor.ingestion.store.recalibration import follow_asset_file, is_in_step
from monitor.ingestion.store.rows import digest, to_current_reading
from monitor.readings.clocks import LATEST
from monitor.readings.reading import Reading
from monitor.readings.surprises import SET_ASIDE, storable
from monitor.recording.description import describe_asset
from monitor.recording.diagnosis import due_proposals
from monitor.recording.outcome import Outcome
from monitor.recording.provenance import keep_provenance, note_cold_start
from monitor.recording.resuming import Unsaved, UsedReadings, resumed
from monitor.recording.sketch_keeping import sketch_after_update
from monitor.recording.staging import stage_override
from monitor.recording.stored_runs import keep_runs
from monitor.updating.culprits import ReadingsAtFault
from monitor.updating.updater import Band, StaleState, Update, Updater
from storage.database import Database
from storage.errors import Overtaken
from storage.queries import assets, outbox, pending_spans, properties, readings, results, stages, states
from storage.queries.assets import Progress
from storage.queries.sketches import forget_readings
from storage.queries.stages import Stages

log = logging.getLogger(__name__)

_BATCH = 50_000  # readings that an update takes in at once


class Recorder:
    """Keeps its `Updater` from one update to the next, while the stored state is the one it wrote."""

    def __init__(self, database: Database, asset: Asset, seed: int | None = None, live: bool = True) -> None:
        """Unless `live`, the updates are history, and only the last result and alerts are left to publish.

        Without a `seed` it takes one from the database, so that a cold start which was cut short draws the
        same samples again, and finds their runs stored.
        """
        keep_runs(asset, database)
        self._database = database
        self._asset = asset
        self._seed = _seed_from(database, asset) if seed is None else seed
        self._live = live
        self._configuration = _configuration(asset)
        self._updater: Updater | None = None
        self._described = False
        self._proposals: dict[str, Document] = {}  # of better errors, by sensor
        self._in_backlog = False
        self.progress = Progress()  # after the update that `_updater` made
        self._given: list[int] = []  # the ids of the rows that it was given last
        self._has_retried = False
        self._used = UsedReadings(asset, self._fetch)  # by the updater at work
        self._unsaved: Unsaved | None = None  # of that updater; `None` if it is new, or was costly to resume

    def catch_up(self, now: datetime, even_if_current: bool = False) -> Outcome | None:
        """Use the readings that wait, or one batch of them. Does nothing if the results are current."""
        self._retry_left_out()
        with self._database.reading() as connection:
            due = self._what_is_due(connection) if self._is_prepared(connection, now) else None
        if due is None:
            self.prepare(now)
            with self._database.reading() as connection:
                due = self._what_is_due(connection)
        progress, waiting, staging = due
        changed = progress.amended or progress.configuration != self._configuration
        if waiting or staging.waiting or even_if_current or changed:
            return self.update(progress, waiting, now, staging)
        return None

    def save(self) -> None:
        """Writes the state whole, so that whoever goes on need not make the latest updates again."""
        if self._updater and self._unsaved and self._unsaved.updates:
            state = self._updater.state()
            with self._database.writing() as connection:
                assets.lock(connection, self._asset.name)
                if assets.progress(connection, self._asset.name).revision == self.progress.revision:
                    states.put(connection, self._asset.name, state)
            self._unsaved = Unsaved(len(state))

    def prepare(self, now: datetime, complete: bool = False) -> None:
        """Bring the stored readings into line with the asset file, and make the windows and joins now due.

        If the samples are `complete`, as in a replay, none waits for more.
        """
        asset, clock = self._asset, LATEST if complete else now
        self._retry_left_out()
        with self._database.reading() as connection:
            if self._is_prepared(connection, clock):
                return
        with self._database.writing() as connection:
            assets.lock(connection, asset.name)
            follow_asset_file(connection, asset, now)
            DerivedReadings(connection, asset, now, complete=complete).finish_due()

    def _is_prepared(self, connection: Connection, now: datetime) -> bool:
        asset = self._asset
        return is_in_step(connection, asset) and not pending_spans.is_due(connection, asset.name, now)

    def _what_is_due(self, connection: Connection) -> tuple[Progress, list[RowMapping], Stages]:
        name = self._asset.name
        waiting = readings.waiting(connection, name, _BATCH)
        return assets.progress(connection, name), waiting, stages.get(connection, name)

    def _retry_left_out(self) -> None:
        """Once the model has been edited, it may run where it raised."""
        if not self._has_retried:
            with self._database.reading() as connection:
                was = assets.progress(connection, self._asset.name).configuration
            if was and was != self._configuration:
                with self._database.writing() as connection:
                    assets.lock(connection, self._asset.name)
                    readings.readmit(connection, self._asset.name, MODEL_RAISES)
            self._has_retried = True

    def update(
        self, progress: Progress, rows: Sequence[RowMapping], now: datetime, staging: Stages | None = None
    ) -> Outcome:
        """Use `rows`, which were waiting at `progress`. Raises `Overtaken` if the asset has moved on.

        Those under whose conditions the model raises are left out, with the reason.
        """
        if staging is None:
            with self._database.reading() as connection:
                staging = stages.get(connection, self._asset.name)
        while True:
            try:
                return self._update(progress, rows, now, staging)
            except ReadingsAtFault as error:
                faults = {self._given[place]: fault for place, fault in error.faults.items()}
            if (now_at := self._leave_out(faults)).revision == progress.revision:
                progress = now_at  # which asks for a refit if any had been used
            rows = [row for row in rows if row["id"] not in faults]

    def _leave_out(self, faults: dict[int, str]) -> Progress:
        """By the ids of their rows."""
        name = self._asset.name
        with self._database.writing() as connection:
            assets.lock(connection, name)
            readings.exclude(
                connection, name, {row: f"{MODEL_RAISES}{fault}" for row, fault in faults.items()}
            )
            progress = assets.progress(connection, name)
        log.warning(
            f"{name}: left out {len(faults)} readings, from number {min(faults)} on: "
            f"{MODEL_RAISES}{faults[min(faults)]}"
        )
        return progress

    def _update(
        self, progress: Progress, rows: Sequence[RowMapping], now: datetime, staging: Stages
    ) -> Outcome:
        asset, used = self._asset, self._used
        updater, refit_reason = self._take_updater(progress)
        used.n_given = 0 if refit_reason else progress.n_used
        set_aside: dict[str, list[int]] = defaultdict(list)
        while progress.n_used - used.n_given > _BATCH:
            batch = list(used.rows(used.n_given, used.n_given + _BATCH))
            self._given = [row["id"] for row in batch]
            update = updater.update([to_current_reading(asset, row) for row in batch], now, n_old=len(batch))
            used.n_given += _BATCH
            _gather(set_aside, update)
            with self._database.writing() as connection:
                readings.rejudge(connection, _judged(batch, update))
        earlier = list(used.rows(used.n_given, progress.n_used))
        new = [to_current_reading(asset, row) for row in rows]
        self._given = [row["id"] for row in (*earlier, *rows)]
        stage = stage_override(self._database, asset, staging, rows, refit=bool(refit_reason))
        began = time.perf_counter()
        update = updater.update(
            [*(to_current_reading(asset, row) for row in earlier), *new], now, stage, len(earlier)
        )
        state = updater.state() if self._is_to_be_saved(progress, time.perf_counter() - began) else None
        _gather(set_aside, update)

        after = Progress(
            revision=progress.revision + 1,
            n_used=progress.n_used + len(rows),
            configuration=self._configuration,
            n_counted=updater.n_readings,
            amendments_used=progress.amendments,  # one made meanwhile sets off another update
            amendments=progress.amendments,
        )
        with self._database.writing() as connection:
            assets.advance(connection, asset.name, after, is_near_threshold(asset, update.results))
            if state:
                states.put(connection, asset.name, state)
            else:
                entry = states.JournalEntry(after.revision, progress.n_used, after.n_used, now, stage)
                states.note(connection, asset.name, entry)
            readings.rejudge(connection, _judged(earlier, update))
            readings.mark_used(connection, progress.n_used, _judged(rows, update, len(earlier)))
            if update.decided_anew:
                readings.clear_notes(connection, asset.name)
            for sensor, numbers in set_aside.items():
                places = [updater.counts[sensor] - 1 - number for number in numbers]
                readings.note_used(connection, asset.name, sensor, places, SET_ASIDE)
            self._describe(connection, cold=bool(refit_reason) or not progress.revision)
            if tuple(staging.names) != asset.stages:
                stages.declare(connection, asset.name, asset.stages)
            if staging.waiting:
                stages.mark_used(connection, asset.name, staging.times_set)
            # Alerts go first, so that whoever has a result has its alerts too.
            outcome = self._raise_alerts(connection, update, new, progress.revision, now)
            self._store(connection, outcome, after.revision)
        self._updater, self.progress, self._described = updater, after, True
        self._unsaved, used.n_given = Unsaved(len(state)) if state else self._unsaved, after.n_used
        self._propose(updater, update)
        sketch_after_update(self._database, asset.name, after, after.n_used if refit_reason else len(rows))
        return replace(outcome, refit_reason=refit_reason)

    def _is_to_be_saved(self, before: Progress, seconds: float) -> bool:
        """Whether the state is written whole after an update that took so long. Slow models' always is."""
        asset, unsaved = self._asset, self._unsaved
        if unsaved is None or before.configuration != self._configuration:
            return True
        unsaved.updates += 1
        unsaved.seconds += seconds
        return unsaved.is_too_much(self._live) or bool(asset.runners) or asset.estimator.uses_surrogates

    def _propose(self, updater: Updater, update: Update) -> None:
        """After the commit, so that no alert waits for it. The readings' history then has this update's."""
        with suppress(AssetError):  # the model may raise just beside its best fit
            if due := due_proposals(self._asset, updater, update, self._proposals):
                self._proposals |= due
                with self._database.writing() as connection:
                    self._describe(connection, cold=False, proposals=self._proposals)

    def _take_updater(self, progress: Progress) -> tuple[Updater, str | None]:
        """One that stands at `progress`, or a new one with the reason why it must be given every reading."""
        # It is put back only after the commit: one that is ahead of the database would count readings twice.
        updater, self._updater = self._updater, None
        reason = "readings were retracted or revised" if progress.amended and progress.revision else None
        if updater and not reason and self.progress.revision == progress.revision:
            return updater, None
        if progress.revision and not reason:
            with self._database.reading() as connection:
                if assets.progress(connection, self._asset.name).revision != progress.revision:
                    raise Overtaken(f"another process updated {self._asset.name} in this database meanwhile")
                saved = states.get(connection, self._asset.name)
            try:
                self._unsaved = None if saved.since else Unsaved(len(saved.whole))
                return resumed(saved, progress, self._used), None
            except StaleState as error:
                reason = str(error)
        self._unsaved = None
        return Updater(self._asset, self._used, self._seed), reason

    def _describe(
        self, connection: Connection, cold: bool, proposals: dict[str, Document] | None = None
    ) -> None:
        if cold or proposals or not self._described:
            stored = {} if cold else assets.description(connection, self._asset.name) or {}
            self._proposals = proposals or stored.get("proposals", {})
            seed = stored.get("seed", self._seed)  # a warm start carries the cold one's on
            description = describe_asset(self._asset, seed)
            assets.describe(connection, self._asset.name, description | {"proposals": self._proposals})
            keep_provenance(connection, self._asset, description)
        if cold:
            note_cold_start(connection, self._asset.name)
            forget_readings(connection, self._asset.name)

    def _fetch(self, start: int, stop: int) -> list[RowMapping]:
        with self._database.reading() as connection:
            return readings.used(connection, self._asset.name, start, stop)

    def _raise_alerts(
        self,
        connection: Connection,
        update: Update,
        new: Sequence[Reading],
        revision_before: int,
        now: datetime,
    ) -> Outcome:
        asset, outcome = self._asset, Outcome.with_alerts(update, new, [])
        stored_alerts, freshness = StoredAlerts(connection, asset), self._freshness(connection, new, now)
        findings = threshold_findings(asset, update.results, stored_alerts.open)
        if self._live:
            findings += result_findings(asset, update.results, stored_alerts.open)
        if freshness is Freshness.LIVE:
            findings += surprise_findings(asset, outcome.surprising)

        def explain(alert: Alert) -> Document:
            before = results.of_revision(connection, asset.name, revision_before)
            scores = update.surprises[len(update.surprises) - len(new) :]
            return cause((alert.result or {})["limit_state"], before, new, scores)

        peaks = peak_findings(asset, update.results)
        alerts = stored_alerts.record(peaks, now, freshness, explain, are_peaks=True) if peaks else []
        alerts += stored_alerts.record(findings, now, freshness, explain)
        if self._in_backlog and freshness is not Freshness.BACKLOG:
            outbox.release(connection, asset.name, MQTT)
        self._in_backlog = freshness is Freshness.BACKLOG
        return replace(outcome, alerts=alerts)

    def _freshness(self, connection: Connection, new: Sequence[Reading], now: datetime) -> Freshness:
        if not self._live:
            return Freshness.REPLAY
        if len(new) >= _BATCH and readings.waiting(connection, self._asset.name, 1):
            return Freshness.BACKLOG
        is_late = new and all(reading.time and now - reading.time > FRESH for reading in new)
        return Freshness.LATE if is_late else Freshness.LIVE

    def _store(self, connection: Connection, outcome: Outcome, revision: int) -> None:
        created = datetime.now(UTC)
        documents = [result.to_dict() for result in outcome.results]
        results.add(connection, revision, documents, created)
        for document in documents:
            outbox.add(connection, result_message(document, latest_only=not self._live), created)


def _judged(
    rows: Sequence[RowMapping], update: Update, first: int = 0
) -> dict[int, tuple[float | None, Band | None]]:
    """`rows` are the update's readings from the `first` on."""
    return {row["id"]: (storable(update.surprises[k]), update.bands[k]) for k, row in enumerate(rows, first)}


def _gather(set_aside: dict[str, list[int]], update: Update) -> None:
    if update.decided_anew:
        set_aside.clear()
    for sensor, numbers in update.set_aside.items():
        set_aside[sensor] += numbers


def _seed_from(database: Database, asset: Asset) -> int:
    with database.reading() as connection:
        return int.from_bytes(digest(json.dumps([properties.get(connection, "token"), asset.name])))


def _configuration(asset: Asset) -> str:
    """Changes with anything in the asset that could change a result or an alert."""
    rules = [asdict(rule) for rule in asset.rules]  # with the limits, which the stored description holds
    for rule in rules:
        del rule["policy"]["escalate"]  # so that earlier releases' digests stand
    parts = [asset.fingerprint, asdict(asset.estimator), rules]
    parts += [asset.written["outputs"]] if asset.outputs else []
    turned_off = [kind for kind in ("shift", "misfit") if kind not in asset.watchdog]
    return digest(json.dumps([*parts, "unreliable" in asset.watchdog, *turned_off], default=str)).hex()
