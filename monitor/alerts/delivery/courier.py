"""The notices of one asset for one destination. Each recipient gets them in order, at its own pace."""

import itertools
import logging
import math
import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime

from monitor.alerts.delivery.failures import Prospect, Undelivered
from monitor.alerts.delivery.sending import Recipient, recipients
from monitor.alerts.delivery.shortfall import Shortfall
from monitor.alerts.delivery.waiting_notice import WaitingNotice
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Destination
from monitor.common.backoff import Backoff
from storage.database import Database
from storage.errors import StorageError
from storage.queries import outbox

log = logging.getLogger(__name__)

_FIRST_WAIT, _LONGEST_WAIT = 1.0, 60.0  # seconds between tries
_HICCUP = 5.0  # seconds; a failure that lasts longer is recorded, and later notices are tried in spite of it
_PATIENCE = 3600.0  # seconds, for a notice that is unlikely ever to be taken


@dataclass
class Gate:
    """A fleet that shares a URL calls it one at a time, and keeps its pauses together."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    pauses: dict[str, tuple[float, str]] = field(default_factory=dict)  # by recipient: the end and the cause


@dataclass
class _Setback:
    """Of one recipient, for as long as any notice fails to reach it."""

    since: float
    cause: str = ""
    retry_at: float = 0.0
    unavailable: bool = False  # so a new notice is no reason to try sooner
    backoff: Backoff = field(default_factory=lambda: Backoff(_FIRST_WAIT, _LONGEST_WAIT))


class Courier:
    def __init__(self, database: Database, asset: str, destination: str, links: NoticeLinks) -> None:
        self.wake_at = math.inf  # when it has more to do even without a new notice, by the monotonic clock
        self._database = database
        self._asset = asset
        self._name = destination
        self._links = links
        self._turns = itertools.count()
        self._notices: dict[tuple[int, datetime], WaitingNotice] = {}  # ahead of the rows, if a write fails
        self._setbacks: dict[str, _Setback] = {}  # by recipient
        self._shortfall = Shortfall(asset, destination)
        self._backoff = Backoff(_FIRST_WAIT, _LONGEST_WAIT)

    def make_round(self, destination: Destination, gate: Gate, stopping: threading.Event) -> None:
        try:
            self._make_round(destination, gate, stopping)
            self._backoff.reset()
        except Exception as error:
            if not isinstance(error, StorageError):  # the publisher reports those
                log.exception(f"{self._asset}: sending alerts to {self._name} failed")
            self._shortfall.note_rollback()
            self.wake_at = time.monotonic() + self._backoff.next()

    def _make_round(self, destination: Destination, gate: Gate, stopping: threading.Event) -> None:
        notices = self._load()
        try:
            everyone = recipients(destination) if notices else []
        except Undelivered as error:
            self._set_back("", error, time.monotonic())
            self._setbacks = {"": self._setbacks[""]}
            self._put_off("", unavailable=False)
        else:
            keys = {each.key for each in everyone}
            self._setbacks = {key: each for key, each in self._setbacks.items() if key in keys}
            for recipient in sorted(everyone, key=lambda each: each.key in self._setbacks):
                self._serve(recipient, notices, keys, gate, stopping)
            self._store(notices, keys)
        now = time.monotonic()
        with self._database.writing() as connection:
            self._shortfall.record(connection, self._delays(now))
        moments = [self._shortfall.ends_at, *(each.since + _HICCUP for each in self._setbacks.values())]
        retries = [each.retry_at for each in self._setbacks.values()]
        self.wake_at = min([*retries, *(each for each in moments if each > now)], default=math.inf)

    def _load(self) -> list[WaitingNotice]:
        with self._database.reading() as connection:
            rows = outbox.all_due(connection, self._asset, self._name, datetime.now(UTC))
        known = {key: notice for key, notice in self._notices.items() if not notice.removed}
        self._notices = {
            (row, created): known.get((row, created)) or WaitingNotice(row, text, next(self._turns))
            for row, created, text in rows
        }
        return list(self._notices.values())

    def _serve(
        self,
        recipient: Recipient,
        notices: list[WaitingNotice],
        everyone: set[str],
        gate: Gate,
        stopping: threading.Event,
    ) -> None:
        key = recipient.key
        waiting = [notice for notice in notices if key not in notice.settled]
        if waiting and self._rests(key, waiting):
            return
        failed: list[WaitingNotice] = []
        for notice in waiting:
            began = time.monotonic()
            try:
                if not self._hand_over(recipient, notice, gate, stopping):
                    continue
            except Undelivered as error:
                if self._is_hopeless(notice, key, error, began):
                    self._give_up(notice, key, str(error))
                else:
                    failed.append(notice)
                    if self._holds_up_the_rest(notice, key, error, began):
                        self._put_off(key, error.prospect is Prospect.UNAVAILABLE, error.pause)
                        return
            else:
                notice.settled.add(key)
                self._overtake(failed, notice, key)
                if not failed and self._setbacks.pop(key, None) is not None:
                    log.info(f"{self._asset}: alerts reach {self._name} again")
            self._store([*failed, notice], everyone)
            failed = [each for each in failed if key not in each.settled]
        if failed:
            self._put_off(key, unavailable=False)
        elif not stopping.is_set():
            self._setbacks.pop(key, None)

    def _rests(self, key: str, waiting: list[WaitingNotice]) -> bool:
        setback, now = self._setbacks.get(key), time.monotonic()
        if setback is None or now >= setback.retry_at:
            return False
        in_order = now - setback.since < _HICCUP and not waiting[0].reached_part_of(key)
        return setback.unavailable or in_order or all(key in each.failing_since for each in waiting)

    def _hand_over(
        self, recipient: Recipient, notice: WaitingNotice, gate: Gate, stopping: threading.Event
    ) -> bool:
        """False if it was not tried, as when a later notice has replaced it meanwhile."""
        with gate.lock:
            end, cause = gate.pauses.get(recipient.key, (-math.inf, ""))
            if (left := end - time.monotonic()) > 0:
                raise Undelivered(cause, pause=left)
            with self._database.reading() as connection:
                if stopping.is_set() or not outbox.is_due(connection, notice.row, datetime.now(UTC)):
                    return False
            try:
                recipient.send(notice.alert, self._links, notice.settled)
            except Undelivered as error:
                gate.pauses[recipient.key] = time.monotonic() + error.pause, str(error)
                raise
        return True

    def _is_hopeless(self, notice: WaitingNotice, key: str, error: Undelivered, began: float) -> bool:
        if error.prospect is Prospect.UNAVAILABLE:  # an outage uses up no patience
            notice.failing_since[key] = began
            return False
        unlikely = (
            error.prospect is Prospect.MISDIRECTED or key in notice.overtaken or notice.reached_part_of(key)
        )
        failing_for = time.monotonic() - notice.failing_since.setdefault(key, began)
        return error.prospect is Prospect.REFUSED or (unlikely and failing_for >= _PATIENCE)

    def _holds_up_the_rest(self, notice: WaitingNotice, key: str, error: Undelivered, began: float) -> bool:
        is_new = time.monotonic() - self._set_back(key, error, began).since < _HICCUP
        if notice.reached_part_of(key) and not error.pause:
            return False  # its other chats or phones can have the next
        return error.prospect is Prospect.UNAVAILABLE or is_new

    def _overtake(self, failed: list[WaitingNotice], delivered: WaitingNotice, key: str) -> None:
        for notice in failed:
            notice.overtaken.add(key)
            if notice.name == delivered.name:  # old news of an alert must never be the last word
                self._give_up(notice, key, f"{self._setbacks[key].cause}, and a later one got through")

    def _give_up(self, notice: WaitingNotice, key: str, cause: str) -> None:
        notice.settled.add(key)
        notice.lost = True
        text = f"a notice of {notice.name} was given up: {cause}"
        log.error(f"{self._asset}: for {self._name}, {text}")
        self._shortfall.note_loss(notice.turn, text)

    def _set_back(self, key: str, error: Undelivered, began: float) -> _Setback:
        setback = self._setbacks.setdefault(key, _Setback(began))
        if setback.cause != str(error):
            log.error(f"{self._asset}: alerts cannot reach {self._name}, and will be tried again: {error}")
        setback.cause = str(error)
        return setback

    def _put_off(self, key: str, unavailable: bool, pause: float = 0.0) -> None:
        setback = self._setbacks[key]
        setback.unavailable = unavailable
        setback.retry_at = time.monotonic() + max(setback.backoff.next(), pause)

    def _delays(self, now: float) -> list[str]:
        return [each.cause for each in self._setbacks.values() if now >= each.since + _HICCUP]

    def _store(self, notices: list[WaitingNotice], everyone: set[str]) -> None:
        """A notice that is given up goes in the transaction that records its loss."""
        finished = {each for each in notices if not each.removed and everyone <= each.settled}
        advanced = {each for each in notices if not each.removed and each.settled != each.stored} - finished
        if not finished and not advanced:
            return
        for notice in finished:
            if not notice.lost:
                self._shortfall.note_delivery(notice.turn)
        with self._database.writing() as connection:
            for notice in finished:
                outbox.remove(connection, [notice.row])
            for notice in advanced:
                notice.store(connection)
            self._shortfall.record(connection, self._delays(time.monotonic()))
        for notice in finished | advanced:
            notice.stored, notice.removed = frozenset(notice.settled), notice in finished
