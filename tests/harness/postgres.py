"""A PostgreSQL server of the tests' own, on loopback."""

import itertools
import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
import threading
from importlib.util import find_spec
from pathlib import Path

from monitor.common.addresses import LOOPBACK, Address, free_port
from monitor.common.lifetime import die_with_parent
from tests.harness.waiting import PATIENCE, until

_SETTINGS = {
    "listen_addresses": LOOPBACK,
    "unix_socket_directories": "",
    "fsync": "off",  # tests end processes, never the machine
    "shared_buffers": "32MB",
    "timezone": "Pacific/Chatham",  # far from UTC, so that a time in the server's zone shows
}


def _programs():
    """The folder of the newest server. Debian keeps it off the PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda path: float(path.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


def why_absent():
    if not _programs():
        return "PostgreSQL is not installed"
    return None if find_spec("psycopg") else "psycopg is not installed"


class Postgres:
    """It keeps its port and its data from one `start` to the next, until `remove`."""

    def __init__(self):
        self.address = Address(LOOPBACK, free_port())
        self.password = secrets.token_hex(8)
        self.process = None
        self._numbers = itertools.count()
        self._folder = Path(tempfile.mkdtemp(prefix="relwatch-postgres-"))  # only we may enter pytest's
        self._as_owner = {"cwd": self._folder}
        if os.geteuid() == 0:  # the server refuses to run as root
            nobody = pwd.getpwnam("nobody")
            os.chown(self._folder, nobody.pw_uid, nobody.pw_gid)
            self._as_owner |= {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}
        (self._folder / "password").write_text(self.password)
        (self._folder / "password").chmod(0o644)
        options = ["--username=relwatch", "--pwfile=password", "--auth=password", "--no-sync"]
        command = [_programs() / "initdb", *options, "--encoding=UTF8", "--locale=C", "data"]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True, **self._as_owner)

    @property
    def running(self):
        return self.process is not None and self.process.poll() is None

    @property
    def log(self):
        return (self._folder / "log").read_text(errors="replace")

    def start(self):
        settings = [f"--{name}={value}" for name, value in (_SETTINGS | {"port": self.address.port}).items()]
        with (self._folder / "log").open("a") as log:
            command = [_programs() / "postgres", "-D", "data", *settings]
            # The kernel would end the server with the thread that starts it.
            bind = die_with_parent if threading.current_thread() is threading.main_thread() else None
            self.process = subprocess.Popen(
                command, stdout=log, stderr=log, preexec_fn=bind, **self._as_owner
            )
        until(self._answers, lambda: self.log)

    def stop(self):
        """Ends the open connections, and shuts down in good order."""
        self._end(signal.SIGINT)

    def kill(self):
        """As in a crash: the next start has to recover."""
        self._end(signal.SIGQUIT)

    def remove(self):
        self.kill()
        shutil.rmtree(self._folder)

    def url(self, name):
        return f"postgresql://relwatch:{self.password}@{self.address}/{name}"

    def new_database(self, options=""):
        """Returns the URL of an empty one."""
        name = f"test{next(self._numbers)}"
        self.sql(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def drop_database(self, url):
        self.sql(f"DROP DATABASE {url.rpartition('/')[2]} WITH (FORCE)")

    def sql(self, statement, url=None):
        """Runs and commits one statement, and returns its rows if it has any."""
        import psycopg

        with psycopg.connect(url or self.url("postgres"), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def _answers(self):
        import psycopg

        assert self.running, self.log
        try:
            return self.sql("SELECT 1")
        except psycopg.OperationalError:
            return None

    def _end(self, number):
        if self.running:
            self.process.send_signal(number)
            self.process.wait(PATIENCE)
