"""The log as JSON, one object a line, with nothing else on standard error."""

import atexit
import json
import logging
import os
import re
import secrets
import sys
import threading
from datetime import UTC, datetime

from monitor.cli.terminal import send_logs_to

_FATAL = re.compile(r"^(Error: |Traceback \(|Fatal Python error)", re.MULTILINE)
_LONGEST = 65_536  # bytes of stray output in one entry
_PATIENCE = 2.0  # seconds to wait for the last of it


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        entry = {
            "time": time.replace("+00:00", "Z"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["traceback"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def start_json_logging() -> None:
    """For the rest of the process.

    Workers, models and libraries also write to standard error directly, so it becomes a pipe, and what
    comes through that is logged too.
    """
    sys.stderr.flush()
    real = os.dup(2)
    handler = logging.StreamHandler(os.fdopen(real, "w", encoding="ascii", closefd=False))
    handler.setFormatter(_Formatter())
    send_logs_to(handler)
    logging.raiseExceptions = False  # a failure to log would be written to the pipe, and logged, without end

    outlet, inlet = os.pipe()
    os.dup2(inlet, 2)
    end_mark = secrets.token_hex(16).encode() + b"\n"  # children may keep the pipe open, so it has no end
    relay = threading.Thread(target=_relay, args=(outlet, end_mark), name="stderr", daemon=True)
    relay.start()

    @atexit.register
    def drain() -> None:
        sys.stderr.flush()
        os.write(inlet, end_mark)
        relay.join(_PATIENCE)
        os.dup2(real, 2)


def _relay(outlet: int, end_mark: bytes) -> None:
    """Lines that come together stay together."""
    log = logging.getLogger("stderr")
    pending = ended = b""
    while not ended:
        pending, ended, _ = (pending + os.read(outlet, _LONGEST)).partition(end_mark)
        if ended or pending.endswith(b"\n") or len(pending) >= _LONGEST:
            if text := pending.decode(errors="backslashreplace").rstrip():
                log.log(logging.ERROR if _FATAL.search(text) else logging.WARNING, text)
            pending = b""
