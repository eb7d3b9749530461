"""Mail and chat, through Apprise."""

import logging
import threading
from collections.abc import Mapping
from typing import Any

import apprise

from monitor.alerts.delivery.secrets import Undelivered, redacted

_TYPES = {
    "info": apprise.NotifyType.INFO,
    "warning": apprise.NotifyType.WARNING,
    "critical": apprise.NotifyType.FAILURE,
}


class _Complaints(logging.Handler):
    """Apprise says why it failed only in its log, which may quote the URL. So that log ends here."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._threads = threading.local()

    def emit(self, record: logging.LogRecord) -> None:
        vars(self._threads).setdefault("first", record.getMessage())

    def take(self) -> str:
        return vars(self._threads).pop("first", "")


_complaints = _Complaints()
for _library in ("apprise", "urllib3"):
    logging.getLogger(_library).addHandler(_complaints)
    logging.getLogger(_library).propagate = False


class Messenger:
    def __init__(self, url: str) -> None:
        self._url = url
        # With a time limit of its own, Apprise sends from a small shared pool of threads, which a few dead
        # destinations would fill. Its sockets still time out.
        settings = apprise.AppriseAsset(app_id="relwatch", async_mode=False, service_timeout=0)
        self._apprise = apprise.Apprise(asset=settings)
        _complaints.take()
        if not self._apprise.add(url):
            raise self._failure("Apprise does not understand its URL")

    def send(self, notice: Mapping[str, Any]) -> None:
        kind = _TYPES[notice["severity"]] if notice["state"] == "firing" else apprise.NotifyType.SUCCESS
        if not self._apprise.notify(
            body=notice["text"],
            title=notice["title"],
            notify_type=kind,
            body_format=apprise.NotifyFormat.TEXT,
        ):
            raise self._failure("Apprise could not deliver it")

    def _failure(self, summary: str) -> Undelivered:
        complaint = redacted(_complaints.take(), self._url)
        return Undelivered(f"{summary}: {complaint}" if complaint else summary)
