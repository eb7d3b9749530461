"""From the outbox to the broker: a message is removed only after the broker has confirmed it."""

import logging
import threading
from collections.abc import Collection, Iterable

from monitor.alerts.delivery.mqtt_messages import DESTINATION, result_message
from monitor.daemon.mqtt.connection import Connection
from monitor.daemon.mqtt.link import Link
from storage.database import Database
from storage.errors import StorageError
from storage.queries import outbox, results

log = logging.getLogger(__name__)

_BATCH = 100
_POLL = 0.25  # seconds; other daemons and commands fill the outbox too


class _Refused(Exception):
    """The broker answered, and would not take a message."""


class Publisher:
    def __init__(self, database: Database, link: Link, assets: Collection[str]) -> None:
        self.problem: str | None = None
        self._database = database
        self._link = link
        self._assets = assets
        self._awake = threading.Event()
        self._restored: Connection | None = None

    def wake(self) -> None:
        self._awake.set()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            self._awake.clear()
            self._send_all(stopping)
            self._awake.wait(0 if stopping.is_set() else _POLL)
        # A last try, and a short one: what stays in the outbox is sent after the next start.
        too_late = threading.Event()
        timer = threading.Timer(2, too_late.set)
        timer.start()
        self._send_all(too_late)
        timer.cancel()

    def _send_all(self, give_up: threading.Event) -> None:
        connection = self._link.connection
        if connection is None:
            return
        try:
            if not connection.session_present and connection is not self._restored:
                self._restore_retained(connection, give_up)
            while not give_up.is_set() and self._send_batch(connection, give_up):
                pass
            self.problem = None
        except (StorageError, _Refused) as error:
            if self.problem is None:
                log.error(f"results and alerts cannot be published, and are kept until they can: {error}")
            self.problem = f"results and alerts cannot be published: {error}"

    def _send_batch(self, connection: Connection, give_up: threading.Event) -> bool:
        """Returns whether there may be more to send."""
        with self._database.reading() as reader:
            waiting = outbox.oldest(reader, DESTINATION, _BATCH)
        answers = dict(zip(waiting, _publish(connection, waiting.values(), give_up), strict=False))
        if taken := [row for row, refusal in answers.items() if refusal is None]:
            with self._database.writing() as writer:
                outbox.remove(writer, taken)
        for row, refusal in answers.items():
            if refusal:
                raise _Refused(f"the broker refuses {waiting[row].topic}: {refusal}")
        return len(taken) == _BATCH

    def _restore_retained(self, connection: Connection, give_up: threading.Event) -> None:
        """A broker that has no session for us has no retained results either."""
        with self._database.reading() as reader:
            coming = outbox.topics(reader)
            latest = [result_message(r) for asset in self._assets for r in results.latest(reader, asset)]
        _publish(connection, [message for message in latest if message.topic not in coming], give_up)
        self._restored = connection


def _publish(
    connection: Connection, messages: Iterable[outbox.Message], give_up: threading.Event
) -> list[str | None]:
    return connection.publish([(m.topic, m.payload, m.retain) for m in messages], give_up)
