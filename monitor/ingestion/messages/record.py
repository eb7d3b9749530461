"""What every format is reduced to."""

from dataclasses import dataclass, field
from typing import Any

from monitor.readings.entries import Rejected


@dataclass(frozen=True, slots=True)
class MessageRecord:
    """Values that a gateway sent for one moment. All of it can be written as JSON."""

    values: Any  # by channel
    context: Any = None  # what surrounds the values, such as tags
    time: Any = None  # as the gateway wrote it
    id: Any = None
    units: dict[str, str] = field(default_factory=dict)  # by channel
    offset: float = 0.0  # seconds from the message's arrival, where there is no `time`


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A part of a message that spoils none of the rest."""

    reason: str
    payload: bytes  # a message with this part alone


class Unclaimed(Rejected):
    """A message with nothing in it for this asset. It need not be kept if another asset takes it."""

    __slots__ = ()
