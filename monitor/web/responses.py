"""Answers in strict JSON, and the one shape of every error but those that a form gets."""

import json
from html import escape
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import HTMLResponse, JSONResponse

_REFUSAL = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Not done · relwatch</title><link rel="icon" href="data:,">
<style>:root {{ color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif; padding: 1rem }}</style>
<main><h1>Not done</h1><p role="alert">{reason}.</p>
<p>Go back to the form, or to <a href="/">all assets</a>.</p></main></html>
"""


class StrictJSON(JSONResponse):
    """As `--json` prints. Escaping to ASCII also carries the lone surrogates that users' text may hold."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, allow_nan=False).encode()


def database_failure(reason: object) -> HTTPException:
    return HTTPException(503, f"the database failed: {reason}", {"Retry-After": "5"})


def refusal_page(error: HTTPException) -> HTMLResponse:
    reason = escape(error.detail[:1].upper() + error.detail[1:])
    return HTMLResponse(_REFUSAL.format(reason=reason), error.status_code, error.headers)


def error_response(error: HTTPException) -> StrictJSON:
    return StrictJSON({"detail": error.detail}, error.status_code, error.headers)
