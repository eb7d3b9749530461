"""A fleet folder holds no asset itself, but a folder for each."""

import os
from pathlib import Path

from monitor.errors import AssetError


def asset_files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.glob("*.toml") if file.name != "pyproject.toml")


def subfolders(fleet: Path) -> list[Path]:
    """Without those that are set aside by their name. Raises `OSError`."""
    with os.scandir(fleet) as entries:
        names = [each.name for each in entries if each.is_dir() and not each.name.startswith((".", "_"))]
    return [fleet / name for name in sorted(names)]


def members(path: Path) -> list[Path]:
    """The assets' folders, or none if `path` is no fleet folder."""
    if not path.is_dir() or asset_files_in(path):
        return []
    try:
        return [folder for folder in subfolders(path) if asset_files_in(folder)]
    except OSError as error:
        raise AssetError(f"{path}: cannot be read: {error.strerror}") from None
