"""Fitted state as bytes: a JSON header that describes a tree of dataclasses, then its arrays. No pickle."""

import json
import struct
import zlib
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

_PREFIX = struct.Struct("<II")  # a checksum of the rest, and the header's length


def pack(tree: object) -> bytes:
    chunks: list[bytes] = []
    described: dict[int, Any] = {}  # so that an array held twice is stored once

    def describe(node: Any) -> Any:
        if node is None or type(node) in (str, int, float, bool):
            return node
        if isinstance(node, np.ndarray):
            if id(node) not in described:
                described[id(node)] = {"array": [len(chunks), node.dtype.str, node.shape]}
                chunks.append(node.tobytes())
            return described[id(node)]
        if names := _field_names(node.__class__):
            return {type(node).__name__: [describe(getattr(node, name)) for name in names]}
        if isinstance(node, dict):
            return {"dict": [[key, describe(item)] for key, item in node.items()]}
        if isinstance(node, tuple):
            return [describe(item) for item in node]
        if isinstance(node, datetime):
            return {"time": node.isoformat()}
        return node.item() if isinstance(node, np.generic) else node

    header = json.dumps([describe(tree), [len(chunk) for chunk in chunks]], separators=(",", ":")).encode()
    body = b"".join([header, *chunks])
    return _PREFIX.pack(zlib.crc32(body), len(header)) + body


@cache
def _field_names(cls: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(cls)) if is_dataclass(cls) else ()


def unpack(data: bytes, classes: Iterable[type]) -> Any:
    """The tree again, built from `classes` alone. Raises `ValueError` if the bytes are not as packed."""
    body = memoryview(data)[_PREFIX.size :]
    if not len(body) or _PREFIX.unpack_from(data)[0] != zlib.crc32(body):
        raise ValueError("its checksum is wrong")
    header_length = _PREFIX.unpack_from(data)[1]
    tree, lengths = json.loads(bytes(body[:header_length]))
    offsets = np.cumsum([header_length, *lengths])
    by_name = {cls.__name__: cls for cls in classes}

    def build(node: Any) -> Any:
        if isinstance(node, list):
            return tuple(build(item) for item in node)
        if not isinstance(node, dict):
            return node
        [(kind, content)] = node.items()
        if kind == "array":
            index, dtype, shape = content
            return np.frombuffer(body[offsets[index] : offsets[index + 1]], dtype).reshape(shape).copy()
        if kind == "dict":
            return {key: build(item) for key, item in content}
        if kind == "time":
            return datetime.fromisoformat(content)
        return by_name[kind](*map(build, content))

    try:
        return build(tree)
    except (KeyError, TypeError) as error:
        raise ValueError(f"it holds something unknown: {error}") from error
