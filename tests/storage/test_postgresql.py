import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest
from click.testing import CliRunner

from monitor.cli import main
from monitor.ingestion.store.storing import store_rejections
from monitor.readings.entries import Rejected
from storage.database import Database
from storage.errors import StorageError, UnusableDatabase
from storage.queries import assets
from tests.harness.waiting import until


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_it_carries_on_after_the_server_restarts(postgres, postgres_url, end):
    with Database(postgres_url) as database:
        with database.writing() as connection:
            assets.lock(connection, "mast")
        getattr(postgres, end)()
        with pytest.raises(StorageError) as caught, database.reading():
            pass
        assert postgres.password not in str(caught.value)
        postgres.start()
        with database.reading() as connection:
            assert assets.names(connection) == ["mast"]


def test_a_missing_driver_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(UnusableDatabase, match=r"relwatch\[postgresql\]"):
        Database("postgresql://relwatch@127.0.0.1/relwatch")


def test_no_message_shows_the_password(postgres, postgres_url):
    password = postgres.password
    bare = postgres_url.replace(f":{password}@", "@")
    complaints = {
        postgres_url: "not a relwatch database",
        postgres_url.replace("postgresql:", "postgres:"): "not a relwatch database",
        f"{bare}?password={password}": "not a relwatch database",
        postgres_url.replace(password, f"{password}x"): "authentication failed",
        f"{postgres_url}absent": "does not exist",
        f"{postgres_url}?sslmod=require": "sslmod",
    }
    for url, complaint in complaints.items():
        outcome = CliRunner().invoke(main, ["status", "--db", url], catch_exceptions=False)
        assert complaint in outcome.output
        assert password not in outcome.output


def test_the_servers_defaults_do_not_weaken_a_transaction(postgres, postgres_url):
    for setting in ("synchronous_commit = off", "default_transaction_isolation = 'repeatable read'"):
        postgres.sql(f"ALTER DATABASE {postgres_url.rpartition('/')[2]} SET {setting}")
    with Database(postgres_url) as database, database.writing() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"
        assert connection.exec_driver_sql("SHOW transaction_isolation").scalar() == "read committed"


def test_a_database_that_cannot_hold_all_text_is_refused(postgres):
    with pytest.raises(UnusableDatabase, match="LATIN1"):
        Database(postgres.new_database("ENCODING 'LATIN1' TEMPLATE template0"))


def test_an_assets_rejections_are_committed_in_order_of_id(postgres, postgres_url):
    """Otherwise a client's cursor could pass an id that is still to appear."""

    def reject(connection):
        store_rejections(connection, "mast", [Rejected("no", b"?", "test")], datetime.now(UTC))

    def reject_meanwhile():
        with database.writing() as connection:
            reject(connection)

    waiting = "SELECT 1 FROM pg_stat_activity WHERE wait_event_type = 'Lock'"
    with Database(postgres_url) as database, ThreadPoolExecutor(1) as pool:
        with database.writing() as connection:
            assets.lock(connection, "mast")
        with database.writing() as connection:
            reject(connection)
            second = pool.submit(reject_meanwhile)
            until(lambda: second.done() or postgres.sql(waiting))
            assert not second.done()
        second.result()
