"""Fixtures for the whole suite. With RELWATCH_TESTS_MUST_RUN set, a test that would skip fails instead."""

import compileall
import gc
import itertools
import json
import os
import re
import shutil
from contextlib import ExitStack
from pathlib import Path

import pytest
from click.testing import CliRunner
from threadpoolctl import threadpool_limits

from monitor.assets.loading import load_asset
from monitor.cli import main
from storage.database import Database
from storage.queries import properties
from tests.harness.brokers import MOSQUITTO, Mosquitto, Peer
from tests.harness.daemons import DaemonProcess
from tests.harness.mast import write_mast
from tests.harness.postgres import Postgres, why_absent

_MUST_RUN = bool(os.environ.get("RELWATCH_TESTS_MUST_RUN"))

for _name in [name for name in os.environ if name.startswith("RELWATCH_") and "_TESTS_" not in name]:
    del os.environ[_name]  # the developer's own settings would point tests at a real database or broker


def pytest_configure(config):
    # Tests run side by side, and BLAS threads that compete for a core slow each other a hundredfold.
    # The variables are for the processes that they start, and for the OpenMP that scikit-learn loads later.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)
    if not hasattr(config, "workerinput"):
        # Where Python is told to write no bytecode, each of the many daemons would compile everything anew.
        for package in ("estimators", "monitor", "storage"):
            compileall.compile_dir(config.rootpath / package, rx=re.compile(r"examples.\w+[/\\]"), quiet=1)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What collection loads stays to the end, so the garbage collector need not look through it."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a daemon."""
    return min((os.cpu_count() or 1) + 1, 8)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _failed_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _failed_if_skipped((yield))


def _failed_if_skipped(report):
    if _MUST_RUN and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"no test may skip here. {report.longrepr[2]}"
    return report


@pytest.fixture
def mast_folder(tmp_path):
    return write_mast(tmp_path / "mast")


@pytest.fixture
def mast(mast_folder):
    return load_asset(mast_folder)


@pytest.fixture(scope="session")
def _postgres_of_worker():
    if reason := why_absent():
        pytest.skip(reason)
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture
def postgres(_postgres_of_worker):
    """A running server. A test may stop it, and leave it so."""
    if not _postgres_of_worker.running:
        _postgres_of_worker.start()
    return _postgres_of_worker


@pytest.fixture(scope="session")
def _postgres_template(_postgres_of_worker):
    url = _postgres_of_worker.new_database()
    Database(url).close()
    return url.rpartition("/")[2]


@pytest.fixture(scope="session")
def _sqlite_template(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "relwatch.db"
    with Database(path) as database, database.writing() as connection:
        properties.put(connection, "token", "0" * 14)  # it seeds the updates that are given no seed
    return path


@pytest.fixture
def postgres_url(request, postgres):
    """A database on that server: empty, or with empty tables if the test takes `database` too."""
    template = request.getfixturevalue("_postgres_template") if "database" in request.fixturenames else None
    url = postgres.new_database(f"TEMPLATE {template}" if template else "")
    yield url
    if postgres.running:
        postgres.drop_database(url)


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_databases") and "db" in metafunc.fixturenames:
        kinds = ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]
        metafunc.parametrize("db", kinds, indirect=True)


@pytest.fixture
def db(request, tmp_path, monkeypatch):
    """Where `cli` and `start_daemon` keep their data: a SQLite file, unless `both_databases` says more."""
    if getattr(request, "param", "sqlite") == "sqlite":
        return tmp_path / "relwatch.db"
    url = request.getfixturevalue("postgres_url")
    monkeypatch.setenv("RELWATCH_DB", url)
    return url


@pytest.fixture
def database(db, _sqlite_template):
    """`db`, open. Its tables are copied from a template, which is quicker than migrating for each test."""
    if isinstance(db, Path) and not db.exists():
        shutil.copyfile(_sqlite_template, db)
    with Database(db) as opened:
        yield opened


@pytest.fixture
def cli(tmp_path, monkeypatch, db):
    """Runs a command in this process and in `tmp_path`, and checks its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, env=None):
        outcome = CliRunner().invoke(main, list(map(str, arguments)), env=env, catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome

    return run


@pytest.fixture
def cli_json(cli):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    def run(*arguments, **settings):
        lines = cli(*arguments, "--json", **settings).stdout.splitlines()
        return [json.loads(line, parse_constant=refuse) for line in lines]

    return run


@pytest.fixture
def mosquitto(tmp_path):
    if MOSQUITTO is None:
        pytest.skip("Mosquitto is not installed")
    broker = Mosquitto(tmp_path)
    broker.start()
    yield broker
    broker.kill()


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def peer(address):
            made = Peer(address)
            stack.callback(made.close)
            return made

        yield peer


@pytest.fixture
def start_daemon(tmp_path, db):
    counter = itertools.count()
    with ExitStack() as stack:

        def start(*arguments):
            daemon = DaemonProcess(tmp_path / f"daemon{next(counter)}.log", "--db", db, *arguments)
            stack.callback(daemon.kill)
            return daemon

        yield start
