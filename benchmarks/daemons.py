"""What the daemon's benchmarks share: a broker, a daemon, and what the daemon's processes use."""

from contextlib import closing, contextmanager

import psutil

from tests.harness.brokers import Mosquitto, Peer
from tests.harness.daemons import DaemonProcess
from tests.harness.mast import write_mast


@contextmanager
def documented_broker(folder):
    broker = Mosquitto(folder)
    broker.start_as_documented()
    try:
        yield broker
    finally:
        broker.kill()


@contextmanager
def running_daemon(db, broker, *arguments):
    daemon = DaemonProcess(db.with_suffix(".log"), "--db", db, "--broker", broker.url, *arguments)
    try:
        yield daemon
    finally:
        daemon.kill()


@contextmanager
def running_fleet(folder, names):
    """Yields the daemon and a peer once every asset has its prior."""
    for name in names:
        write_mast(folder / "assets" / name, {'"mast"': f'"{name}"'})
    with (
        documented_broker(folder) as broker,
        closing(Peer(broker.address)) as peer,
        running_daemon(folder / "fleet.db", broker, "--workers", 2, folder / "assets") as daemon,
    ):
        peer.await_counts(dict.fromkeys(names, 0))
        yield daemon, peer


def megabytes(daemon):
    """The sum of its processes' proportional set sizes, so that a shared page counts once."""
    return sum(process.memory_full_info().pss for process in _processes(daemon)) / 1e6


def allocated_megabytes(daemon):
    """Without mapped files, whose proportional share moves as other programs come and go."""
    usages = [process.memory_info() for process in _processes(daemon)]
    return sum(usage.rss - usage.shared for usage in usages) / 1e6


def cpu_seconds(daemon):
    return sum(sum(process.cpu_times()[:4]) for process in _processes(daemon))


def _processes(daemon):
    return [psutil.Process(daemon.process.pid), *daemon.descendants()]
