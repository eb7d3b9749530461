"""Two daemons on PostgreSQL with the default lease. The one that leads is frozen, and a reading is sent.

The time runs from the freeze until a subscriber has each asset's result for that reading.
"""

import os
import random
import signal
import time
from contextlib import ExitStack, closing

from benchmarks.daemons import documented_broker
from benchmarks.table import header, load, row
from storage.database import Database
from storage.queries import leases
from tests.harness.brokers import Peer
from tests.harness.daemons import DaemonProcess
from tests.harness.mast import assert_exact, tilt, write_mast
from tests.harness.postgres import Postgres
from tests.harness.waiting import until

NAMES = [f"mast{number}" for number in range(4)]


def run(bench):
    folders = [write_mast(bench.folder / name, {'"mast"': f'"{name}"'}) for name in NAMES]
    with ExitStack() as stack:
        server, draw, seconds = Postgres(), random.Random(1), []
        stack.callback(server.remove)
        server.start()
        url, broker = server.new_database(), stack.enter_context(documented_broker(bench.folder))
        peer, database = (
            stack.enter_context(closing(Peer(broker.address))),
            stack.enter_context(Database(url)),
        )
        for number in range(2):
            daemon = DaemonProcess(
                bench.folder / f"{number}.log", "--db", url, "--broker", broker.url, *folders
            )
            stack.callback(daemon.kill)
        peer.await_counts(dict.fromkeys(NAMES, 0))
        for count in range(1, len(bench.seeds(6)) + 1):
            leader = until(lambda: _leader_once_balanced(database))
            time.sleep(1 + draw.random())
            os.killpg(leader, signal.SIGSTOP)
            began = time.monotonic()
            for name in NAMES:
                peer.publish(tilt(count, 0.5), topic=f"relwatch/{name}/readings")
            for name in NAMES:
                assert_exact(peer.result_after(count, name), [0.5] * count)
            seconds.append(time.monotonic() - began)
            os.killpg(leader, signal.SIGCONT)
    header("freezes", "least, s", "most, s", "load")
    row(len(seconds), f"{min(seconds):.1f}", f"{max(seconds):.1f}", load())


def _leader_once_balanced(database):
    """Its process id."""
    with database.reading() as connection:
        holders = {lease.name: holder for lease, holder in leases.holders(connection).items()}
    if len(holders) > len(NAMES) and len({holders[f"asset {name}"] for name in NAMES}) == 2:
        return int(holders["the lead"].split()[1].rpartition(":")[2])
    return None
