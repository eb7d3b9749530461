"""Where the values and their time lie in the JSON of common gateways."""

from typing import Any

from monitor.assets.values.paths import find
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.messages.record import MessageRecord
from monitor.readings.payloads import check_count


def any_json(document: Any, each: str | None) -> list[MessageRecord]:
    """With `each`, the rest of the message is context to every item."""
    if each is None:
        return [MessageRecord(item, None, find(item, "time")) for item in _items(document)]
    if (found := find(document, each)) is None:
        raise ReadingError(f"the message has nothing at {shown(each)}, which `each` names")
    context = _without(document, found)
    shared_time = find(context, "time")
    return [
        MessageRecord(item, context, item.get("time", shared_time) if isinstance(item, dict) else shared_time)
        for item in _items(found)
    ]


def telegraf(document: Any) -> list[MessageRecord]:
    batch = find(document, "metrics")
    return [
        MessageRecord(
            find(metric, "fields"), _without(metric, find(metric, "fields")), find(metric, "timestamp")
        )
        for metric in _items(document if batch is None else batch)
    ]


def thingsboard(document: Any) -> list[MessageRecord]:
    """A device's telemetry, or a gateway's, which holds a list for each device."""
    if isinstance(document, dict) and document and all(map(_lists_objects, document.values())):
        check_count(sum(map(len, document.values())), "records")
        return [_telemetry(item, {"device": name}) for name, items in document.items() for item in items]
    return [_telemetry(item, None) for item in _items(document)]


def things_stack(document: Any) -> list[MessageRecord]:
    """The network server's time is the nearer to the measurement; the application server's is later."""
    values = find(document, "uplink_message.decoded_payload")
    if values is None:
        raise ReadingError(
            "the message has no `uplink_message.decoded_payload`: it is no uplink, "
            "or the device has no payload formatter"
        )
    time = find(document, "uplink_message.received_at") or find(document, "received_at")
    return [MessageRecord(values, document, time)]


def chirpstack(document: Any) -> list[MessageRecord]:
    values = find(document, "object")
    if values is None:
        raise ReadingError("the message has no `object`: it is no uplink, or the device profile has no codec")
    return [MessageRecord(values, document, find(document, "time"), find(document, "deduplicationId"))]


def _telemetry(item: Any, context: Any) -> MessageRecord:
    values = find(item, "values")
    return MessageRecord(values if isinstance(values, dict) else item, context, find(item, "ts"))


def _lists_objects(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _items(document: Any) -> list[Any]:
    items = document if isinstance(document, list) else [document]
    check_count(len(items), "records")
    return items


def _without(document: Any, part: Any) -> Any:
    """Lists go too: a rejection keeps its context, and must not keep the whole batch over again."""
    if not isinstance(document, dict):
        return None
    return {
        key: _without(value, part) if isinstance(value, dict) else value
        for key, value in document.items()
        if value is not part and not isinstance(value, list)
    }
