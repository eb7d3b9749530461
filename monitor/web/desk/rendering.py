"""The desk's templates, which extend the dashboard's, and its own files."""

import hashlib
import math
from datetime import UTC, datetime, tzinfo
from functools import cache
from importlib.resources import files
from typing import Any

from fastapi.responses import HTMLResponse
from jinja2 import ChoiceLoader, PackageLoader, PrefixLoader

from monitor.charts import words
from monitor.readings.surprises import is_surprising
from monitor.updating.alternatives import worse_of
from monitor.web.dashboard import rendering as dashboard

_PACKAGE = "monitor.web.desk"
MEDIA_TYPES = {"desk.css": "text/css", "upload.js": "text/javascript"}
_HEADERS = {
    # Not `no-store`, under which a browser's Back button would empty the form.
    "Cache-Control": "private, no-cache",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
}

assert dashboard.templates.loader
_templates = dashboard.templates.overlay(
    loader=ChoiceLoader([PrefixLoader({"desk": PackageLoader(_PACKAGE)}), dashboard.templates.loader])
)


@cache
def content_of(name: str) -> bytes:
    return (files(_PACKAGE) / "static" / name).read_bytes()


def render(template: str, status: int, zone: tzinfo = UTC, **values: Any) -> HTMLResponse:
    def local(time: datetime | str | None) -> str:
        time = datetime.fromisoformat(time) if isinstance(time, str) else time
        return f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S %Z}" if time else words.UNKNOWN

    text = _templates.get_template(template).render(_HELPERS, now=datetime.now(UTC), local=local, **values)
    return HTMLResponse(text.encode(errors="backslashreplace"), status, _HEADERS)


def _url(name: str) -> str:
    return f"/desk/static/{name}?v={hashlib.sha256(content_of(name)).hexdigest()[:12]}"


def _sentence(message: str) -> str:
    """Its first word keeps its case, since that may be a name."""
    return message if message.endswith((".", "?")) else f"{message}."


def _lowest_ahead(result: words.Point) -> words.Point | None:
    """A point without a figure goes before all, since it may be the lowest."""
    points: list[words.Point] = [point for point in result["forecast"] if words.applies(point)]
    return max(
        points, key=lambda point: math.inf if point["pf"] is None else worse_of(point)["pf"], default=None
    )


_HELPERS = {
    "desk_file": _url,
    "sentence": _sentence,
    "lowest_ahead": _lowest_ahead,
    "is_surprising": is_surprising,
    "as_choices": lambda names: [(name, name) for name in names],
}
