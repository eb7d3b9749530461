"""The update that closes a period, and what it rested on."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, RowMapping

from monitor.recording.provenance import provenance_of
from storage.queries import assets, periods, results, retractions


@dataclass(frozen=True)
class Closing:
    asset: str
    revision: int  # 0 if no result had come by then
    computed: datetime | None
    results: list[dict[str, Any]]
    description: Mapping[str, Any]  # of its own time if there is a `provenance`, and else the latest
    provenance: Mapping[str, Any] | None
    is_latest: bool
    last_ordinal: int  # of its readings
    n_steps: int  # updates that a replay of them makes
    is_amended: bool  # its readings have since been retracted, restored or revised

    @property
    def shared(self) -> Mapping[str, Any]:
        """One of the results, for what they all have in common."""
        return self.results[0] if self.results else {}


def closing_of(connection: Connection, asset: str, until: datetime | None) -> Closing:
    update, progress = periods.closing_update(connection, asset, until), assets.progress(connection, asset)
    revision = update["revision"] if update else 0
    documents = results.of_revision(connection, asset, revision)
    provenance = provenance_of(connection, asset, revision)
    n_readings = documents[0]["n_readings"] if documents else 0
    used = periods.first_used(connection, asset, n_readings)
    is_latest = revision == progress.revision
    if update is None or is_latest:
        is_amended = update is not None and progress.amended
    else:  # an amended reading leaves the sequence, and a later one moves up into its place
        is_amended = (used["count"], used["time"]) != (n_readings, update["time"]) or any(
            (row["undone"] or row["created"]) > update["created"] and _may_reach(row, update["time"])
            for row in retractions.listing(connection, asset)
        )
    return Closing(
        asset,
        revision,
        update["created"] if update else None,
        documents,
        provenance["description"] if provenance else assets.description(connection, asset) or {},
        provenance,
        is_latest,
        used["ordinal"],
        used["steps"],
        is_amended,
    )


def _may_reach(retraction: RowMapping, time: datetime | None) -> bool:
    """Whether a retraction of a period begins by `time`."""
    since = retraction["since"]
    return retraction["reading"] is None and (since is None or time is None or since <= time)
