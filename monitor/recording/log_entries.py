"""The log's entries, as the commands and the API give them."""

from collections.abc import Iterator

from sqlalchemy import Connection, RowMapping

from monitor.ingestion.store.listings import Document
from monitor.readings.values import time_text
from storage.queries import action_log


def describe_entry(row: RowMapping) -> Document:
    head = {"asset": row["asset"] or None, "number": row["id"], "time": time_text(row["time"])}
    return head | {key: row[key] for key in ("who", "via", "action", "what", "why", "details")}


def list_entries(connection: Connection, asset: str, last: int | None = None) -> Iterator[Document]:
    return map(describe_entry, action_log.listing(connection, asset, last))
