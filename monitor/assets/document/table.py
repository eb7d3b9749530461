"""Checked access to the tables of an asset file. Every complaint names the file and the place."""

from __future__ import annotations

import math
import re
import sys
import tomllib
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import Any, TypeVar

from monitor.assets.values.zones import parse_zone
from monitor.common.spelling import suggestion
from monitor.errors import AssetError, ReadingError

T = TypeVar("T")


@dataclass(frozen=True)
class Table:
    """A TOML table. A getter with no `default` requires its key."""

    entries: dict[str, Any]
    path: Path
    place: str = ""  # the dotted keys that lead here

    @classmethod
    def parse(cls, text: str, path: Path) -> Table:
        try:
            return cls(tomllib.loads(text), path)
        except tomllib.TOMLDecodeError as error:
            position = re.search(r"at line (\d+)", str(error))
            line = "\n    " + text.split("\n")[int(position[1]) - 1].strip() if position else ""
            raise AssetError(f"{path}: is not valid TOML: {error}{line}") from None

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    def __iter__(self) -> Iterator[str]:
        return iter(self.entries)

    def error(self, message: str, key: str | None = None) -> AssetError:
        place = self.place if key is None else self._place_of(key)
        return AssetError(f"{self.path}: {place}: {message}" if place else f"{self.path}: {message}")

    def allow_only(self, *keys: str) -> None:
        for key in self:
            if key not in keys:
                raise self.error(f"unknown key `{key}`; {suggestion(key, keys)}")

    def number(
        self, key: str, default: float | None = None, *, above: float = -math.inf, below: float = math.inf
    ) -> float:
        """A finite number, strictly between `above` and `below`."""
        value = self.as_number(self._get(key, default), key)
        if value <= above:
            raise self.error(
                f"must be {'positive' if above == 0 else f'above {above:g}'}, not {value:g}", key
            )
        if value >= below:
            raise self.error(f"must be below {below:g}, not {value:g}", key)
        return value

    def whole_number(self, key: str, default: int | None = None, *, least: int) -> int:
        value = self.number(key, default)
        if value < least or not value.is_integer():
            raise self.error(f"must be a whole number from {least} up, not {value:g}", key)
        return int(value)

    def numbers(self, key: str) -> tuple[float, ...]:
        values = self._typed(key, None, list, "a list of numbers")
        return tuple(self.as_number(value, key) for value in values)

    def as_number(self, value: object, key: str) -> float:
        """`value`, which was found under `key`, as a finite number."""
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(f"must be a number, not {describe(value)}", key)
        if not abs(value) <= sys.float_info.max:
            raise self.error(f"must be finite, not {value}", key)
        return float(value)

    def text(self, key: str, default: str | None = None) -> str:
        value = self._typed(key, default, str, "text in quotes")
        if not value.strip():
            raise self.error("must not be empty", key)
        return value

    def choice(self, key: str, choices: Collection[str], noun: str, default: str | None = None) -> str:
        value = self.text(key, default)
        if value not in choices:
            raise self.error(f"unknown {noun} `{value}`; {suggestion(value, choices)}", key)
        return value

    def flag(self, key: str, default: bool) -> bool:
        return self._typed(key, default, bool, "true or false")

    def time(self, key: str) -> datetime:
        """From a TOML date or time, or from text. It has a zone only if one was written."""
        written = self._get(key, None)
        with suppress(ValueError):
            if isinstance(written, date | str):
                return datetime.fromisoformat(str(written))
        raise self.error(f"must be a time such as 2026-03-01T08:00:00Z, not {describe(written)}", key)

    def zone(self, key: str, default: str | None = None) -> tzinfo:
        try:
            return parse_zone(self.text(key, default))
        except ReadingError as error:
            raise self.error(str(error), key) from None

    def names(self, key: str) -> tuple[str, ...]:
        """An optional list of distinct names."""
        names = self._typed(key, [], list, 'a list of names, as in ["a", "b"]')
        for index, name in enumerate(names):
            if not isinstance(name, str) or not name.strip():
                raise self.error(f"must hold names in quotes, not {describe(name)}", key)
            if "\0" in name:  # PostgreSQL could not store it
                raise self.error("a name cannot hold a NUL character", key)
            if name in names[:index]:
                raise self.error(f"lists `{name}` twice", key)
        return tuple(names)

    def table(self, key: str) -> Table:
        """An optional table."""
        return Table(self._typed(key, {}, dict, "a table"), self.path, self._place_of(key))

    def tables(self, key: str) -> list[Table]:
        """An optional array of tables. Places count them from 1."""
        items = self.entries.get(key, [])
        if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
            raise self.error(f"must be a list of tables; head each with [[{key}]], in double brackets", key)
        return [Table(item, self.path, f"{self._place_of(key)}[{i}]") for i, item in enumerate(items, 1)]

    def _typed(self, key: str, default: T | None, kind: type[T], wanted: str) -> T:
        value = self._get(key, default)
        if not isinstance(value, kind):
            raise self.error(f"must be {wanted}, not {describe(value)}", key)
        return value

    def _get(self, key: str, default: object) -> object:
        if key not in self and default is None:
            raise self.error(f"`{key}` is missing")
        return self.entries.get(key, default)

    def _place_of(self, key: str) -> str:
        return f"{self.place}.{key}" if self.place else key


def describe(value: object) -> str:
    """A TOML value, in the words of someone who edits the file."""
    match value:
        case bool():
            return str(value).lower()
        case str():
            return f'the text "{value}"'
        case list():
            return "a list"
        case dict():
            return "a table"
        case _:
            return str(value)
