"""The HTTP server, in a thread of the daemon."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from monitor.common.addresses import Address
from monitor.errors import RelwatchError
from monitor.web.access.credentials import Credentials
from monitor.web.access.tokens import refusal
from monitor.web.app import create_app
from monitor.web.context import Context


@contextmanager
def serving(address: Address, context: Context, token: str | None = None) -> Iterator[Address]:
    """Yields the address with its real port, since 0 asks for any."""
    if reason := refusal(address, lambda: not Credentials(context.database, token).is_open()):
        raise RelwatchError(reason)
    try:
        listener = socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except OSError as error:
        raise RelwatchError(f"cannot serve HTTP on {address}: {error.strerror}") from None
    # Connections inherit it. Otherwise each answer on a kept connection waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # An access log would hold the token of `/?token=…`.
    config = uvicorn.Config(
        create_app(context, token), log_config=None, access_log=False, timeout_graceful_shutdown=1
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    with listener:
        thread.start()
        try:
            yield Address(address.host, listener.getsockname()[1])
        finally:
            server.should_exit = True
            thread.join()
