"""JSON messages: one reading, or a list of them."""

import json
import math
from datetime import datetime
from typing import Any

from monitor.assets.asset import Asset
from monitor.errors import ReadingError
from monitor.readings.checking import check_reading, is_absent
from monitor.readings.entries import Accepted, Entry, Rejected
from monitor.readings.identity import identity
from monitor.readings.values import shown, to_label

LARGEST_MESSAGE = 8 * 2**20  # bytes
DEEPEST_NESTING = 32


def read_message(
    asset: Asset,
    payload: bytes,
    topic: str,
    arrival: datetime,
    sensor: str | None = None,
    retained: bool = False,
) -> list[Entry]:
    """An entry for each reading in the message, or one rejection for the whole of it.

    `sensor` is the one that the topic names. `retained` means that the broker is replaying an old message,
    as it does at every subscription.
    """

    def rejected(error: ReadingError, content: bytes) -> Rejected:
        return Rejected(str(error), content, topic, json.dumps([topic, content.hex()]) if retained else None)

    try:
        document = _parse(payload)
    except ReadingError as error:
        return [rejected(error, payload)]
    entries: list[Entry] = []
    for item in document if isinstance(document, list) else [document]:
        try:
            entries.append(_accept(asset, _with_sensor(item, sensor), topic, arrival, retained))
        except ReadingError as error:
            entries.append(rejected(error, payload if item is document else json.dumps(item).encode()))
    return entries


def _accept(asset: Asset, fields: dict[str, Any], topic: str, arrival: datetime, retained: bool) -> Accepted:
    if not is_absent(fields.get("id")) or not is_absent(fields.get("time")):
        reading = check_reading(asset, fields)
        return Accepted(reading, identity(reading), topic)
    if retained:
        raise ReadingError("a retained message with neither time nor id is an old one, not a new reading")
    return Accepted(check_reading(asset, fields | {"time": arrival}), None, topic)


def _with_sensor(item: Any, sensor: str | None) -> dict[str, Any]:
    if sensor is not None and type(item) in (int, float):
        item = {"value": item}
    if not isinstance(item, dict):
        raise ReadingError(f"a reading must be a JSON object with 'sensor' and 'value', not {shown(item)}")
    if sensor is None:
        return item
    if not is_absent(item.get("sensor")) and to_label("sensor", item["sensor"]) != sensor:
        raise ReadingError(f"the topic names sensor {shown(sensor)}, but the message {shown(item['sensor'])}")
    return item | {"sensor": sensor}


def _parse(payload: bytes) -> Any:
    if len(payload) > LARGEST_MESSAGE:
        raise ReadingError(f"the message has {len(payload)} bytes; the limit is {LARGEST_MESSAGE}")
    if not payload.strip():
        raise ReadingError("the message is empty")
    too_deep = ReadingError(f"the message is nested more than {DEEPEST_NESTING} deep")
    try:
        document = _DECODER.decode(payload.decode("utf-8-sig"))
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ReadingError(f"the message is not valid JSON: {error}") from None
    if payload.count(b"{") + payload.count(b"[") > DEEPEST_NESTING and _deeper(document, DEEPEST_NESTING):
        raise too_deep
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
