"""Why a notice did not get through, and whether another try can help."""

from contextlib import suppress
from datetime import UTC, datetime
from email.message import Message
from email.utils import parsedate_to_datetime
from enum import IntEnum, auto

from monitor.errors import RelwatchError

_LONGEST_PAUSE = 86400.0  # seconds; a wrong header must not mute a destination for good


class Prospect(IntEnum):
    """From the least hopeful to the most."""

    REFUSED = auto()  # it will never be taken
    MISDIRECTED = auto()  # the login or the address is wrong, which someone may mend soon
    FAULTY = auto()  # it may pass, and the cause may lie in this one notice
    UNAVAILABLE = auto()  # it should pass, and until then no notice will be taken


class Undelivered(RelwatchError):
    """A notice did not get through. The message says why, and holds no secret."""

    def __init__(self, cause: str, prospect: Prospect = Prospect.UNAVAILABLE, pause: float = 0.0) -> None:
        super().__init__(cause)
        self.prospect = prospect
        self.pause = pause  # seconds for which the receiver asks to be left alone


def http_failure(status: int, headers: Message) -> Undelivered:
    cause = f"it answered with HTTP status {status}"
    if status in (429, 503):
        prospect = Prospect.UNAVAILABLE
    elif status >= 500 or status in (408, 409, 421, 423, 425):
        prospect = Prospect.FAULTY
    elif status < 400 or status in (401, 402, 403, 404, 405, 407):
        prospect = Prospect.MISDIRECTED
    else:
        prospect = Prospect.REFUSED
    pause = min(max(_retry_after(headers), 0.0), _LONGEST_PAUSE)
    if pause and (prospect is not Prospect.REFUSED or status == 413):  # which the header makes temporary
        prospect = Prospect.UNAVAILABLE
    return Undelivered(cause, prospect, pause)


def _retry_after(headers: Message) -> float:
    text = str(headers.get("Retry-After", "")).strip()
    if text.isascii() and text.replace(".", "", 1).isdigit():
        return float(text)
    now = _http_date(str(headers.get("Date", ""))) or datetime.now(UTC)  # the two clocks may differ
    return ((_http_date(text) or now) - now).total_seconds()


def _http_date(text: str) -> datetime | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return None
