"""Answers in strict JSON, and the one shape of every error."""

import json
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse


class StrictJSON(JSONResponse):
    """As `--json` prints. Escaping to ASCII also carries the lone surrogates that users' text may hold."""

    def render(self, content: Any) -> bytes:
        return json.dumps(content, allow_nan=False).encode()


def database_failure(reason: object) -> HTTPException:
    return HTTPException(503, f"the database failed: {reason}", {"Retry-After": "5"})


def error_response(error: HTTPException) -> StrictJSON:
    return StrictJSON({"detail": error.detail}, error.status_code, error.headers)
