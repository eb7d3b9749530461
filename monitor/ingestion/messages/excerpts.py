"""One reading cut out of a gateway's message, so that trying it again cannot double the others."""

import json
from dataclasses import asdict, dataclass

from monitor.errors import ReadingError
from monitor.ingestion.messages.record import MessageRecord
from monitor.readings.payloads import parse_json

_OPENING = b'{"relwatch_excerpt": '


@dataclass(frozen=True)
class Excerpt:
    format: str
    sensor: str
    channel: str
    record: MessageRecord

    def encode(self) -> bytes:
        return _OPENING + json.dumps(asdict(self)).encode() + b"}"


def read_excerpt(payload: bytes) -> Excerpt | None:
    """`None` for a message as a gateway sent it."""
    if not payload.startswith(_OPENING):
        return None
    try:
        fields = parse_json(payload)["relwatch_excerpt"]
        return Excerpt(**fields | {"record": MessageRecord(**fields["record"])})
    except (KeyError, TypeError):
        raise ReadingError("the message looks like an excerpt made by relwatch, but is none") from None
