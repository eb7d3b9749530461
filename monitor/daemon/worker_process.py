"""What runs inside a worker process. Nothing that loads NumPy may be imported at the top."""

from __future__ import annotations

import logging
import os
import traceback
from collections.abc import MutableSequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from logging.handlers import QueueHandler
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.assets.edition import Edition
from monitor.common.lifetime import bind_to_parent
from monitor.errors import RelwatchError
from monitor.models import stopwatch
from monitor.models.runs.settings import THREAD_COUNTS
from storage.database import Database
from storage.errors import StorageError
from storage.queries.leases import Lease, Writer

if TYPE_CHECKING:
    from monitor.recording.outcome import Outcome
    from monitor.recording.recorder import Recorder

STARTED = "started"  # sent once, when the process has loaded its libraries


@dataclass(frozen=True)
class Setup:
    location: str  # of the database
    writer: Writer
    seed: int | None
    time_limit: float  # seconds for one call of a vectorized model, or for its import


@dataclass(frozen=True)
class UpdateRequest:
    """Answered with an `Outcome`, or `None` if the results were current."""

    asset: str
    edition: Edition
    lease: Lease
    even_if_current: bool
    departed: set[str]  # assets that the worker may forget


@dataclass(frozen=True)
class TrialRequest:
    """Answered with the `Edition` that is now at `path`, if it may come into force."""

    asset: str  # empty for a new one
    path: Path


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
        record.msg = f"{self.asset}: {record.msg}" if self.asset else record.msg
        self._pipe.send(record)


class _LoadedAssets:
    """Keeps each asset loaded from one request to the next."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self.database: Database | None = None
        self._recorders: dict[str, tuple[tuple[Edition, Lease], Recorder]] = {}

    def answer(self, request: UpdateRequest | TrialRequest) -> Outcome | Edition | None:
        from monitor.assets.loading import load_edition
        from monitor.daemon.edits import try_edit
        from monitor.recording.recorder import Recorder

        setup = self._setup
        self.database = self.database or Database(setup.location, create=False)
        if isinstance(request, TrialRequest):
            return try_edit(request.asset, request.path, self.database.fenced(setup.writer))
        for name in request.departed:
            self._recorders.pop(name, None)
        terms, kept = (request.edition, request.lease), self._recorders.get(request.asset)
        if kept is None or kept[0] != terms:
            fenced = self.database.fenced(setup.writer, request.lease)
            kept = terms, Recorder(fenced, load_edition(request.edition), setup.seed)
            self._recorders[request.asset] = kept
        return kept[1].catch_up(datetime.now(UTC), request.even_if_current)

    def close(self) -> None:
        with suppress(StorageError):  # the states are only a cache
            for _, recorder in self._recorders.values():
                recorder.save()
        if self.database:
            self.database.close()


def serve(pipe: Connection, dial: MutableSequence[float], setup: Setup) -> None:
    """Answers each request that comes through `pipe`, or sends a `Failure`. Log records may go ahead."""
    bind_to_parent()
    stopwatch.show_on(dial)
    to_daemon = _LogToDaemon(pipe)
    logging.getLogger("monitor").addHandler(to_daemon)
    logging.getLogger("monitor").propagate = False
    os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))  # the workers already share the cores

    import monitor.assets.loading
    import monitor.recording.recorder  # noqa: F401

    pipe.send(STARTED)
    loaded = _LoadedAssets(setup)
    while True:
        try:
            request = pipe.recv()
        except EOFError:
            break
        to_daemon.asset = request.asset
        answer: Outcome | Edition | Failure | None
        try:
            answer = loaded.answer(request)
        except (RelwatchError, StorageError) as error:
            answer = Failure(str(error))
        except Exception as error:
            answer = Failure(repr(error), traceback.format_exc())
        pipe.send(answer)
    loaded.close()
