"""Model runs in the database."""

import hashlib
import json
import struct
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

from sqlalchemy import Connection

from monitor.assets.asset import Asset
from monitor.models.runs.run import Inputs, Run
from monitor.models.runs.runner import Runner
from monitor.readings.values import time_text
from storage.database import Database
from storage.queries import assets, runs


def keep_runs(asset: Asset, database: Database | None, *, adding: bool = True) -> None:
    """From now on the asset's runs are looked up in `database`, or in none, and stored there if `adding`."""
    for runner in asset.runners:
        runner.keep_in(_StoredRuns(database, asset.name, runner, adding) if database else None)


def list_runs(
    connection: Connection, asset: str, last: int | None = None, *, failed: bool = False
) -> Iterator[dict[str, Any]]:
    for row in runs.listing(connection, asset, last, failed=failed):
        yield {
            **{
                key: row[key]
                for key in ("asset", "function", "model", "stage", "seconds", "fault", "printed")
            },
            **{
                key: json.loads(row[key] or "null", parse_constant=lambda _: None)
                for key in ("inputs", "outputs")
            },
            "time": time_text(row["created"]),
        }


class _StoredRuns:
    """Implements `monitor.models.runs.cache.RunStore`."""

    def __init__(self, database: Database, asset: str, runner: Runner, adding: bool) -> None:
        self._adding = adding
        self._database = database
        self._asset = asset
        self._model = runner.fingerprint
        self._procedure = runner.procedure

    def latest_seconds(self, count: int) -> list[float]:
        with self._database.reading() as connection:
            return runs.latest_seconds(connection, self._asset, self._model, count)

    def find(self, wanted: Sequence[Inputs]) -> dict[Inputs, Run]:
        by_identity = {_identity(inputs): inputs for inputs in wanted}
        with self._database.reading() as connection:
            return {
                by_identity[row["identity"]]: Run(
                    row["seconds"], row["outputs"], row["fault"] or "", row["printed"] or ""
                )
                for row in runs.returned(connection, self._asset, self._model, list(by_identity))
            }

    def add(self, inputs: Inputs, run: Run) -> None:
        if not self._adding:
            return
        row = {
            "asset": self._asset,
            "model": self._model,
            "identity": _identity(inputs),
            "function": self._procedure.name,
            "stage": inputs.stage,
            "inputs": json.dumps(dict(zip(self._procedure.arguments, inputs.values, strict=True))),
            "outputs": run.outputs,
            "fault": run.fault or None,
            "printed": run.printed or None,
            "seconds": run.seconds,
            "created": datetime.now(UTC),
        }
        with self._database.writing() as connection:
            assets.lock(connection, self._asset)
            runs.put(connection, row)


def _identity(inputs: Inputs) -> bytes:
    values = struct.pack(f"<{len(inputs.values)}d", *inputs.values)
    return hashlib.sha256(values + json.dumps(inputs.stage).encode()).digest()
