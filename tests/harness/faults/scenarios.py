"""Each scenario starts a `Rig` and does its harm. `Rig.check` then says whether the promise held."""

import random
import sqlite3
import time
from contextlib import closing, suppress
from dataclasses import dataclass

import psutil
from sqlalchemy import select, update

from storage import schema
from storage.database import Database
from tests.harness.waiting import until


@dataclass(frozen=True)
class Dose:
    kills: int  # of the daemon, in each scenario that kills it
    repeats: int  # of the other sudden faults
    outage: float  # seconds


def daemon_killed(rig, dose, embedded=False):
    """Mostly while it stores, updates and publishes, and now and then while it starts.

    Of every ten kills, one comes while the disk is full, and one while Mosquitto is away.
    """
    draw = random.Random(1)
    rig.start(embedded=embedded)
    for count in range(dose.kills):
        disk_is_full, broker_is_away = count % 10 == 1, count % 10 == 2 and not embedded
        if disk_is_full:
            _limit_file_size(rig, 0)
        if broker_is_away:
            rig.broker.stop()
        time.sleep(draw.uniform(0, 1 if disk_is_full or broker_is_away else 0.4))
        rig.kill_daemon(must_be_running=not disk_is_full)  # one that is starting then gives up
        rig.start_daemon()
        if broker_is_away:
            time.sleep(draw.uniform(0, 2))
            rig.broker.start_as_documented()
        moment = draw.random()
        if moment < 0.2:
            time.sleep(draw.uniform(0, 1))
        elif moment < 0.6:
            rig.daemon.ready()  # it is taking in what was queued
        else:
            rig.daemon.logged("toppling")  # its first update is stored


def daemon_killed_with_its_broker(rig, dose):
    daemon_killed(rig, dose, embedded=True)


def worker_killed(rig, dose):
    rig.start()
    for _ in range(dose.repeats):
        for worker in until(lambda: rig.children("spawn_main")):
            worker.kill()
        rig.await_alert()


def broker_restarted(rig, dose):
    rig.start()
    for _ in range(dose.repeats):
        rig.broker.stop()
        rig.broker.start_as_documented()
        rig.await_alert()
    assert "has no session" not in rig.daemon.log


def broker_restarted_without_session(rig, dose):
    rig.start(tapped=True)
    for _ in range(dose.repeats):
        rig.broker.kill()
        rig.broker.forget()
        rig.broker.start_as_documented()
        rig.await_alert()
    assert rig.daemon.log.count("has no session") == dose.repeats


def embedded_broker_killed(rig, dose):
    rig.start(embedded=True)
    for _ in range(dose.repeats):
        [broker] = [child for child in rig.children("nats-server") if child.name() == "nats-server"]
        broker.kill()
        rig.await_alert()


def database_locked(rig, dose):
    rig.start()
    with closing(sqlite3.connect(rig.db, timeout=60)) as other:
        other.execute("BEGIN IMMEDIATE")
        time.sleep(dose.outage)


def database_full(rig, dose):
    """No file can be written to, not even the log."""
    rig.start()
    _limit_file_size(rig, 0)
    rig.await_problem("readings cannot be stored")
    time.sleep(dose.outage)
    _limit_file_size(rig, psutil.RLIM_INFINITY)


def database_away(rig, dose, server):
    rig.start()
    server.stop()
    rig.await_problem("readings cannot be stored")
    time.sleep(dose.outage)
    server.start()


def state_corrupt(rig, dose):
    """Bytes in the middle are overwritten, or the end is cut off."""
    rig.start()
    for count in range(dose.repeats):
        rig.kill_daemon()
        with Database(rig.db) as database, database.writing() as connection:
            state = connection.scalar(select(schema.states.c.state))
            half = len(state) // 2
            rest = b"" if count % 2 else bytes(byte ^ 0xFF for byte in state[half:][:8]) + state[half + 8 :]
            connection.execute(update(schema.states), {"state": state[:half] + rest})
        rig.start_daemon()
        rig.daemon.logged("refitted")


def model_crashes_its_process(rig, dose):
    rig.start()
    (rig.asset / "exit").touch()
    rig.await_problem("exit status 7")
    time.sleep(dose.outage)
    (rig.asset / "exit").unlink()


def model_hangs(rig, dose):
    rig.start("--time-limit", "2s")
    (rig.asset / "hang").touch()
    rig.await_problem("did not return")
    time.sleep(dose.outage)
    (rig.asset / "hang").unlink()


def model_edited(rig, dose):
    """Each edit calls for a refit, and leaves the exact value as it was."""
    rig.start()
    model = rig.asset / "model.py"
    for count in range(1, dose.repeats + 1):
        model.write_text(model.read_text().replace("- gust", "- 0 - gust"))
        until(lambda count=count: rig.daemon.log.count("refitted") >= count, lambda: rig.daemon.log)
        rig.await_alert()


def _limit_file_size(rig, size):
    for process in [psutil.Process(rig.daemon.process.pid), *rig.daemon.descendants()]:
        with suppress(psutil.NoSuchProcess):
            process.rlimit(psutil.RLIMIT_FSIZE, (size, psutil.RLIM_INFINITY))


ON_SQLITE = [
    daemon_killed,
    daemon_killed_with_its_broker,
    worker_killed,
    broker_restarted,
    broker_restarted_without_session,
    embedded_broker_killed,
    database_locked,
    database_full,
    state_corrupt,
    model_crashes_its_process,
    model_hangs,
    model_edited,
]
