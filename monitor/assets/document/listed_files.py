"""Files that an asset file lists because a model's answers depend on them."""

import hashlib
import os
from pathlib import Path

from monitor.assets.document.table import Table
from monitor.common.spelling import suggestion


def listed_files(table: Table, key: str) -> dict[str, Path]:
    """By path from the asset's folder. A folder stands for all the files in it."""
    folder = table.path.parent
    files = {}
    for written in table.names(key):
        name = Path(written.replace("\\", "/"))
        path = folder / name
        if not path.exists():
            beside = sorted(os.listdir(path.parent)) if path.parent.is_dir() else []
            hint = f"; {suggestion(path.name, beside)}" if beside else ""
            raise table.error(f"there is no file {path}{hint}", key)
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and "__pycache__" not in file.parts:
                files[(name / file.relative_to(path)).as_posix()] = file
    return files


def listed_folders(table: Table, key: str) -> list[Path]:
    """A file that is added to one of them changes the list."""
    paths = (table.path.parent / written.replace("\\", "/") for written in table.names(key))
    return [path for path in paths if path.is_dir()]


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
