"""Faults that stand until whatever met them says that they are over. They are kept in `properties`."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from sqlalchemy import Connection, bindparam, delete, select

from storage.queries import properties
from storage.schema import properties as table

TroubleKind = Literal["ignored", "undelivered"]

_LONGEST_TEXT = 1000
_DIGITS = 32  # of a digest
_BETWEEN = (
    select(table).where(table.c.name.between(bindparam("first"), bindparam("last"))).order_by(table.c.name)
)


@dataclass(frozen=True)
class Trouble:
    kind: TroubleKind  # readings are passed over, or notices do not arrive
    subject: str  # such as a file, a folder or a topic; for `undelivered`, the destination
    text: str  # a whole clause that names the cause


def note(connection: Connection, asset: str, trouble: Trouble) -> None:
    """In place of any with the same kind and subject."""
    value = json.dumps([trouble.kind, trouble.subject[:_LONGEST_TEXT], trouble.text[:_LONGEST_TEXT]])
    properties.put(connection, _name(asset, trouble.kind, trouble.subject), value)


def clear(connection: Connection, asset: str, kind: TroubleKind, subject: str) -> None:
    connection.execute(delete(table).where(table.c.name == _name(asset, kind, subject)))


def listing(connection: Connection, asset: str) -> list[Trouble]:
    return by_asset(connection, [asset])[asset]


def by_asset(connection: Connection, assets: Collection[str]) -> dict[str, list[Trouble]]:
    names = {_prefix(asset): asset for asset in assets}
    found: dict[str, list[Trouble]] = {asset: [] for asset in assets}
    ends = {"first": min(names, default="") + "0" * _DIGITS, "last": max(names, default="") + "f" * _DIGITS}
    for name, value in connection.execute(_BETWEEN, ends).all():
        if name[:-_DIGITS] in names:
            found[names[name[:-_DIGITS]]].append(Trouble(*json.loads(value)))
    return found


def _name(asset: str, kind: str, subject: str) -> str:
    return _prefix(asset) + _digest([kind, subject])


def _prefix(asset: str) -> str:
    """Of letters and digits alone, which every collation sorts alike."""
    return "trouble" + _digest([asset])


def _digest(parts: list[str]) -> str:
    return hashlib.blake2b(json.dumps(parts).encode(), digest_size=_DIGITS // 2).hexdigest()
