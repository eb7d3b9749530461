"""The templates, and the files that pages need beside them."""

import gzip
import hashlib
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.resources import files
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined

from monitor.charts import words
from monitor.version import __version__

_PACKAGE = "monitor.web.dashboard"
CHART_SCRIPTS = ("axes.js", "drawing.js", "pointing.js", "charts.js")  # all that `drawCharts` needs, in order
CHART_STYLES = ("charts.css",)
STATIC_FILES = {
    "icon.svg": (_PACKAGE, "static", "image/svg+xml"),
    **dict.fromkeys(("style.css", *CHART_STYLES), (_PACKAGE, "static", "text/css")),
    **dict.fromkeys(("live.js", *CHART_SCRIPTS), (_PACKAGE, "static", "text/javascript")),
}


@dataclass(frozen=True)
class StaticFile:
    name: str
    content: bytes
    media_type: str

    @cached_property
    def url(self) -> str:
        """Changes with the content, so that a browser may keep the file for good."""
        return f"/dashboard/static/{self.name}?v={hashlib.sha256(self.content).hexdigest()[:12]}"

    @cached_property
    def compressed(self) -> bytes:
        return gzip.compress(self.content, compresslevel=4)


@cache
def static_file(name: str) -> StaticFile:
    package, folder, media_type = STATIC_FILES[name]
    return StaticFile(name, (files(package) / folder / name).read_bytes(), media_type)


def templates_of(package: str) -> Environment:
    loader = PackageLoader(package)
    made = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    made.globals["words"] = words
    return made


templates = templates_of(_PACKAGE)
templates.globals |= {"static_file": static_file, "version": __version__}
templates.globals |= {"chart_scripts": CHART_SCRIPTS, "chart_styles": CHART_STYLES}
templates.filters["segment"] = lambda name: quote(name, safe="")
