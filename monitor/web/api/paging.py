"""The query parameters of a listing, and the headers that lead to its next page."""

from typing import Literal
from urllib.parse import quote, urlencode

from fastapi import HTTPException, Request
from pydantic import BaseModel, Field

from monitor.common.spelling import suggestion
from monitor.ingestion.store.listings import Document
from monitor.web.responses import StrictJSON
from storage.queries.pages import PageRequest

HEADERS = {
    "Link": {"description": 'The next page as rel="next", if there is one', "schema": {"type": "string"}},
    "Relwatch-Cursor": {"description": "The cursor after this page", "schema": {"type": "string"}},
}


class PageLimit(BaseModel):
    limit: int = Field(1000, ge=1, le=10_000, description="The most documents in a page")


class AssetPaging(PageLimit):
    cursor: str = Field("", description="From the page before")


class Paging(PageLimit):
    cursor: int | None = Field(None, ge=0, lt=2**63, description="From the page before")
    order: Literal["oldest", "newest"] = Field("oldest", description="Which come first")

    @property
    def span(self) -> PageRequest:
        return PageRequest(self.limit, self.cursor, self.order == "newest")


class ReadingPaging(Paging):
    rejected: bool = Field(False, description="List the rejections instead")


def refuse_unknown(request: Request, query: BaseModel | None = None) -> None:
    valid = list(type(query).model_fields) if query else []
    for key in request.query_params:
        if key not in valid:
            raise HTTPException(400, f"unknown parameter {key!r}; {suggestion(key, valid)}")


def page_response(request: Request, documents: list[Document], cursor: object, more: bool) -> StrictJSON:
    headers = {"Relwatch-Cursor": quote(str(cursor or 0))}
    if more:  # relative, so that it holds behind a proxy
        query = urlencode({**request.query_params, "cursor": cursor})
        headers["Link"] = f'<{quote(request.scope["path"])}?{query}>; rel="next"'
    return StrictJSON(documents, headers=headers)
