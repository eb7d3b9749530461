"""The pages, and the private routes that their scripts call."""

import json
from datetime import UTC, datetime
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from sqlalchemy import Connection

from monitor.common.spelling import suggestion
from monitor.web.context import Context
from monitor.web.dashboard.details import charts, details
from monitor.web.dashboard.rendering import STATIC_FILES, static_file, templates
from monitor.web.dashboard.summary import AssetSummary, summarise
from storage.queries import assets, overview

_LIST_ROWS = 10
_FRESH = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
# Plotly writes style sheets of its own into the page. Scripts get no such leave.
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_PAGE_HEADERS = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"}


def router(context: Context) -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    drawn: dict[str, tuple[str, str]] = {}  # by asset: a version of its charts, and their JSON

    def names(connection: Connection) -> list[str]:
        return sorted({*assets.names(connection), *context.assets})

    def summary_of(connection: Connection, name: str, problems: list[str]) -> AssetSummary:
        if name not in context.assets:
            problems = ["This daemon does not watch the asset. These are its last stored results."]
        # An asset's own failure is in the database, and bears on no other asset.
        failures = tuple(f"{asset}: " for asset in context.assets)
        outages = [problem for problem in problems if not problem.startswith(failures)]
        return summarise(connection, name, datetime.now(UTC), outages)

    @routes.get("/")
    def fleet_page() -> HTMLResponse:
        problems = context.problems()
        with context.database.reading() as connection:
            fleet = [summary_of(connection, name, problems) for name in names(connection)]
        return _page("fleet.html", fleet=sorted(fleet, key=lambda summary: summary.urgency))

    @routes.get("/assets/{name}")
    def asset_page(name: str) -> HTMLResponse:
        problems = context.problems()
        with context.database.reading() as connection:
            if name not in (known := names(connection)):
                return _page("missing.html", 404, name=name, hint=suggestion(name, known))
            shown = details(connection, summary_of(connection, name, problems), _LIST_ROWS)
            return _page("asset.html", charts_version=_charts_version(connection, name), **shown)

    @routes.get("/dashboard/charts/{name}")
    def asset_charts(name: str) -> Response:
        with context.database.reading() as connection:
            if name not in names(connection):
                raise HTTPException(404, "there is no such asset")
            version = _charts_version(connection, name)
            if name not in drawn or drawn[name][0] != version:
                figures = charts(connection, summary_of(connection, name, []))
                drawn[name] = version, json.dumps(figures, allow_nan=False, separators=(",", ":"))
        return Response(drawn[name][1], media_type="application/json", headers=_FRESH)

    @routes.get("/dashboard/static/{name}")
    def static(name: str, request: Request) -> Response:
        if name not in STATIC_FILES:
            raise HTTPException(404, "there is no such file")
        file = static_file(name)
        headers = {"Cache-Control": "private, max-age=31536000, immutable", "Vary": "Accept-Encoding"}
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return Response(file.content, headers=headers, media_type=file.media_type)
        return Response(
            file.compressed, headers=headers | {"Content-Encoding": "gzip"}, media_type=file.media_type
        )

    return routes


def _page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    text = templates.get_template(template).render(now=datetime.now(UTC), **values)
    return HTMLResponse(text.encode(errors="backslashreplace"), status, _FRESH | _PAGE_HEADERS)


def _charts_version(connection: Connection, name: str) -> str:
    """Changes with whatever the charts show."""
    progress = assets.progress(connection, name)
    last_alert = [row["id"] for row in overview.recent_alerts(connection, name, 1)]
    waiting = overview.newest_waiting(connection, name) or 0
    parts = [progress.revision, progress.amendments, waiting, *last_alert]
    return "-".join(map(str, parts))
