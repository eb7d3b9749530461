"""What only one daemon on a database may do: all dealings with the broker, folders and destinations."""

import json
import logging
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass

from monitor.alerts.delivery.dispatcher import Dispatcher
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Asset
from monitor.common.addresses import Address
from monitor.daemon.alert_timer import AlertTimer
from monitor.daemon.folders import Folders
from monitor.daemon.intake import Intake
from monitor.daemon.membership import Membership
from monitor.daemon.mqtt.access import Access
from monitor.daemon.mqtt.link import Link
from monitor.daemon.mqtt.reach import record_unserved, wanted_filters
from monitor.daemon.mqtt.subscriptions import Subscriptions, plan_subscriptions
from monitor.daemon.publisher import Publisher
from monitor.daemon.schedule import Schedule
from monitor.daemon.threads import Threads
from monitor.daemon.upkeep import HistoryUpkeep
from monitor.ingestion.messages.routing import Router
from storage.database import Database
from storage.errors import StorageError
from storage.queries import properties
from storage.queries.leases import Lease

log = logging.getLogger(__name__)

_POLL = 0.1  # seconds


@dataclass(frozen=True)
class Broker:
    address: Address
    access: Access
    client_id: str | None
    embedded: bool


@dataclass(frozen=True)
class _Parts:
    link: Link
    intake: Intake
    publisher: Publisher
    folders: Folders


class Leader:
    """Runs those parts while this daemon holds the lease. The next holder resumes the same MQTT session."""

    def __init__(
        self,
        membership: Membership,
        assets: Mapping[str, Asset],
        broker: Broker,
        threads: Threads,
        schedule: Schedule,
    ) -> None:
        self._membership = membership
        self._assets = assets
        self._broker = broker
        self._threads = threads
        self._schedule = schedule
        self._parts: _Parts | None = None
        self._problem: str | None = None
        self._edited = threading.Event()
        self._wildcards = True  # whether the subscriptions were planned for a broker that has them
        self._recorded: Mapping[str, str] | None = None  # the refusals behind the stored troubles

    @property
    def subscribed(self) -> bool:
        parts = self._parts
        return parts is not None and parts.link.connection is not None

    def problems(self) -> list[str | None]:
        if (parts := self._parts) is None:
            starting = f"broker at {self._broker.address}: not connected yet"
            return [self._problem or starting] if self._membership.lead else []
        broker = parts.link.problem and f"broker at {self._broker.address}: {parts.link.problem}"
        return [self._problem, broker, parts.intake.problem, parts.folders.problem, parts.publisher.problem]

    def wake_publisher(self) -> None:
        if parts := self._parts:
            parts.publisher.wake()

    def note_edit(self) -> None:
        self._edited.set()

    def run(self, links: NoticeLinks, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if lease := self._membership.lead:
                try:
                    self._serve(lease, links, stopping)
                except StorageError as error:
                    self._report(error)
            stopping.wait(1.0 if lease else _POLL)

    def _serve(self, lease: Lease, links: NoticeLinks, stopping: threading.Event) -> None:
        database = self._membership.database_under(lease)
        with ExitStack() as stack:
            stack.callback(setattr, self, "_parts", None)
            parts = self._parts = self._start(stack, database, lease, links)
            self._problem = None
            while not stopping.wait(_POLL):
                if self._membership.lead != lease:
                    log.warning("the lease ran out, and another daemon takes over the lead")
                    return
                try:
                    self._follow(database, parts)
                    self._problem = None
                except StorageError as error:
                    self._edited.set()
                    self._report(error)

    def _follow(self, database: Database, parts: _Parts) -> None:
        """Keeps the subscriptions, and what is stored about them, in step with the assets and the broker."""
        link = parts.link
        outcome = link.outcome  # read first, so that the limits are no older
        if self._edited.is_set() or link.limits.wildcards != self._wildcards:
            self._wildcards = link.limits.wildcards
            parts.intake.router, link.subscriptions = self._plan(database)
        if outcome is None:
            return
        asked, refused = outcome
        if asked == link.subscriptions and refused != self._recorded:
            record_unserved(database, list(self._assets.values()), refused, self._broker.embedded)
            self._recorded = refused

    def _start(self, stack: ExitStack, database: Database, lease: Lease, links: NoticeLinks) -> _Parts:
        router, subscriptions = self._plan(database)
        # The session belongs to the database: it is where the broker's queue must end up.
        with database.writing() as connection:
            client_id = self._broker.client_id or f"relwatch{properties.get(connection, 'token')}"
            returning = properties.get(connection, "client_id") == client_id
            properties.put(connection, "client_id", client_id)
        if not database.path:
            log.info("this daemon leads now: it takes in readings, and sends results and alerts")
        intake = Intake(database, router, self._schedule.request, self._schedule.is_busy)
        broker = self._broker
        link = Link(
            broker.address, broker.access, client_id, subscriptions, intake.deliver, expect_session=returning
        )
        publisher = Publisher(database, link, self._assets)
        link.on_ready = publisher.wake
        link.may_connect = lambda: self._membership.surely_leads(lease)
        folders = Folders(database, self._assets, self._schedule.request)
        dispatcher = Dispatcher(database, self._assets, links)
        timer = AlertTimer(database, self._assets, lambda: link.problem)

        # They stop in the reverse order, so the link stays up for the last acknowledgements and results.
        stack.enter_context(self._threads.running("link", [link.run]))
        stack.enter_context(self._threads.running("publisher", [publisher.run], publisher.wake))
        stack.enter_context(self._threads.running("dispatcher", [dispatcher.run]))
        stack.enter_context(self._threads.running("alert timer", [timer.run]))
        stack.enter_context(self._threads.running("intake", [intake.run]))
        stack.enter_context(self._threads.running("folders", [folders.run]))
        stack.enter_context(self._threads.running("upkeep", [HistoryUpkeep(database, self._assets).run]))
        return _Parts(link, intake, publisher, folders)

    def _plan(self, database: Database) -> tuple[Router, Subscriptions]:
        """A broker cannot be asked what a session holds, so the database remembers every filter used."""
        self._edited.clear()
        self._recorded = None
        assets = dict(self._assets.items())
        wanted = wanted_filters(assets.values(), self._broker.embedded, self._wildcards)
        with database.writing() as connection:
            earlier = json.loads(properties.get(connection, "filters") or "[]")
            subscriptions = plan_subscriptions(wanted, earlier, self._wildcards)
            properties.put(connection, "filters", json.dumps(sorted({*earlier, *subscriptions.current})))
        return Router(assets, () if self._broker.embedded else subscriptions.current), subscriptions

    def _report(self, error: StorageError) -> None:
        problem = f"the subscriptions cannot be stored: {error}"
        if self._problem is None:
            log.error(f"{problem}; trying again")
        self._problem = problem
