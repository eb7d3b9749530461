"""A reader's folder and terminals. Commands run as the page gives them, but on free ports."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack, chdir
from pathlib import Path

from monitor.common.addresses import LOOPBACK, Address, free_port
from tests.docs.steps import Receive, Run, Save, Start
from tests.harness.brokers import listens
from tests.harness.daemons import ROOT, DaemonProcess
from tests.harness.receivers import http_receiver
from tests.harness.waiting import PATIENCE, until

_DASHBOARD, _PHONE = "8080", "8090"  # the ports in the pages


class Terminals(ExitStack):
    def __init__(self, folder: Path):
        super().__init__()
        self.folder = folder
        self.daemon = None
        self.push_service = self.enter_context(http_receiver(status=200))
        self._ports = {port: str(free_port()) for port in (_DASHBOARD, _PHONE)}
        self._phone_log, self._phone_read = folder / "phone.log", 0
        self._environment = os.environ | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "PYTHONPATH": str(ROOT),
            "PYTHONUTF8": "1",
            "no_proxy": f"{LOOPBACK},localhost",
            "ADDRESS": f"{self.push_service.url.replace('http', 'ntfy', 1)}?mode=private",
        }

    @property
    def dashboard(self):
        return f"http://{LOOPBACK}:{self._ports[_DASHBOARD]}"

    def take(self, step):
        """Returns what the reader then sees, with the page's own ports."""
        match step:
            case Save(path, text, append):
                with (self.folder / path).open("a" if append else "w", encoding="utf-8") as file:
                    file.write("\n" * append + self._with_free_ports(text))
            case Start(command):
                self._start(shlex.split(self._with_free_ports(command)))
            case Run(commands, shown) if shown and commands.startswith("relwatch status"):
                return self._run_until(commands, first_line=shown.text.partition("\n")[0])
            case Run(commands):
                return self._run(commands)
            case Receive():
                return self._next_notice()
        return ""

    def _run(self, commands):
        finished = subprocess.run(
            ["bash", "-e", "-c", self._with_free_ports(commands)],
            cwd=self.folder,
            env=self._environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=PATIENCE,
        )
        assert finished.returncode == 0, f"{commands}\n{finished.stdout}"
        return self._as_in_page(finished.stdout)

    def _run_until(self, commands, first_line):
        """The first line of `status` counts the readings, so it tells when the daemon has caught up."""
        printed = []

        def caught_up():
            printed.append(self._run(commands))
            return printed[-1].partition("\n")[0] == first_line

        until(caught_up, lambda: printed[-1])
        return printed[-1]

    def _start(self, words):
        if words[:2] == ["relwatch", "run"]:
            with chdir(self.folder):
                self.daemon = DaemonProcess(self.folder / "daemon.log", *words[2:], "--broker-port", 0)
            self.callback(self.daemon.kill)
            self.daemon.ready()
            return
        with self._phone_log.open("w") as log:
            phone = subprocess.Popen(words, cwd=self.folder, env=self._environment, stdout=log)
        self.enter_context(phone)
        self.callback(phone.kill)
        until(lambda: listens(Address(LOOPBACK, int(self._ports[_PHONE]))))

    def _next_notice(self):
        def unread():
            return self._phone_log.read_text(encoding="utf-8")[self._phone_read :]

        until(lambda: unread().endswith("\n\n"), lambda: self.daemon.log if self.daemon else "")
        notice = unread()
        self._phone_read += len(notice)
        return self._as_in_page(notice)

    def _with_free_ports(self, text):
        for port, free in self._ports.items():
            text = text.replace(port, free)
        return text

    def _as_in_page(self, printed):
        for port, free in self._ports.items():
            printed = printed.replace(f":{free}", f":{port}")
        printed = printed.replace(str(self.folder.resolve()), "…")
        return "".join(f"{line.rstrip()}\n" for line in printed.strip().splitlines())
