"""What results were computed from and with, kept so that a report on any period can be repeated.

It stands apart from the description, which the pages load at every refresh and each edit replaces.
"""

import hashlib
import json
import os
import platform
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy
import scipy
from sqlalchemy import Connection

from monitor.assets.asset import Asset, EstimatorSettings
from monitor.version import __version__
from storage.queries import assets, properties

_MOST_CHARACTERS = 500_000  # of all an asset's files
_MOST_NAMED = 50  # data files
_SECRET = re.compile(
    r"""://[^\s/:@]*:[^\s/@]+@ | PRIVATE\ KEY-----
    | (?:password|passwd|secret|token|api_?key)["']?\ *[=:]\ *["'][^"'\s]""",
    re.IGNORECASE | re.VERBOSE,
)


def versions() -> dict[str, str]:
    return {
        "relwatch": __version__,
        "Python": platform.python_version(),
        "NumPy": numpy.__version__,
        "SciPy": scipy.__version__,
        "on": f"{platform.system()} {platform.machine()}",
    }


def keep_provenance(connection: Connection, asset: Asset, description: Mapping[str, Any]) -> None:
    """It holds from the latest update on. Nothing is added unless something has changed."""
    folder, method = asset.edition.path.parent, asset.estimator.method
    written = asset.written.get("estimator", {}).get("method", EstimatorSettings.method)
    document = {
        "description": description,
        "versions": versions(),
        "files": _files(asset),
        "other_files": [_name(path, folder) for path in asset.edition.listed[:_MOST_NAMED]],
        "other_method": None if method == written else method,  # as after `replay --method`
        **{key: asset.written.get(key, {}) for key in ("constants", "checks")},
    }
    text = json.dumps(document, default=str)
    digest, index = _digest(text), _index(connection, asset.name)
    if not index or index[-1][1] != digest:
        index.append((assets.progress(connection, asset.name).revision, digest))
        properties.put(connection, f"provenance {digest}", text)
        properties.put(connection, _index_name(asset.name), json.dumps(index))


def note_cold_start(connection: Connection, asset: str) -> None:
    """The latest update drew its random numbers straight from the seed."""
    properties.put(
        connection, f"cold start {_digest(asset)}", str(assets.progress(connection, asset).revision)
    )


def last_cold_start(connection: Connection, asset: str) -> int:
    """Its revision."""
    return int(properties.get(connection, f"cold start {_digest(asset)}") or 0)


def provenance_of(connection: Connection, asset: str, revision: int) -> dict[str, Any] | None:
    """Of an update, with the first that it holds for as `since`. Earlier releases kept none."""
    for since, digest in reversed(_index(connection, asset)):
        if since <= revision:
            return json.loads(properties.get(connection, f"provenance {digest}") or "{}") | {"since": since}
    return None


def _files(asset: Asset) -> list[dict[str, str | None]]:
    """The asset file first. Each has its `text`, or else why that is `withheld`."""
    edition, room = asset.edition, _MOST_CHARACTERS
    files = []
    for path, text in [(edition.path, edition.text), *edition.sources.items()]:
        withheld = None
        if len(text) > room:
            withheld = "it is too long"
        elif _SECRET.search(text):
            withheld = "it seems to hold a password or a key"
        else:
            room -= len(text)
        entry = {"name": _name(path, edition.path.parent), "sha256": _digest(text), "withheld": withheld}
        files.append(entry | {"text": None if withheld else text})
    return files


def _name(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # it is on another drive
        return path.as_posix()


def _index(connection: Connection, asset: str) -> list[tuple[int, str]]:
    return json.loads(properties.get(connection, _index_name(asset)) or "[]")


def _index_name(asset: str) -> str:
    return f"provenances {_digest(asset)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()
