"""Tries rejected messages and rows again, under the asset file as it is now."""

import json
from datetime import UTC, datetime
from itertools import groupby

from sqlalchemy import Connection, RowMapping

from monitor.assets.asset import Asset
from monitor.errors import ReadingError
from monitor.ingestion.importing import Report
from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.messages.own_format import replay_identity
from monitor.ingestion.store.derived_readings import DerivedReadings
from monitor.ingestion.store.recalibration import follow_asset_file
from monitor.ingestion.store.rows import digest
from monitor.ingestion.store.storing import Tally, store_entries
from monitor.readings.checking import check_reading
from monitor.readings.entries import CUT_SHORT, Accepted, Entry, Rejected
from monitor.readings.identity import identity
from storage.database import Database
from storage.queries import assets, rejections

_PER_TRANSACTION = 200


def retry_rejected(database: Database, asset: Asset) -> Report:
    """A rejection goes in the same transaction that stores what it became. Conflicts are left as they are."""
    report = Report()
    with database.writing() as connection:
        assets.lock(connection, asset.name)
        follow_asset_file(connection, asset, datetime.now(UTC))
        done, newest = 0, rejections.newest_id(connection)
    while True:
        with database.writing() as connection:
            assets.lock(connection, asset.name)
            rows = rejections.invalid(connection, asset.name, done, newest, _PER_TRANSACTION)
            if not rows:
                DerivedReadings(connection, asset, datetime.now(UTC)).finish_due()
                return report
            for received, together in groupby(rows, key=lambda row: row["received"]):
                tally = _retry(connection, asset, list(together), received)
                report.new += tally.new
                report.repeated += tally.repeated
                report.reject(tally.rejected)
        done = rows[-1]["id"]


def _retry(connection: Connection, asset: Asset, rows: list[RowMapping], received: datetime) -> Tally:
    entries: list[Entry] = []
    replaced, remaining = [], []
    for row in rows:
        try:
            entries += _read_again(asset, row)
            replaced.append(row["id"])
        except ReadingError as error:
            remaining.append(Rejected(str(error), row["payload"], row["source"]))
    rejections.remove(connection, replaced)
    tally = store_entries(connection, asset, entries, received)
    tally.rejected += remaining
    return tally


def _read_again(asset: Asset, row: RowMapping) -> list[Entry]:
    """Raises `ReadingError` for one that is to stay as it is."""
    if row["reason"].endswith(CUT_SHORT):  # its last line may end in half a number
        raise ReadingError(row["reason"])
    source, payload = row["source"], row["payload"]
    # Of messages, only a retained one has an identity. Every row of a file has.
    retained = row["identity"] == digest(replay_identity(source, payload, True) or "")
    if row["identity"] is None or retained:
        return decode(asset, source, payload, row["received"], retained)
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict) or "sensor" not in fields:
        raise ReadingError(f"{row['reason']}; import the file again once that is mended")
    reading = check_reading(asset, fields)
    if (key := identity(reading)) is None:
        raise ReadingError("a row with neither time nor id is known only by its file; import that again")
    return [Accepted(reading, key, source)]
