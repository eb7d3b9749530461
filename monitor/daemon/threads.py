"""Runs the daemon's parts in threads, and notices when one ends unasked."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

log = logging.getLogger(__name__)

Part = Callable[[threading.Event], None]  # runs until the event is set


class Threads:
    def __init__(self) -> None:
        self.crash: str | None = None

    @contextmanager
    def running(
        self, name: str, parts: Sequence[Part], wake: Callable[[], None] = lambda: None
    ) -> Iterator[None]:
        stopping = threading.Event()

        def run(part: Part) -> None:
            try:
                part(stopping)
            except Exception as error:
                log.exception(f"the daemon's {name} crashed")
                self.crash = f"the daemon's {name} crashed: {error!r}"
            finally:
                if not stopping.is_set():
                    self.crash = self.crash or f"the daemon's {name} has stopped"

        threads = [threading.Thread(target=run, args=(part,), name=name, daemon=True) for part in parts]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            stopping.set()
            wake()
            for thread in threads:
                thread.join()
