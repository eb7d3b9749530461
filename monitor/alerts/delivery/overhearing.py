"""Why Apprise failed. It answers only yes or no, so its log and its HTTP answers are overheard."""

import http.client
import logging
import smtplib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from monitor.alerts.delivery.failures import Prospect, Undelivered, http_failure
from monitor.alerts.delivery.secrets import redacted


@dataclass
class Overheard:
    complaint: str = ""  # Apprise's first warning, which may quote the URL
    failures: list[Undelivered] = field(default_factory=list)

    def failure(self, summary: str, url: str) -> Undelivered:
        """Of several targets that failed, the most hopeful decides whether to try again."""
        unknown = Undelivered(summary, Prospect.FAULTY)
        best = max(self.failures, key=lambda each: (each.prospect, each.pause), default=unknown)
        cause = f"{best}: {redacted(self.complaint, url)}" if self.complaint else str(best)
        return Undelivered(cause, best.prospect, best.pause)


_listener: ContextVar[Overheard | None] = ContextVar("listener", default=None)


@contextmanager
def overhearing() -> Iterator[Overheard]:
    """What goes wrong in this thread."""
    token = _listener.set(heard := Overheard())
    try:
        yield heard
    finally:
        _listener.reset(token)


def _hear_record(record: logging.LogRecord) -> bool:
    """Apprise logs an exception while it handles it. No record passes, since it may quote the URL."""
    if heard := _listener.get():
        if record.levelno >= logging.WARNING:
            heard.complaint = heard.complaint or record.getMessage()
        error = sys.exception()
        # Requests raises OSError for a status or a body too, which is no fault of the connection.
        answered = isinstance(error, ValueError) or getattr(error, "response", None) is not None
        if isinstance(error, OSError) and not answered:
            heard.failures.append(_socket_failure(error))
    return False


def _socket_failure(error: OSError) -> Undelivered:
    if isinstance(error, smtplib.SMTPRecipientsRefused):
        code = min((code for code, _ in error.recipients.values()), default=0)
        passing, lasting = Prospect.UNAVAILABLE, Prospect.REFUSED
    elif isinstance(error, smtplib.SMTPDataError):
        code, passing, lasting = error.smtp_code, Prospect.FAULTY, Prospect.REFUSED
    elif isinstance(error, smtplib.SMTPResponseException):  # to the greeting, the login or the sender
        code, passing, lasting = error.smtp_code, Prospect.UNAVAILABLE, Prospect.MISDIRECTED
    else:
        return Undelivered(f"the connection failed with {type(error).__name__}")
    if code == 530:  # a login is needed
        lasting = Prospect.MISDIRECTED
    return Undelivered(f"the mail server answered {code}", lasting if code >= 500 else passing)


_get_response = http.client.HTTPConnection.getresponse


def _hear_response(connection: http.client.HTTPConnection) -> http.client.HTTPResponse:
    """Apprise has no hook that shows a status or `Retry-After`. The response is passed on untouched."""
    response = _get_response(connection)
    if (heard := _listener.get()) and response.status >= 400:
        heard.failures.append(http_failure(response.status, response.headers))
    return response


setattr(http.client.HTTPConnection, "getresponse", _hear_response)  # noqa: B010
logging.getLogger("apprise").setLevel(logging.DEBUG)
logging.getLogger("apprise").addFilter(_hear_record)
for _library in ("apprise", "urllib3"):  # what their modules log ends here too
    logging.getLogger(_library).addHandler(logging.NullHandler())
    logging.getLogger(_library).propagate = False
