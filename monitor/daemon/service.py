"""The daemon: starts its parts, watches over them, and stops them in order.

    broker → Link → Intake → readings → Schedule → Worker → results, state, alerts, outbox → Publisher → Link
                                                 Sentry → alerts, outbox → Dispatcher → people

Each part is a thread, and they pass only wake-up calls to each other. The data go through the database.
"""

import json
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from monitor.addresses import Address
from monitor.assets.asset import Asset
from monitor.daemon.folders import Folders
from monitor.daemon.intake import Intake
from monitor.daemon.publisher import Publisher
from monitor.daemon.routing import Router
from monitor.daemon.schedule import Schedule
from monitor.daemon.sentry import Sentry
from monitor.daemon.ticker import Ticker
from monitor.daemon.worker import Worker
from monitor.delivery.dispatcher import Dispatcher
from monitor.delivery.sending import check_destinations
from monitor.delivery.wording import Whereabouts
from monitor.errors import AssetError, RelwatchError
from monitor.mqtt.access import Access
from monitor.mqtt.embedded import EmbeddedBroker
from monitor.mqtt.link import Link
from monitor.mqtt.subscriptions import Subscriptions, plan_subscriptions
from monitor.mqtt.topics import readings_filter
from storage.database import Database
from storage.queries import properties, stages

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    database: str
    broker: Address | None = None  # `None` starts the embedded one
    broker_port: int | None = None  # of the embedded one
    client_id: str | None = None
    http: Address | None = None
    workers: int | None = None
    refresh: float = 3600.0  # seconds
    seed: int | None = None
    access: Access = field(default_factory=Access)
    token: str | None = field(default=None, repr=False)  # for HTTP
    public_url: str | None = None  # of the pages, for the link in an alert


class Daemon:
    """Runs from the start of a `with` block to its end."""

    def __init__(self, assets: Sequence[Asset], settings: Settings) -> None:
        self._assets: dict[str, Asset] = {}
        for asset in assets:
            if (other := self._assets.setdefault(asset.name, asset)) is not asset:
                raise AssetError(f"{other.path} and {asset.path} both name their asset `{asset.name}`")
            check_destinations(asset)
        self._settings = settings
        self._schedule = Schedule(self._assets)
        self._running = ExitStack()
        self._crash: str | None = None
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
        return self._link.address

    @property
    def subscribed(self) -> bool:
        return self._link.connection is not None

    def problems(self) -> list[str]:
        """Why readings are not turning into published results, if they are not."""
        broker = self._link.problem and f"broker at {self.broker}: {self._link.problem}"
        failures = [f"{asset}: {failure}" for asset, failure in self._schedule.failures().items()]
        parts = (self._intake.problem, self._folders.problem, self._publisher.problem)
        return [problem for problem in (self._crash, broker, *parts, *failures) if problem]

    def check(self) -> None:
        """Raises `RelwatchError` if one of the parts has crashed. The daemon should then be restarted."""
        if self._crash:
            raise RelwatchError(self._crash)

    def _start(self, stack: ExitStack) -> None:
        settings = self._settings
        database = stack.enter_context(Database(settings.database))
        if database.path or not settings.broker:
            stack.enter_context(_sole_use(database))
        with database.writing() as connection:
            for name in sorted(self._assets):
                stages.declare(connection, name, self._assets[name].stages)

        subscriptions = self._plan_subscriptions(database)
        router = Router(self._assets, subscriptions.current if settings.broker else ())
        self._intake = Intake(database, self._assets, router, self._schedule.request)
        self._folders = Folders(database, self._assets.values(), self._schedule.request)
        self._link = self._make_link(stack, database, subscriptions)
        self._publisher = Publisher(database, self._link, self._assets)
        self._link.on_ready = self._publisher.wake
        if settings.http:
            from monitor.web.context import Context
            from monitor.web.server import serving  # FastAPI is slow to load

            context = Context(database, self._assets, self.problems, self._schedule.request)
            self.http = stack.enter_context(serving(settings.http, context, settings.token))
            log.info(f"health at http://{self.http}/healthz")

        # They stop in the reverse order, so the link stays up for the last acknowledgements and results.
        stack.enter_context(self._threads("link", [self._link.run]))
        stack.enter_context(self._threads("publisher", [self._publisher.run], self._publisher.wake))
        if any(asset.destinations for asset in self._assets.values()):
            url = settings.public_url or (self.http and f"http://{_reachable(self.http)}")
            dispatcher = Dispatcher(database, self._assets, Whereabouts(database.path, url))
            stack.enter_context(self._threads("dispatcher", [dispatcher.run]))
        sentry = Sentry(database, self._assets, lambda: self._link.problem)
        stack.enter_context(self._threads("sentry", [sentry.run]))
        n_workers = min(len(self._assets), settings.workers or os.cpu_count() or 1)
        workers = [
            Worker(number, self._schedule, database, self._assets, settings.seed, self._publisher.wake).run
            for number in range(n_workers)
        ]
        stack.enter_context(self._threads("worker", workers, self._schedule.close))
        ticker = Ticker(database, self._assets, self._schedule, settings.refresh)
        stack.enter_context(self._threads("ticker", [ticker.run]))
        stack.enter_context(self._threads("intake", [self._intake.run]))
        if self._folders.assets:
            stack.enter_context(self._threads("folders", [self._folders.run]))

    def _plan_subscriptions(self, database: Database) -> Subscriptions:
        """A broker cannot be asked what a session holds, so the database remembers every filter used."""
        wanted = [stream.filter for asset in self._assets.values() for stream in asset.streams]
        if self._settings.broker:
            wanted += [readings_filter(name) for name in self._assets]
        else:
            # This broker is ours alone, so a message for a misspelt asset or topic is ours to keep too.
            wanted.append("#" if wanted else readings_filter())
        with database.writing() as connection:
            earlier = json.loads(properties.get(connection, "filters") or "[]")
            subscriptions = plan_subscriptions(wanted, earlier)
            properties.put(connection, "filters", json.dumps(sorted({*earlier, *subscriptions.current})))
        return subscriptions

    def _make_link(self, stack: ExitStack, database: Database, subscriptions: Subscriptions) -> Link:
        settings = self._settings
        # The session belongs to the database: it is where the broker's queue must end up.
        with database.writing() as connection:
            client_id = settings.client_id or f"relwatch{properties.get(connection, 'token')}"
            returning = properties.get(connection, "client_id") == client_id
            properties.put(connection, "client_id", client_id)
        if settings.broker:
            address, access = settings.broker, settings.access
        else:
            embedded = EmbeddedBroker(_beside(database, "broker"), settings.broker_port)
            address, access = stack.enter_context(embedded).address, Access(version="3.1.1")
        return Link(address, access, client_id, subscriptions, self._intake.deliver, expect_session=returning)

    @contextmanager
    def _threads(
        self,
        name: str,
        parts: Sequence[Callable[[threading.Event], None]],
        wake: Callable[[], None] = lambda: None,
    ) -> Iterator[None]:
        stopping = threading.Event()

        def run(part: Callable[[threading.Event], None]) -> None:
            try:
                part(stopping)
            except Exception as error:
                log.exception(f"the daemon's {name} crashed")
                self._crash = f"the daemon's {name} crashed: {error!r}"
            finally:
                if not stopping.is_set():
                    self._crash = self._crash or f"the daemon's {name} has stopped"

        threads = [threading.Thread(target=run, args=(part,), name=name, daemon=True) for part in parts]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stopping.set()
            wake()
            for thread in threads:
                thread.join()


def _reachable(address: Address) -> Address:
    """An address that stands for every interface is none to link to."""
    return address._replace(host=socket.gethostname()) if address.host in ("0.0.0.0", "::") else address


def _beside(database: Database, suffix: str) -> Path:
    """Beside a SQLite file; for a database on a server, in the working folder."""
    return Path(f"{database.path or Path('relwatch.db').resolve()}.{suffix}")


@contextmanager
def _sole_use(database: Database) -> Iterator[None]:
    """Two daemons would take the broker's session from each other, or corrupt the embedded one's files."""
    lock = FileLock(_beside(database, "lock"))
    try:
        lock.acquire(timeout=1)
    except Timeout:
        raise RelwatchError(f"another daemon is running on {database.name}") from None
    try:
        yield
    finally:
        lock.release()
