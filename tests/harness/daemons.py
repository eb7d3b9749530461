"""`relwatch run` as a process of its own."""

import json
import os
import re
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil

from monitor.common.addresses import LOOPBACK, Address
from tests.harness.waiting import PATIENCE, until

ROOT = Path(__file__).parents[2]


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class DaemonProcess:
    def __init__(self, log_path, *arguments):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "relwatch", "run", "--http", "0", "--seed", "1", *map(str, arguments)],
                stderr=log,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                start_new_session=True,
            )

    @property
    def log(self):
        return self._log_path.read_text(encoding="utf-8")

    def logged(self, pattern):
        """Waits for a match in the log."""

        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.log)
            assert match or not ended, self.log
            return match

        return until(found, lambda: self.log)

    def ready(self):
        self.logged("connected to the broker")
        return self

    def embedded_broker(self):
        return Address(LOOPBACK, int(self.logged(r"listens at mqtt://127\.0\.0\.1:(\d+)")[1]))

    def health(self):
        url = self.logged(r"health at (\S+)")[1]
        try:
            response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                url, timeout=PATIENCE
            )
        except urllib.error.HTTPError as error:
            response = error
        with response:
            return response.status, json.load(response)

    def page(self, path):
        url = self.logged(r"dashboard at (\S+)")[1] + path
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
            url, timeout=PATIENCE
        ) as response:
            return response.read().decode()

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        assert self.process.wait(PATIENCE) == 0, self.log
        assert "Traceback" not in self.log
