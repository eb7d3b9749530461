"""Several daemons on one PostgreSQL database and one broker."""

import os
import signal

import pytest

from monitor.daemon.presence import has_daemon
from storage.database import Database
from storage.errors import LeaseLost, StorageError
from storage.queries import assets, leases, properties
from storage.queries.leases import Writer
from tests.harness.mast import assert_exact, tilt, write_mast
from tests.harness.waiting import until

NAMES = ("mast", "other")


@pytest.fixture
def db(postgres_url):
    return postgres_url


def join(database, writer):
    """Returns the leases that it then holds."""
    with database.writing() as connection:
        leases.add(connection, ["work"])
        leases.renew(connection, writer, {})
        leases.evict_expired(connection)
        leases.take(connection, ["work"], writer.name)
        return [lease for lease, holder in leases.holders(connection).items() if holder == writer.name]


def holders(database):
    with database.reading() as connection:
        return {lease.name: holder for lease, holder in leases.holders(connection).items()}


def test_a_lease_fences_its_earlier_holder_out(database):
    first, second = Writer("first", 600), Writer("second", 600)
    [old] = join(database, first)
    assert join(database, second) == []

    def write_while_overtaken():
        with database.fenced(None, old).writing() as connection:
            properties.put(connection, "author", "first")
            join(database, Writer("first", -1))  # it runs out
            assert join(database, second)

    with pytest.raises(LeaseLost):
        write_while_overtaken()
    with database.reading() as connection:
        assert properties.get(connection, "author") is None


@pytest.mark.parametrize("idle_limit", [0.5, 600])
def test_a_frozen_transaction_loses_its_locks(database, idle_limit):
    """To the server's timeout, or else to the daemon that finds it expired."""

    def freeze_while_another_writes():
        with database.fenced(Writer("frozen", idle_limit)).writing() as frozen:
            assets.lock(frozen, "mast")
            if idle_limit > 1:
                join(database, Writer("frozen", -1))
            with database.writing() as connection:
                assets.lock(connection, "mast")

    with pytest.raises(StorageError):
        freeze_while_another_writes()
    with database.reading() as connection:
        assert assets.names(connection) == ["mast"]


@pytest.mark.slow
def test_daemons_share_the_assets_and_take_over_from_the_frozen_and_the_dead(
    db, mosquitto, connect, start_daemon, tmp_path, cli_json
):
    folders = [write_mast(tmp_path / name, {'"mast"': f'"{name}"'}) for name in NAMES]
    peer, values = connect(mosquitto.address), []
    daemons = [start_daemon(*folders, "--broker", mosquitto.url, "--lease", "3s") for _ in range(2)]
    for daemon in daemons:  # both at once, on an empty database
        daemon.logged("dashboard at")

    def send(reading):
        values.append(reading["value"])
        for name in NAMES:
            peer.publish(reading, topic=f"relwatch/{name}/readings")

    def check():
        for name in NAMES:
            result = peer.result_after(len(values), name)
            assert_exact(result, values)
            assert result["start"] == "warm"

    def balanced():
        now = holders(database)
        return len(now) == 3 and now["asset mast"] != now["asset other"]

    with Database(db) as database:
        until(balanced)
        assert has_daemon(database, "mast")
        assert not has_daemon(database, "pole")
        for name in NAMES:
            peer.result_after(0, name)
        send({"sensor": "tilt", "value": 0.1})  # with neither time nor id, so two takers would show
        send(tilt(1, 0.2))
        check()
        first, second = sorted(daemons, key=lambda daemon: "leads now" not in daemon.log)

        os.killpg(first.process.pid, signal.SIGSTOP)
        send({"sensor": "tilt", "value": 0.3})  # it reaches the frozen one's socket too
        check()
        os.killpg(first.process.pid, signal.SIGCONT)
        first.logged("another daemon takes over the lead")
        until(balanced)
        peer.publish(tilt(1, 0.2))
        send(tilt(2, 0.4))
        check()
        assert [daemon.log.count("connected to the broker") for daemon in daemons] == [1, 1]

        second.kill()
        send(tilt(3, 0.5))
        check()
        first.stop()
        assert not has_daemon(database, "mast")
    assert [reading["value"] for reading in cli_json("readings", "mast", "--db", db)] == values
