"""The pages, and the private routes that their scripts call."""

import json
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any
from zlib import crc32

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import HTMLResponse
from sqlalchemy import Connection

from monitor.common.spelling import suggestion
from monitor.web.context import Context
from monitor.web.dashboard.details import charts, details
from monitor.web.dashboard.fleet import FleetSurvey, known_names, summaries
from monitor.web.dashboard.overlay import MOST_OVERLAID, overlaid
from monitor.web.dashboard.rendering import STATIC_FILES, static_file, templates
from monitor.web.dashboard.summary import summarise
from monitor.web.dashboard.view import RANGES, View, view_of
from storage.queries import assets, overview

_LIST_ROWS = 10
_CARDS = 30  # of the fleet's assets. The others get a line each.
_KEPT_VIEWS = 32  # whose plots are kept until their asset changes
_FRESH = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)
_PAGE_HEADERS = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "same-origin"}


def router(context: Context) -> APIRouter:
    routes = APIRouter(include_in_schema=False)
    survey = FleetSurvey(context)

    @routes.get("/")
    def fleet_page(request: Request) -> HTMLResponse:
        return _page("fleet.html", request=request, fleet=survey.worst_first(), n_cards=_CARDS)

    @routes.get("/assets/{name}")
    def asset_page(name: str, request: Request) -> HTMLResponse:
        with context.database.reading() as connection:
            if name not in (known := known_names(context, connection)):
                return _page("missing.html", 404, request=request, name=name, hint=suggestion(name, known))
            shown = details(connection, summaries(context, connection, [name])[0], _LIST_ROWS)
            shown |= {"charts_version": _charts_version(connection, name), "ranges": RANGES}
        shown |= {"overlaid": overlaid, "most_overlaid": MOST_OVERLAID}
        return _page("asset.html", request=request, view=view_of(request.query_params), **shown)

    @lru_cache(_KEPT_VIEWS)
    def drawn(name: str, version: str, view: View) -> str:
        with context.database.reading() as connection:
            figures = charts(connection, summarise(connection, name, datetime.now(UTC)), view)
        return json.dumps(figures, allow_nan=False, separators=(",", ":"))

    @routes.get("/dashboard/charts/{name}")
    def asset_charts(name: str, request: Request) -> Response:
        with context.database.reading() as connection:
            if name not in known_names(context, connection):
                raise HTTPException(404, "there is no such asset")
            version = _charts_version(connection, name)
        figures = drawn(name, version, view_of(request.query_params))
        return Response(figures, media_type="application/json", headers=_FRESH)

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
    limits = (assets.description(connection, name) or {}).get("limits", [])
    parts = [progress.revision, progress.amendments, waiting, crc32(repr(limits).encode()), *last_alert]
    return "-".join(map(str, parts))
