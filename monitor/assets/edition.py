"""An asset's files as they stood at one moment."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from monitor.common.text_files import read_text
from monitor.errors import AssetError

if TYPE_CHECKING:
    from monitor.models.runs.solver import Solver


@dataclass(frozen=True)
class Edition:
    """Enough for any process to load the same asset again, whatever has become of the files.

    It lacks only `model_files`, which the model opens itself.
    """

    path: Path
    text: str
    sources: Mapping[Path, str]  # the model file comes first
    solvers: Mapping[str, tuple[Solver, object]]  # each with its identity
    listed: tuple[Path, ...]  # the solvers' files, `model_files`, and the folders that they were listed by
    fingerprint: str

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path, *self.sources, *self.listed)

    def is_on_disk(self) -> bool:
        """Whether the asset file and the model still read the same."""
        try:
            return all(
                read_text(path) == text for path, text in [(self.path, self.text), *self.sources.items()]
            )
        except AssetError:
            return False
