"""Storing messages, and seeing what came of them."""

import json
from datetime import UTC, datetime

from monitor.ingestion.messages.decoding import decode
from monitor.ingestion.store.listings import list_readings
from monitor.ingestion.store.storing import store_entries

LATER = datetime(2026, 4, 1, tzinfo=UTC)  # than the mast's readings

CHANNEL = {"[limit_states": '[channels.load]\ntolerance = "3min"\n\n[limit_states'}


def entries(asset, documents, now=LATER):
    return decode(asset, f"relwatch/{asset.name}/readings", json.dumps(documents).encode(), now)


def send(database, asset, *documents, now=LATER):
    with database.writing() as connection:
        return store_entries(connection, asset, entries(asset, documents, now), now)


def stored(database, *standings):
    with database.reading() as connection:
        return [
            row for row in list_readings(connection, "mast") if not standings or row["standing"] in standings
        ]


def counting(database):
    return stored(database, "waiting", "used")
