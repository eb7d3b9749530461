"""Asks a broker for subscriptions in such a way that a filter it refuses costs no other."""

import logging
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from paho.mqtt.reasoncodes import ReasonCode

from monitor.common.topic_filters import FilterIndex
from monitor.daemon.mqtt.connection import Connection
from monitor.daemon.mqtt.subscriptions import Subscriptions

log = logging.getLogger(__name__)

_RETRY = 60.0  # seconds until a refused filter is asked for again
_SETTLED = 0.5  # seconds that a connection must have lasted for its end to be blamed on one filter
_HANG_UPS = 3  # in a row, after which a filter counts as refused
_HANG_UP_RETRY = 600.0  # seconds; longer, since asking costs the connection


class Subscriber:
    """Lasts over many connections, since some brokers refuse a filter by hanging up."""

    def __init__(self) -> None:
        self.refused: dict[str, str] = {}  # the cause by filter; replaced, never changed
        self._connection: Connection | None = None
        self._granted: set[str] = set()  # on that connection, so they need not be asked for again
        self._unqueued: set[str] = set()  # granted at QoS 0
        self._hang_ups: Counter[str] = Counter()
        self._last_hang_up: dict[str, tuple[float, str]] = {}
        self._retry_at = 0.0

    def subscribe(
        self, connection: Connection, subscriptions: Subscriptions, retire: bool, stopping: threading.Event
    ) -> bool:
        """Returns whether every filter was dealt with."""
        still_granted = self._granted if connection is self._connection else set()
        self._connection, self._granted = connection, still_granted.intersection(subscriptions.current)
        if not self._ask(connection, subscriptions.current, stopping):
            return False
        if retire:  # second, so that nothing falls between old and new
            current = FilterIndex(subscriptions.current)
            retired = [
                old
                for old in subscriptions.retired
                if not self._objection(connection, old) and not self._stands_in(old, current)
            ]
            list(self._answers(connection, connection.unsubscribe, retired, stopping))
        return not connection.ended.is_set()

    def retry(self, connection: Connection, subscriptions: Subscriptions, stopping: threading.Event) -> None:
        """A broker's rules can change while it runs."""
        if (before := self.refused) and time.monotonic() >= self._retry_at:
            self._ask(connection, list(before), stopping)
            if len(self.refused) < len(before) and subscriptions.retired:
                self.subscribe(connection, subscriptions, True, stopping)

    def _ask(self, connection: Connection, filters: Sequence[str], stopping: threading.Event) -> bool:
        refused = {filter: cause for filter in filters if (cause := self._objection(connection, filter))}
        possible = [filter for filter in filters if filter not in refused and filter not in self._granted]
        answers = dict(self._answers(connection, connection.subscribe, possible, stopping))
        if len(answers) < len(possible):
            return False
        refused |= {filter: str(reason) for filter, reason in answers.items() if reason.is_failure}
        self._granted |= answers.keys() - refused.keys()
        for filter, cause in refused.items():
            if self.refused.get(filter) != cause:
                log.warning(f"the broker refuses the subscription to {filter}: {cause}")
        unqueued = {filter for filter, reason in answers.items() if reason.value == 0}
        if new := sorted(unqueued - self._unqueued):
            log.warning(
                f"the broker grants only QoS 0 for {', '.join(new)}, so readings there are lost whenever "
                "the daemon is away"
            )
        self._unqueued = (self._unqueued - answers.keys()) | unqueued
        self.refused, self._retry_at = refused, time.monotonic() + _RETRY
        return True

    def _answers(
        self,
        connection: Connection,
        request: Callable[[Sequence[str], threading.Event], list[ReasonCode] | None],
        filters: Sequence[str],
        stopping: threading.Event,
    ) -> Iterator[tuple[str, ReasonCode]]:
        """Filters that a connection has ended on go last and alone, which finds the one to blame."""
        trusted = [filter for filter in filters if not self._hang_ups[filter]]
        suspects = sorted(set(filters) - set(trusted), key=lambda filter: (self._hang_ups[filter], filter))
        for portion in [*connection.limits.portions(trusted), *([filter] for filter in suspects)]:
            if connection.ended.wait(max(_SETTLED - connection.age, 0) if portion[0] in suspects else 0):
                return
            reasons = request(portion, stopping)
            if reasons is None:
                if connection.hung_up:
                    self._hang_ups.update(portion)
                    self._last_hang_up |= dict.fromkeys(portion, (time.monotonic(), connection.problem))
                return
            for filter in portion:
                del self._hang_ups[filter]
            yield from zip(portion, reasons, strict=False)  # MQTT 3.1.1 gives none for unsubscribing

    def _objection(self, connection: Connection, filter: str) -> str | None:
        if self._hang_ups[filter] >= _HANG_UPS:
            when, problem = self._last_hang_up[filter]
            if time.monotonic() < when + _HANG_UP_RETRY:
                return f"asking for it ends the connection ({problem})"
        return connection.limits.against_filter(filter)

    def _stands_in(self, old: str, current: FilterIndex) -> bool:
        """Whether all that should replace `old` was refused."""
        successors = set(current.overlapping(old))
        return bool(successors) and successors <= self.refused.keys()
