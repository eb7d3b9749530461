"""A daemon, its broker and a stream, and the one check in which every fault ends."""

from contextlib import ExitStack, suppress
from itertools import groupby

import psutil
from sqlalchemy import select

from monitor.common.addresses import free_port
from storage import schema
from storage.database import Database
from storage.queries import results
from tests.harness.brokers import Mosquitto
from tests.harness.daemons import DaemonProcess, is_running
from tests.harness.faults.gateway import Gateway, value_of
from tests.harness.faults.tap import Tap
from tests.harness.mast import assert_exact, write_mast
from tests.harness.waiting import until

_EDITS = {
    '["load"]': '["load", "gust"]',
    "[limit_states.toppling]": '[limit_states.toppling]\nfunction = "in_gust"\nat = { gust = "latest" }',
}
_MODEL = "\ndef in_gust(lean, wind, gust):\n    return toppling(sway(lean, 1), wind) - gust\n"


class Rig(ExitStack):
    """`db` is a URL; without one the database is a SQLite file in `folder`."""

    def __init__(self, folder, db=None):
        super().__init__()
        self.folder = folder
        self.db = db or folder / "relwatch.db"
        self.asset = write_mast(folder / "mast", _EDITS, _MODEL)
        self.daemon = self.broker = self.tap = None

    def start(self, *options, embedded=False, tapped=False):
        """Returns once the stream is turning into alerts.

        Every reading that the broker confirms must be stored. If it is going to lose some, have it `tapped`:
        then those that the daemon acknowledges must be.
        """
        if embedded:
            self._options = ["--broker-port", free_port(), *options]
        else:
            self.broker = Mosquitto(self.folder)
            self.broker.start_as_documented()
            self.callback(self.broker.kill)
            if tapped:
                self.tap = Tap(self.broker.address)
                self.callback(self.tap.close)
            self._options = ["--broker", f"mqtt://{(self.tap or self.broker).address}", *options]
        self.start_daemon()
        self.callback(lambda: self.daemon.kill())
        self.daemon.ready()
        self.gateway = Gateway(self.daemon.embedded_broker() if embedded else self.broker.address)
        self.callback(self.gateway.close)
        self.await_alert()

    def start_daemon(self):
        self.daemon = DaemonProcess(self.folder / "daemon.log", self.asset, "--db", self.db, *self._options)

    def kill_daemon(self, must_be_running=True):
        """SIGKILL, which no child may outlive."""
        if self.daemon.process.poll() is not None:
            assert not must_be_running, self.daemon.log
            return
        psutil.Process(self.daemon.process.pid).suspend()  # so that it starts no child unseen
        children = self.daemon.descendants()
        self.daemon.kill()
        until(lambda: not any(map(is_running, children)), lambda: children)

    def children(self, word):
        """Those with `word` in the command line."""
        found = []
        for process in self.daemon.descendants():
            with suppress(psutil.NoSuchProcess):
                found += [process] if word in " ".join(process.cmdline()) else []
        return found

    def await_problem(self, words):
        until(lambda: words in str(self.daemon.health()), lambda: self.daemon.log)

    def await_alert(self):
        """Until a reading that is sent from now on has set one off."""
        sent = self.gateway.n_sent
        until(
            lambda: any(
                alert["name"] == "leaning" and self.gateway.number_at(alert["result"]["time"]) >= sent
                for alert in self.gateway.alerts[-5:]
            ),
            lambda: self.daemon.log,
        )

    def check(self):
        """Ends the stream. Returns how many readings were sent and stored, and how many alerts raised."""
        self.await_alert()
        self.gateway.finish()
        with Database(self.db, create=False) as database:
            until(lambda: self._has_caught_up(database), lambda: self.daemon.log)
            with database.reading() as connection:
                readings, rejections, history, alerts = (
                    connection.execute(select(table).order_by(table.c.id)).all()
                    for table in (schema.readings, schema.rejections, schema.results, schema.alerts)
                )
        self._check_readings(readings)
        assert not rejections
        assert_exact(history[-1].document, [reading.value for reading in readings])
        self._check_alerts([alert.document for alert in alerts], history)
        until(lambda: self.daemon.health()[0] == 200, self.daemon.health)
        self.kill_daemon()
        return self.gateway.n_sent, len(readings), len(alerts)

    def _has_caught_up(self, database):
        with database.reading() as connection:
            [latest] = results.latest(connection, "mast")
            stored = connection.execute(select(schema.readings.c.standing)).scalars().all()
        is_last = self.gateway.number_at(latest["time"]) == self.gateway.n_sent - 1
        return is_last and set(stored) == {"used"} and (self.tap or len(stored) >= self.gateway.n_sent)

    def _check_readings(self, readings):
        numbers = [int(reading.given_id) for reading in readings]
        promised = set(self.tap.acknowledged if self.tap else range(self.gateway.n_sent))
        assert promised, "nothing was acknowledged"
        assert not promised - set(numbers), f"lost: {sorted(promised - set(numbers))}"
        assert len(set(numbers)) == len(numbers), "a reading is stored twice"
        assert [reading.value for reading in readings] == list(map(value_of, numbers))
        assert sorted(reading.ordinal for reading in readings) == list(range(len(readings)))

    def _check_alerts(self, alerts, history):
        """Each crossing in the results and their peaks has its alert, and each was published, in order."""
        betas = [
            (point["beta"], result.document["n_readings"])
            for result in history
            for point in (result.document["peak"], result.document)
            if point is result.document or (point and point["beta"] < 2)
        ]
        sides = groupby(betas, lambda pair: "firing" if pair[0] < 2 else "resolved")
        crossings = [(state, next(group)[1]) for state, group in sides]
        leaning = [alert for alert in alerts if alert["name"] == "leaning"]
        expected = crossings[1:] if crossings[0][0] == "resolved" else crossings
        assert [(alert["state"], alert["result"]["n_readings"]) for alert in leaning] == expected
        heard = (self.tap or self.gateway).alerts
        until(lambda: all(alert in heard for alert in alerts), lambda: [a for a in alerts if a not in heard])
        if self.broker:  # the embedded broker may deliver again out of order
            assert sorted(leaning, key=heard.index) == leaning
