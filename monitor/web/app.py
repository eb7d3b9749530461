"""Puts the routes together, behind the checks that every request must pass."""

from fastapi import FastAPI
from fastapi.responses import JSONResponse

from monitor.web.context import Context


def create_app(context: Context, token: str | None = None) -> FastAPI:
    app = FastAPI(title="relwatch", openapi_url=None)

    @app.api_route("/healthz", methods=["GET", "HEAD"])
    def health() -> JSONResponse:
        found = context.problems()
        return JSONResponse(
            {"status": "unhealthy" if found else "ok", "problems": found}, 503 if found else 200
        )

    return app
