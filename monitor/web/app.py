"""Puts the routes together, behind the checks that every request must pass."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from monitor.version import __version__
from monitor.web import monitoring
from monitor.web.access import login
from monitor.web.access.credentials import Credentials
from monitor.web.access.guard import Guard
from monitor.web.api import acknowledging
from monitor.web.api import routes as api
from monitor.web.context import Context
from monitor.web.dashboard import routes as dashboard
from monitor.web.desk import routes as desk
from monitor.web.health import Health
from monitor.web.responses import StrictJSON, database_failure, error_response
from storage.errors import StorageError


def create_app(context: Context, token: str | None = None) -> FastAPI:
    health = Health(context)

    @asynccontextmanager
    async def watching(app: FastAPI) -> AsyncIterator[None]:
        stopping = threading.Event()
        threading.Thread(target=health.watch, args=(stopping,), name="health", daemon=True).start()
        yield
        stopping.set()

    # FastAPI's own pages of documentation would load scripts from a CDN.
    app = FastAPI(title="relwatch", version=__version__, openapi_url=None, lifespan=watching)
    app.add_middleware(Guard, credentials=Credentials(context.database, token))
    app.add_api_route("/logout", login.sign_out, methods=["POST"], include_in_schema=False)
    app.include_router(api.router(context))
    app.include_router(acknowledging.router(context))
    app.include_router(monitoring.router(context, health))
    app.include_router(dashboard.router(context))
    app.include_router(desk.router(context))

    @app.get("/openapi.json", include_in_schema=False)
    @app.get("/api/v1/openapi.json", include_in_schema=False)
    def openapi(request: Request) -> Response:
        document = app.openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return StrictJSON(document | {"security": [{"token": []}] if request.state.signed_in else []})

    @app.exception_handler(HTTPException)
    def refused(request: Request, error: HTTPException) -> Response:
        return error_response(error)

    @app.exception_handler(RequestValidationError)
    def malformed(request: Request, error: RequestValidationError) -> Response:
        reasons = "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
        return error_response(HTTPException(400, reasons))

    @app.exception_handler(StorageError)
    def unavailable(request: Request, error: StorageError) -> Response:
        return error_response(database_failure(error))

    return app
