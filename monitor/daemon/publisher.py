"""From the outbox to the broker: a message stays until the broker confirms it, or refuses it for good."""

import logging
import threading
import time
from collections.abc import Collection, Mapping
from datetime import UTC, datetime

from monitor.alerts.delivery.mqtt_messages import DESTINATION, result_message
from monitor.daemon.mqtt.connection import Connection
from monitor.daemon.mqtt.link import Link
from monitor.daemon.mqtt.refusals import BrokerRefusal, HeldTopic
from storage.database import Database
from storage.errors import StorageError
from storage.queries import assets, outbox, results, troubles

log = logging.getLogger(__name__)

_BATCH = 100
_POLL = 0.25  # seconds; other daemons and commands fill the outbox too
_GATHER = 0.1  # seconds after sending, so that a busy fleet's results share a commit
_LOSS_SHOWN = 3600.0  # seconds for which a dropped alert is reported, even though later ones get through


class Publisher:
    def __init__(self, database: Database, link: Link, assets: Collection[str]) -> None:
        self.problem: str | None = None
        self._database = database
        self._link = link
        self._assets = assets
        self._awake = threading.Event()
        self._restored: Connection | None = None
        self._held: dict[str, HeldTopic] = {}
        self._losses: dict[str, tuple[float, str]] = {}  # by asset: until when it is shown, and the cause
        self._recorded: dict[str, str] = {}  # the stored trouble of each asset

    def wake(self) -> None:
        self._awake.set()

    def run(self, stopping: threading.Event) -> None:
        while not stopping.is_set():
            was_woken = self._awake.is_set()
            self._awake.clear()
            self._send_all(stopping)
            stopping.wait(_GATHER if was_woken else 0)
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
            if connection is not self._restored:
                self._restore_retained(connection)
            more = True
            while more and not give_up.is_set() and not connection.ended.is_set():
                more = self._send_batch(connection, give_up)
                more |= self._try_held(connection, give_up)
                self._record_troubles()
        except StorageError as error:
            problem = f"results and alerts cannot be published: {error}"
            if self.problem != problem:
                log.error(f"results and alerts cannot be published, and are kept until they can: {error}")
            self.problem = problem

    def _send_batch(self, connection: Connection, give_up: threading.Event) -> bool:
        """Returns whether there may be more to send."""
        with self._database.reading() as reader:
            waiting = outbox.oldest(reader, DESTINATION, _BATCH, but=self._held)
        batch = _up_to_second_alert(waiting)
        answers = _publish(connection, batch, give_up)
        self._settle(batch, answers)
        if connection.ended.is_set():
            for row in batch.keys() - answers.keys():
                self._hold(batch[row])
        return len(batch) < len(waiting) or len(batch) == _BATCH

    def _try_held(self, connection: Connection, give_up: threading.Event) -> bool:
        """Tries one topic that is due, alerts first. Returns whether there was one."""
        due = {topic: held for topic, held in self._held.items() if held.is_due(connection.age)}
        if not due:
            return False
        with self._database.reading() as reader:
            topics = due.keys() & outbox.topics(reader, DESTINATION)
            if not topics:
                return False
            topic = min(topics, key=lambda topic: (due[topic].retained, due[topic].refusal is not None))
            oldest = outbox.oldest(reader, DESTINATION, 1, topic=topic)
        if not oldest or connection.ended.is_set():
            return False
        answers = _publish(connection, oldest, give_up)
        if not answers and connection.ended.is_set():
            cause = f"publishing there ends the connection ({connection.problem})"
            refusal = BrokerRefusal(cause, "either" if connection.hung_up else "moment", ends_connection=True)
            answers = dict.fromkeys(oldest, refusal)
        self._settle(oldest, answers)
        return True

    def _settle(
        self, sent: Mapping[int, outbox.Message], answers: Mapping[int, BrokerRefusal | None]
    ) -> None:
        done = {row for row, refusal in answers.items() if refusal is None}
        last_taken = {sent[row].topic: row for row in sorted(done)}
        for topic in last_taken:
            if (held := self._held.pop(topic, None)) and held.refusal:
                log.info(f"the broker takes {topic} again")
        refused: set[str] = set()
        for row, refusal in answers.items():
            message = sent[row]
            if refusal and row < last_taken.get(message.topic, row):
                done.add(row)  # sent later, it would be retained in place of a newer result
            elif refusal and message.topic not in refused:
                refused.add(message.topic)
                done.update(self._note_refusal(row, message, refusal))
        if done:
            with self._database.writing() as writer:
                outbox.remove(writer, done)

    def _note_refusal(self, row: int, message: outbox.Message, refusal: BrokerRefusal) -> Collection[int]:
        """Returns the rows to drop."""
        held = self._hold(message)
        text = _text(message.topic, refusal)
        is_news, had_given_up = held.refusal is None or held.refusal.blame != refusal.blame, held.given_up
        held.note(refusal)
        self.problem = f"results and alerts cannot be published: {text}"
        if is_news:
            log.error(text)
        if refusal.blame != "message" and not held.given_up:
            return ()
        if not message.retain or (held.given_up and not had_given_up):
            log.error(f"{text}. What it refuses there is dropped")
        if refusal.blame == "message" or (refusal.blame == "either" and not message.retain):
            if not message.retain:
                self._losses[message.asset] = time.monotonic() + _LOSS_SHOWN, f"an alert was dropped: {text}"
            return [row]
        with self._database.reading() as reader:
            return outbox.oldest(reader, DESTINATION, 100 * _BATCH, topic=message.topic).keys()

    def _hold(self, message: outbox.Message) -> HeldTopic:
        return self._held.setdefault(message.topic, HeldTopic(message.asset, message.retain))

    def _record_troubles(self) -> None:
        causes: dict[str, list[str]] = {}
        for topic, held in sorted(self._held.items()):
            if held.refusal:
                causes.setdefault(held.asset, []).append(_text(topic, held.refusal))
        first = next((texts[0] for texts in causes.values()), None)
        for asset, (until, text) in self._losses.items():
            if time.monotonic() < until:
                causes.setdefault(asset, [text])
        standing = {asset: "; ".join(texts) for asset, texts in causes.items()}
        if standing != self._recorded:
            with self._database.writing() as writer:
                for asset in self._recorded.keys() - standing.keys():
                    troubles.clear(writer, asset, "undelivered", DESTINATION)
                for asset, text in standing.items() - self._recorded.items():
                    troubles.note(writer, asset, troubles.Trouble("undelivered", DESTINATION, text))
            self._recorded = standing
        self.problem = first and f"results and alerts cannot be published: {first}"

    def _restore_retained(self, connection: Connection) -> None:
        """A broker lacks the retained results if it has no session for us, or has refused them."""
        with self._database.reading() as reader:
            if self._restored is None:
                self._recorded = {
                    asset: trouble.text
                    for asset in self._assets
                    for trouble in troubles.listing(reader, asset)
                    if (trouble.kind, trouble.subject) == ("undelivered", DESTINATION)
                }
            forgotten = connection.limits.retain and not connection.session_present
            refused = self._recorded if self._restored is None else ()
            lacking = [
                name for name in (self._assets if forgotten else refused) if results.latest(reader, name)
            ]
        for asset in lacking:
            with self._database.writing() as writer:
                assets.lock(writer, asset)  # or a newer result could get ahead of these
                coming = outbox.topics(writer, DESTINATION)
                for message in map(result_message, results.latest(writer, asset)):
                    if message.topic not in coming:
                        outbox.add(writer, message, datetime.now(UTC))
        self._restored = connection


def _text(topic: str, refusal: BrokerRefusal) -> str:
    return f"the broker refuses {topic}: {refusal.cause}"


def _up_to_second_alert(waiting: Mapping[int, outbox.Message]) -> dict[int, outbox.Message]:
    """An alert must not overtake one on its topic that is then refused."""
    batch: dict[int, outbox.Message] = {}
    alerted: set[str] = set()
    for row, message in waiting.items():
        if message.topic in alerted:
            break
        batch[row] = message
        if not message.retain:
            alerted.add(message.topic)
    return batch


def _publish(
    connection: Connection, messages: Mapping[int, outbox.Message], give_up: threading.Event
) -> dict[int, BrokerRefusal | None]:
    return connection.publish({row: (m.topic, m.payload, m.retain) for row, m in messages.items()}, give_up)
