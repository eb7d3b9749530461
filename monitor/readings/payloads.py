"""A message's bytes as text or JSON, within the limits that every message must keep."""

import codecs
import json
import math
from typing import Any

from monitor.common.spelling import shown
from monitor.errors import ReadingError

LARGEST_MESSAGE = 8 * 2**20  # bytes
LONGEST_TOPIC = 1000  # characters; it is stored with each reading
DEEPEST_NESTING = 32
MOST_READINGS = 100_000  # also the most records or lines
MOST_BRACKETS = 5 * MOST_READINGS  # counted before parsing, which is slow for many small objects

_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_TOO_DEEP = f"the message is nested more than {DEEPEST_NESTING} deep"


def check_count(count: int, what: str = "readings") -> None:
    if count > MOST_READINGS:
        raise ReadingError(f"the message holds too many {what}; the limit is {MOST_READINGS}")


def to_text(payload: bytes, expected: str) -> str:
    if len(payload) > LARGEST_MESSAGE:
        raise ReadingError(f"the message has {len(payload)} bytes; the limit is {LARGEST_MESSAGE}")
    try:
        if payload.startswith(_UTF16_MARKS):
            text = payload.decode("utf-16")
        else:
            text = payload.removeprefix(codecs.BOM_UTF8).decode()
    except UnicodeDecodeError:
        raise ReadingError(f"the message is not valid {expected}: it is not UTF-8 text") from None
    text = text.rstrip("\0")  # firmware often sends a C string's end too
    if not text.strip():
        raise ReadingError("the message is empty")
    return text


def parse_json(payload: bytes) -> Any:
    text = to_text(payload, "JSON")
    brackets = text.count("{") + text.count("[")
    if brackets > MOST_BRACKETS:
        raise ReadingError(f"the message holds too many objects and lists; the limit is {MOST_BRACKETS}")
    try:
        document = _DECODER.decode(text)
    except RecursionError:
        raise ReadingError(_TOO_DEEP) from None
    except ValueError as error:
        raise ReadingError(f"the message is not valid JSON: {error}") from None
    if brackets > DEEPEST_NESTING and _deeper(document, DEEPEST_NESTING):
        raise ReadingError(_TOO_DEEP)
    return document


def _deeper(value: Any, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_deeper(item, depth - 1) for item in items)


def _finite_or_text(text: str) -> float | str:
    """What is not finite stays text, so that metadata can be written as strict JSON."""
    number = float(text)
    return number if math.isfinite(number) else text


def _without_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if fields.setdefault(key, value) != value:
            raise ValueError(f"the key {shown(key)} has two values")
    return fields


_DECODER = json.JSONDecoder(
    parse_float=_finite_or_text, parse_constant=str, object_pairs_hook=_without_repeated_keys
)
