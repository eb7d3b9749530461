"""Files between their preview and their confirmation. Only a few are kept, in memory and for a while."""

import secrets
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from fastapi import Response

from monitor.assets.asset import Asset
from monitor.ingestion.files.source import Source
from monitor.ingestion.files.tables import DataTable, settings_for

KEPT_MINUTES = 30
_MOST_KEPT = 8
_LONGEST_NAME = 200
_FOLDER = Path("/uploaded")  # never opened. A file without times is recognised partly by its path


@dataclass
class Upload:
    asset: str
    who: str
    name: str
    content: bytes
    key: str = field(default_factory=secrets.token_urlsafe)
    came: float = field(default_factory=time.monotonic)
    lock: threading.Lock = field(default_factory=threading.Lock)
    receipt: Response | None = None  # once it is stored; a second confirmation gets the same

    def __post_init__(self) -> None:
        name = "".join(filter(str.isprintable, PureWindowsPath(self.name).name))
        self.name = name[-_LONGEST_NAME:].lstrip(".") or "file"

    @contextmanager
    def table(self, asset: Asset) -> Iterator[DataTable]:
        path = _FOLDER / self.name
        settings = settings_for(asset, path)
        with tempfile.TemporaryDirectory(prefix="relwatch-") as folder:
            copy = Path(folder, "upload")
            copy.write_bytes(self.content)
            source = Source(copy, settings.encoding)
            source.path = path
            yield DataTable(asset, settings, source)


class Uploads:
    def __init__(self) -> None:
        self._kept: list[Upload] = []
        self._lock = threading.Lock()

    def keep(self, upload: Upload) -> None:
        with self._lock:
            self._kept = [*self._fresh(), upload][-_MOST_KEPT:]

    def find(self, key: str, asset: str, who: str) -> Upload | None:
        with self._lock:
            self._kept = self._fresh()
            return next((u for u in self._kept if (u.key, u.asset, u.who) == (key, asset, who)), None)

    def _fresh(self) -> list[Upload]:
        return [each for each in self._kept if time.monotonic() - each.came < 60 * KEPT_MINUTES]
