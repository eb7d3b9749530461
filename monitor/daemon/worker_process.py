"""What runs inside a worker process. Nothing that loads NumPy may be imported at the top."""

from __future__ import annotations

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from datetime import UTC, datetime
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.assets.asset import AlertPolicy, AlertRule, Asset, Destination, EstimatorSettings
from monitor.errors import AssetError, RelwatchError
from monitor.lifetime import die_with_parent
from monitor.runs.settings import THREAD_COUNTS
from storage.errors import StorageError

if TYPE_CHECKING:
    from monitor.recording.outcome import Outcome


@dataclass(frozen=True)
class AssetReference:
    """What a worker needs to load the very asset that the daemon runs. An `Asset` cannot be pickled."""

    name: str
    path: Path
    fingerprint: str
    estimator: EstimatorSettings
    alerts: tuple[AlertRule, ...]
    destinations: Mapping[str, Destination]
    watchdog: Mapping[str, AlertPolicy]

    @classmethod
    def to(cls, asset: Asset) -> AssetReference:
        return cls(**{field.name: getattr(asset, field.name) for field in fields(cls)})

    def load(self) -> Asset:
        from monitor.assets.loading import load_asset

        asset = load_asset(self.path)
        if asset.fingerprint != self.fingerprint:
            raise AssetError(f"{self.path}: it or its model has changed since the daemon started; restart it")
        return replace(asset, **vars(self))


@dataclass(frozen=True)
class Failure:
    message: str
    traceback: str | None = None  # of a fault in relwatch itself


class _LogToDaemon(QueueHandler):
    def __init__(self, pipe: Connection) -> None:
        logging.Handler.__init__(self)
        self._pipe = pipe
        self.asset = ""  # whose update is under way

    def enqueue(self, record: logging.LogRecord) -> None:
        record.msg = f"{self.asset}: {record.msg}"
        self._pipe.send(record)


def serve(pipe: Connection, location: str, seed: int | None) -> None:
    """Answers each asset and flag that comes through `pipe` with an `Outcome`, `None` or a `Failure`.

    Log records may go ahead of the answer.
    """
    _bind_to_daemon()
    to_daemon = _LogToDaemon(pipe)
    logging.getLogger("monitor").addHandler(to_daemon)
    logging.getLogger("monitor").propagate = False
    os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))  # the workers already share the cores

    from monitor.recording.recorder import Recorder
    from storage.database import Database

    database: Database | None = None
    recorders: dict[str, Recorder] = {}
    while True:
        try:
            reference, even_if_current = pipe.recv()
        except EOFError:
            break
        to_daemon.asset = reference.name
        answer: Outcome | Failure | None
        try:
            database = database or Database(location, create=False)
            if reference.name not in recorders:
                recorders[reference.name] = Recorder(database, reference.load(), seed)
            answer = recorders[reference.name].catch_up(datetime.now(UTC), even_if_current)
        except (RelwatchError, StorageError) as error:
            answer = Failure(str(error))
        except Exception as error:
            answer = Failure(repr(error), traceback.format_exc())
        pipe.send(answer)
    if database:
        database.close()


def _bind_to_daemon() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the daemon's to handle
    die_with_parent()

    # For other systems than Linux, and for a daemon that died before the call above.
    def exit_with_daemon() -> None:
        if daemon := multiprocessing.parent_process():
            daemon.join()
            os._exit(1)

    threading.Thread(target=exit_with_daemon, daemon=True).start()
