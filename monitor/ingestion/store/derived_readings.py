"""Keeps the stored windows and joins equal to what the stored samples give.

Whenever samples change, the stretch of time around them is worked out afresh and compared with what is
stored. What must wait for the clock is noted as a pending span, for the next update to take up.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset, Sensor, Window
from monitor.ingestion.store.rows import window_columns
from monitor.readings.channels.joins import channels_of, join
from monitor.readings.channels.windows import TICK, Sample, WindowSummary, bounds, summarise
from monitor.readings.clocks import EARLIEST, LATEST, LEEWAY
from monitor.readings.reading import Reading
from storage.queries import pending_spans, readings
from storage.queries.series import Series
from storage.schema import COUNTING, Standing

_SLICE = 10_000  # rows in memory at once, unless one window has more
_JOINABLE = (*COUNTING, Standing.HELD, Standing.REPEAT)


def needs_deriving(asset: Asset, name: str) -> bool:
    """Whether an input takes part in windows or joins."""
    sensor = asset.sensors.get(name)
    return name in asset.channels or bool(sensor and (sensor.window or channels_of(asset, sensor)))


class DerivedReadings:
    """Works within one transaction, which holds the asset's lock, and after its samples are stored."""

    def __init__(
        self,
        connection: Connection,
        asset: Asset,
        now: datetime,
        *,
        hurried: bool = False,
        complete: bool = False,
    ) -> None:
        """If `hurried`, long windows are revised by the next update, and not again for each batch.

        If the samples are `complete`, nothing waits for the clock.
        """
        self._connection = connection
        self._asset = asset
        self._received = now
        self._now = LATEST if complete else now
        self._hurried = hurried
        self._joined: dict[
            str, tuple[datetime, datetime]
        ] = {}  # by sensor: a stretch that needs no second look

    def finish_due(self) -> None:
        for end in pending_spans.take_due(self._connection, self._asset.name, self._now):
            self.redo(end["sensor"], end["since"], end["until"])

    def redo_around(self, name: str, times: Sequence[datetime]) -> None:
        """Follows up new samples. Those far apart are taken singly, to spare the rows between them."""
        window = self._asset.sensors[name].window if name in self._asset.sensors else None
        gap = timedelta(seconds=2 * window.every) if window else timedelta(days=1)
        ordered = sorted(times)
        since = ordered[0]
        for time, following in zip(ordered, [*ordered[1:], None], strict=True):
            if following is None or following - time > gap:
                self.redo(name, since, time)
                since = following or time

    def redo(self, name: str, since: datetime, until: datetime) -> None:
        """Follows up a change to an input's rows in that stretch."""
        asset = self._asset
        if channel := asset.channels.get(name):
            reach = timedelta(seconds=channel.tolerance)
            for user in asset.sensors.values():
                if name in user.conditions:
                    self._join(user, since - reach, until + reach)
        elif name not in asset.sensors:  # it was removed from the asset file; its windows go with its samples
            series = self._series(name)
            if not series.count(EARLIEST, LATEST):
                readings.remove_windows(self._connection, asset.name, series.windows(EARLIEST, LATEST))
        elif needs_deriving(asset, name):
            sensor = asset.sensors[name]
            if window := sensor.window:
                since, until = bounds(window.every, since)[0], bounds(window.every, until)[1]
                for start, end in self._closed(sensor, window, since, until):
                    for first, last in self._slices(sensor, start, end, window):
                        self._summarise(sensor, window, first, last)
                    self._join(sensor, start, end)
            else:
                self._join(sensor, since, until)

    def _closed(
        self, sensor: Sensor, window: Window, since: datetime, until: datetime
    ) -> Iterator[tuple[datetime, datetime]]:
        """The parts of a stretch whose windows need not wait. Those of a clock far ahead do not."""
        wait = timedelta(seconds=window.wait)
        first_open = bounds(window.every, self._now - wait)[0]
        last_open = bounds(window.every, self._now + LEEWAY)[1]
        start, end = max(since, first_open), min(until, last_open)
        if start <= end:
            self._put_off(sensor, start, end, bounds(window.every, start)[1] + TICK + wait)
        if since < first_open:
            yield since, min(until, first_open - TICK)
        if until > last_open:
            yield max(since, last_open + TICK), until

    def _slices(
        self, sensor: Sensor, since: datetime, until: datetime, window: Window | None = None
    ) -> Iterator[tuple[datetime, datetime]]:
        while since <= until:
            end = self._series(sensor.name).time_of(_SLICE, since, until) or until
            end = bounds(window.every, end)[1] if window else end
            yield since, end
            since = end + TICK

    def _summarise(self, sensor: Sensor, window: Window, since: datetime, until: datetime) -> None:
        series, name = self._series(sensor.name), self._asset.name
        stored = {(row["time"], row["stage"]): row for row in series.windows(since, until)}
        if self._hurried and any(row["n_samples"] > _SLICE for row in stored.values()):
            self._put_off(sensor, since, until, self._now)
            return
        added, changes = [], []
        for summary in summarise(sensor, window, map(Sample._make, series.samples(since, until))):
            row = stored.pop((summary.reading.time, summary.reading.stage), None)
            if row is None:
                added.append(summary)
            elif _differs(row, summary):
                columns = window_columns(sensor, [summary])
                changes.append((row, {key: values[0] for key, values in columns.items()} | {"joined": None}))
            elif row["n_samples"] != summary.n_samples:
                readings.annotate(self._connection, row["id"], {"n_samples": summary.n_samples})
        readings.add(self._connection, name, self._received, window_columns(sensor, added))
        readings.amend(self._connection, name, changes)
        readings.remove_windows(self._connection, name, list(stored.values()))

    def _join(self, sensor: Sensor, since: datetime, until: datetime) -> None:
        if not channels_of(self._asset, sensor):
            return
        first, last = self._joined.get(sensor.name, (LATEST, EARLIEST))
        if first <= since and until <= last and not sensor.window:
            return
        self._joined[sensor.name] = since, until
        for first, last in self._slices(sensor, since, until):
            if rows := self._series(sensor.name).between(first, last, _JOINABLE):
                readings.amend(self._connection, self._asset.name, self._rejoined(sensor, rows))

    def _rejoined(
        self, sensor: Sensor, rows: Sequence[RowMapping]
    ) -> list[tuple[RowMapping, dict[str, Any]]]:
        values = {}
        for channel in channels_of(self._asset, sensor):
            reach = timedelta(seconds=channel.tolerance)
            samples = self._series(channel.name).samples(rows[0]["time"] - reach, rows[-1]["time"] + reach)
            values[channel.name] = sorted((time, value) for time, value, _, _ in samples)
        unjoined = [
            Reading(
                sensor.name, row["value"], row["time"], row["given_id"], row["stage"], "=", row["conditions"]
            )
            for row in rows
        ]
        changes, unsettled = [], []
        for row, found in zip(rows, join(self._asset, sensor, unjoined, values), strict=True):
            counts = row["standing"] in COUNTING
            note, joined = found.lacking, found.conditions or None
            standing = Standing.REPEAT if found.repeat else Standing.HELD if note else Standing.WAITING
            # Joining at once would mean a refit for every reading whose nearest value is the next one.
            if (
                not counts
                and found.settled
                and self._now < found.settled
                and row["time"] <= self._now + LEEWAY
            ):
                unsettled.append((row["time"], found.settled))
                standing, joined = Standing.HELD, None
            if (standing, note, joined) != (
                Standing.WAITING if counts else row["standing"],
                row["note"],
                row["joined"],
            ):
                changes.append((row, {"standing": standing, "note": note, "joined": joined}))
        if unsettled:
            self._put_off(sensor, unsettled[0][0], unsettled[-1][0], min(due for _, due in unsettled))
        return changes

    def _put_off(self, sensor: Sensor, since: datetime, until: datetime, due: datetime) -> None:
        pending_spans.add(self._connection, self._asset.name, sensor.name, since, until, due)

    def _series(self, name: str) -> Series:
        return Series(self._connection, self._asset.name, name)


def _differs(row: RowMapping, summary: WindowSummary) -> bool:
    return (row["value"], row["conditions"]) != (summary.reading.value, summary.reading.conditions)
