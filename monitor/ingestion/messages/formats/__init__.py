"""Each payload format, as a function from a message to records."""

from collections.abc import Sequence

from monitor.assets.sections.streams import Stream
from monitor.ingestion.messages.formats import gateways, influx, senml
from monitor.ingestion.messages.record import MessageRecord, Unreadable
from monitor.readings.payloads import parse_json, to_text

_JSON_FORMATS = {
    "senml": senml.read_pack,
    "telegraf": gateways.telegraf,
    "thingsboard": gateways.thingsboard,
    "things-stack": gateways.things_stack,
    "chirpstack": gateways.chirpstack,
}


def read_records(stream: Stream, payload: bytes) -> Sequence[MessageRecord | Unreadable]:
    """Raises `ReadingError` if the message as a whole cannot be read."""
    match stream.format:
        case "number":
            return [MessageRecord({"value": to_text(payload, "as a number").strip().strip('"')})]
        case "influx":
            return influx.read_lines(to_text(payload, "line protocol"))
        case "json":
            return gateways.any_json(parse_json(payload), stream.paths.get("each"))
        case _:
            return _JSON_FORMATS[stream.format](parse_json(payload))
