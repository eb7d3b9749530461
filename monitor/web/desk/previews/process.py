"""What runs inside the process for previews. Nothing that loads NumPy may be imported at the top."""

import logging
import os
from contextlib import suppress
from multiprocessing.connection import Connection

from monitor.common.lifetime import bind_to_parent
from monitor.models.runs.settings import THREAD_COUNTS

IDLE = 300.0  # seconds without a question, after which the process ends


def serve(pipe: Connection, location: str) -> None:
    """Answers each `Supposition` that comes through `pipe`."""
    bind_to_parent()
    os.environ.update(dict.fromkeys(THREAD_COUNTS, "1"))
    logging.disable(logging.WARNING)  # what is only supposed has no place in the daemon's log

    from monitor.web.desk.previews.effect import effect_of

    with suppress(EOFError, ConnectionError):
        while pipe.poll(IDLE):
            pipe.send(effect_of(location, pipe.recv()))
