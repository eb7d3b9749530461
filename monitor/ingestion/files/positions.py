"""How far a growing file has been read, in a form that recognises it again under any name."""

import hashlib
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from monitor.ingestion.files.conventions import Conventions
from monitor.ingestion.files.sections import Section
from monitor.ingestion.files.source import Source
from monitor.ingestion.files.tables import Memory

_ANCHOR = 4096  # bytes


@dataclass(frozen=True)
class Position:
    match: str  # of the [[files]] entry that it is read by, even after a rotation has renamed it
    inode: int = 0
    offset: int = 0  # bytes
    line: int = 0
    anchor: str = ""
    memory: Memory = field(default_factory=Memory)
    listed: tuple[int, int, int] | None = None  # the stored list of its rows without times
    is_new: bool = False  # it took the name of a file that was rotated, and none of its rows is stored yet
    doubt: str | None = None  # a sign that it is not read as it was meant

    def continues_in(self, source: Source) -> bool:
        """Whether `source` holds what was read, to judge by the beginning and the end of that."""
        return not self.offset or (self.offset <= source.size and anchor(source, self.offset) == self.anchor)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        memory = document["memory"] | {"conventions": Conventions(**document["memory"]["conventions"])}
        memory["section"] = Section(**memory["section"]) if memory.get("section") else None
        fields: dict[str, Any] = document | {"memory": Memory(**memory)}
        return cls(**fields)


def anchor(source: Source, offset: int) -> str:
    ends = source.read(0, min(_ANCHOR, offset)) + source.read(max(0, offset - _ANCHOR), offset)
    return hashlib.blake2b(ends, digest_size=16).hexdigest()
