"""The HTTP server, in a thread of the daemon."""

import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI
from fastapi.responses import JSONResponse

from monitor.addresses import Address
from monitor.errors import RelwatchError


def make_app(problems: Callable[[], list[str]]) -> FastAPI:
    app = FastAPI(title="relwatch", openapi_url=None)

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    def health() -> JSONResponse:
        found = problems()
        return JSONResponse(
            {"status": "unhealthy" if found else "ok", "problems": found}, 503 if found else 200
        )

    return app


@contextmanager
def serving(address: Address, problems: Callable[[], list[str]]) -> Iterator[Address]:
    """Yields the address with its real port, since 0 asks for any."""
    try:
        listener = socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except OSError as error:
        raise RelwatchError(f"cannot serve HTTP on {address}: {error.strerror}") from None
    config = uvicorn.Config(
        make_app(problems), log_config=None, access_log=False, timeout_graceful_shutdown=1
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
