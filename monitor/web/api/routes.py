"""The routes under /api/v1."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Request, Response
from sqlalchemy import Connection, RowMapping, Table
from starlette.concurrency import run_in_threadpool

from monitor.assets.asset import Asset
from monitor.common.spelling import suggestion
from monitor.ingestion.store.listings import Document, describe_readings
from monitor.web.api import documents, shapes
from monitor.web.api.paging import HEADERS, AssetPaging, Paging, ReadingPaging, page_response, refuse_unknown
from monitor.web.api.posting import Inbox
from monitor.web.context import Context
from monitor.web.responses import StrictJSON
from storage import schema
from storage.queries import pages
from storage.queries.action_log import Actor

Describe = Callable[[Connection, str, Sequence[RowMapping]], list[Document]]

_NEW_READING = shapes.NewReadingShape.model_json_schema()
_BODY = {"oneOf": [_NEW_READING, {"type": "array", "items": _NEW_READING, "minItems": 1}]}


def _page_of(shape: Any) -> dict[int | str, dict[str, Any]]:
    return {200: {"model": shape, "description": "A page", "headers": HEADERS}}


def find(context: Context, name: str) -> Asset:
    if (asset := context.assets.get(name)) is None:
        raise HTTPException(404, f"there is no asset {name!r}; {suggestion(name, list(context.assets))}")
    return asset


def router(context: Context) -> APIRouter:
    errors: dict[int | str, dict[str, Any]] = {
        "4XX": {"model": shapes.ErrorShape, "description": "Refused, and nothing was stored"},
        503: {"model": shapes.ErrorShape, "description": "The database is not available; try again"},
    }
    api = APIRouter(prefix="/api/v1", responses=errors, generate_unique_id_function=lambda route: route.name)
    inbox = Inbox(context)

    def listing(request: Request, name: str, paging: Paging, table: Table, describe: Describe) -> Response:
        refuse_unknown(request, paging)
        find(context, name)
        with context.database.reading() as connection:
            rows, more = pages.page(connection, table, name, paging.span)
            found = describe(connection, name, rows)
        return page_response(request, found, rows[-1]["id"] if rows else paging.cursor, more)

    @api.get("/assets", responses=_page_of(list[shapes.AssetShape]))
    def list_assets(request: Request, paging: Annotated[AssetPaging, Query()]) -> Response:
        """The assets that the daemon runs, by name, with their latest results."""
        refuse_unknown(request, paging)
        assets = dict(context.assets.items())
        remaining = sorted(name for name in assets if name > paging.cursor)
        names = remaining[: paging.limit]
        with context.database.reading() as connection:
            found = documents.of_assets(connection, [assets[name] for name in names])
        return page_response(request, found, names[-1] if names else paging.cursor, names != remaining)

    @api.get("/assets/{name}", response_model=shapes.AssetShape)
    def get_asset(request: Request, name: str) -> Response:
        """One asset, with its latest results."""
        refuse_unknown(request)
        with context.database.reading() as connection:
            return StrictJSON(documents.of_assets(connection, [find(context, name)])[0])

    @api.get("/assets/{name}/results", responses=_page_of(list[shapes.ResultShape]))
    def list_results(request: Request, name: str, paging: Annotated[Paging, Query()]) -> Response:
        """As `relwatch history --json`."""
        return listing(request, name, paging, schema.results, documents.as_stored)

    @api.get("/assets/{name}/alerts", responses=_page_of(list[shapes.AlertShape]))
    def list_alerts(request: Request, name: str, paging: Annotated[Paging, Query()]) -> Response:
        """As `relwatch alerts --json`."""
        return listing(request, name, paging, schema.alerts, documents.as_stored)

    @api.get("/assets/{name}/log", responses=_page_of(list[shapes.LogEntryShape]))
    def list_log(request: Request, name: str, paging: Annotated[Paging, Query()]) -> Response:
        """As `relwatch log --json`."""
        return listing(request, name, paging, schema.actions, documents.of_log)

    @api.get(
        "/assets/{name}/readings", responses=_page_of(list[shapes.ReadingShape] | list[shapes.RejectionShape])
    )
    def list_readings(request: Request, name: str, paging: Annotated[ReadingPaging, Query()]) -> Response:
        """As `relwatch readings --json`."""
        if paging.rejected:
            return listing(request, name, paging, schema.rejections, documents.of_rejections)
        return listing(request, name, paging, schema.readings, describe_readings)

    @api.post(
        "/assets/{name}/readings",
        response_model=shapes.ReceiptShape,
        responses={
            422: {"model": shapes.ReceiptShape, "description": "All were rejected, and are kept as such"}
        },
        openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _BODY}}}},
    )
    async def post_readings(request: Request, name: str) -> Response:
        """Store one reading or a list, as over MQTT. The answer comes after the commit."""
        refuse_unknown(request)
        asset = find(context, name)
        # A browser sends this type to another site only with that site's consent, which is never given.
        if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
            raise HTTPException(415, "send readings with `Content-Type: application/json`")
        if request.headers.get("content-encoding", "identity") != "identity":
            raise HTTPException(415, "send readings uncompressed")
        operator = Actor(request.state.who, "api") if request.state.role == "operator" else None
        receipt = await run_in_threadpool(inbox.take, asset, await request.body(), operator)
        return StrictJSON(receipt.model_dump(), 200 if receipt.new or receipt.repeated else 422)

    return api
