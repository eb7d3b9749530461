"""The daemon: starts its parts, watches over them, and stops them in order.

    broker → Link → Intake → readings → Schedule → Worker → results, state, alerts, outbox → Publisher → Link
                                             AlertTimer → alerts, outbox → Dispatcher → people

Each part is a thread, and they pass only wake-up calls to each other. The data go through the database.
`Membership` says which assets this daemon's workers update, and whether it runs the rest, as the `Leader`.
"""

import logging
import os
import socket
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from monitor.alerts.delivery.sending import check_destinations
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Asset
from monitor.common.addresses import Address
from monitor.daemon.admission import Admission
from monitor.daemon.leader import Broker, Leader
from monitor.daemon.membership import Membership
from monitor.daemon.mqtt.access import Access
from monitor.daemon.mqtt.embedded import EmbeddedBroker
from monitor.daemon.presence import beside, sole_use
from monitor.daemon.reloader import Reloader
from monitor.daemon.roster import Roster
from monitor.daemon.schedule import Schedule
from monitor.daemon.threads import Threads
from monitor.daemon.update_timer import UpdateTimer
from monitor.daemon.worker import Worker
from monitor.daemon.worker_process import Setup
from monitor.errors import RelwatchError
from storage.database import Database

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class DaemonSettings:
    database: str
    broker: Address | None = None  # `None` starts the embedded one
    broker_port: int | None = None  # of the embedded one
    client_id: str | None = None
    http: Address | None = None
    workers: int | None = None
    refresh: float = 3600.0  # seconds
    seed: int | None = None
    access: Access = field(default_factory=Access)
    token: str | None = field(default=None, repr=False)  # the shared one, for HTTP
    public_url: str | None = None  # of the pages, for the link in an alert
    time_limit: float = 300.0  # seconds for one call of a vectorized model, or for its import
    lease: float = 10.0  # seconds
    fleet_folders: Sequence[Path] = ()  # in which assets may come and go
    members: Collection[str] = ()  # the names of the assets that were found in those


class Daemon:
    """Runs from the start of a `with` block to its end."""

    def __init__(self, assets: Sequence[Asset], settings: DaemonSettings) -> None:
        self._assets = Roster()
        for asset in assets:
            self._assets.add(asset)
            check_destinations(asset)
        self._settings = settings
        self._schedule = Schedule(settings.workers or os.cpu_count() or 1)
        self._running = ExitStack()
        self._threads = Threads()
        self.http: Address | None = None  # with the real port, once it is served

    def __enter__(self) -> "Daemon":
        with ExitStack() as stack:
            self._start(stack)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._running.close()

    @property
    def broker(self) -> Address:
        return self._broker.address

    @property
    def subscribed(self) -> bool:
        return self._leader.subscribed

    def problems(self) -> list[str]:
        """Why readings are not turning into published results, if they are not."""
        failures = [f"{asset}: {failure}" for asset, failure in self._schedule.failures().items()]
        found = (self._threads.crash, self._membership.problem, *self._leader.problems(), *failures)
        return [problem for problem in found if problem]

    def check(self) -> None:
        """Raises `RelwatchError` if one of the parts has crashed. The daemon should then be restarted."""
        if self._threads.crash:
            raise RelwatchError(self._threads.crash)

    def _start(self, stack: ExitStack) -> None:
        settings, assets, schedule, threads = self._settings, self._assets, self._schedule, self._threads
        database = stack.enter_context(Database(settings.database))
        if database.path or not settings.broker:
            stack.enter_context(sole_use(database))
        self._broker = self._find_broker(stack, database)
        membership = Membership(database, assets, schedule, settings.lease, self._broker.embedded)
        self._membership = membership
        if not database.path:
            stack.enter_context(threads.running("membership", [membership.run]))
        database = database.fenced(membership.writer)
        setup = Setup(database.location, membership.writer, settings.seed, settings.time_limit)
        self._leader = Leader(membership, assets, self._broker, threads, schedule)
        admission = Admission(database, assets, membership, schedule, self._leader.note_edit)
        reloader = Reloader(admission, settings.fleet_folders, settings.members, setup)
        timer = UpdateTimer(database, assets, schedule, settings.refresh)
        timer.look()  # so that the urgent go first from the start
        if settings.http:
            from monitor.web.context import Context
            from monitor.web.server import serving  # FastAPI is slow to load

            context = Context(database, assets, self.problems, schedule.request, reloader.refusals)
            self.http = stack.enter_context(serving(settings.http, context, settings.token))
            log.info(f"dashboard at http://{_reachable(self.http)}/ and health at http://{self.http}/healthz")
        url = settings.public_url or (self.http and f"http://{_reachable(self.http)}")

        # They stop in the reverse order, so the lead can still publish the workers' last results.
        stack.enter_context(
            threads.running("lead", [partial(self._leader.run, NoticeLinks(database.path, url))])
        )
        workers = [
            Worker(number, schedule, membership, assets, setup, self._leader.wake_publisher).run
            for number in range(schedule.n_workers)
        ]
        stack.enter_context(threads.running("worker", workers, schedule.close))
        stack.enter_context(threads.running("ticker", [timer.run]))
        stack.enter_context(threads.running("reloader", [reloader.run]))

    def _find_broker(self, stack: ExitStack, database: Database) -> Broker:
        settings = self._settings
        if settings.broker:
            return Broker(settings.broker, settings.access, settings.client_id, embedded=False)
        embedded = stack.enter_context(EmbeddedBroker(beside(database, "broker"), settings.broker_port))
        return Broker(embedded.address, Access(version="3.1.1"), settings.client_id, embedded=True)


def _reachable(address: Address) -> Address:
    """An address that stands for every interface is none to link to."""
    return address._replace(host=socket.gethostname()) if address.host in ("0.0.0.0", "::") else address
