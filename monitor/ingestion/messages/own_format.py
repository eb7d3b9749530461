"""Messages on relwatch's own topics: one reading, or a list of them."""

import json
from datetime import datetime
from typing import Any

from monitor.assets.asset import Asset
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.readings.checking import check_reading, is_absent
from monitor.readings.entries import Accepted, Entry, Rejected, RejectedItem
from monitor.readings.identity import identity
from monitor.readings.payloads import check_count, parse_json
from monitor.readings.values import to_label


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
    try:
        document = parse_json(payload)
        items = document if isinstance(document, list) else [document]
        check_count(len(items))
        if not items:
            raise ReadingError("the message is an empty list")
    except ReadingError as error:
        return [rejection(str(error), payload, topic, retained)]
    entries: list[Entry] = []
    for item in items:
        try:
            entries.append(accept(asset, _with_sensor(item, sensor), topic, arrival, retained))
        except ReadingError as error:
            if item is document:
                return [rejection(str(error), payload, topic, retained)]
            entries.append(rejection(str(error), json.dumps(item).encode(), topic, retained, RejectedItem))
    return entries


def rejection(
    reason: str, payload: bytes, topic: str, retained: bool, kind: type[Rejected] = Rejected
) -> Rejected:
    return kind(reason, payload, topic, replay_identity(topic, payload, retained))


def replay_identity(topic: str, payload: bytes, retained: bool) -> str | None:
    """A retained message comes again at every subscription, and its rejection is kept once."""
    return json.dumps([topic, payload.hex()]) if retained else None


def accept(asset: Asset, fields: dict[str, Any], topic: str, arrival: datetime, retained: bool) -> Accepted:
    """Stamps a reading that has neither time nor id. Raises `ReadingError`."""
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
