"""One notice to the recipients of one destination."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, Protocol

from monitor.alerts.delivery import wording
from monitor.alerts.delivery.failures import Prospect, Undelivered
from monitor.alerts.delivery.secrets import reveal
from monitor.alerts.delivery.webhooks import Webhook
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Asset, Destination
from monitor.errors import AssetError


class _Sender(Protocol):
    def send(self, notice: Mapping[str, Any], reached: set[str]) -> None: ...


@dataclass(frozen=True)
class Recipient:
    """A webhook, a chat service or a mail address: what takes or refuses a notice by itself."""

    key: str  # the same after a restart, and no secret
    sender: _Sender
    label: str = ""  # tells it from the destination's others

    def send(self, alert: Mapping[str, Any], links: NoticeLinks, reached: set[str]) -> None:
        """Raises `Undelivered`. Its chats or phones go into `reached` as KEY/TARGET, to be passed over."""
        with _as_undelivered(self.label):
            self.sender.send(_worded(alert, links), reached)


def check_destinations(asset: Asset) -> None:
    """A missing secret should stop the start, not the first alarm. Nothing is sent."""
    for destination in asset.destinations.values():
        try:
            recipients(destination)
        except Undelivered as error:
            raise AssetError(f"{asset.path}: destinations.{destination.name}: {error}") from None


def send(destination: Destination, alert: Mapping[str, Any], links: NoticeLinks) -> None:
    """Tries each recipient once, and raises `Undelivered` unless all confirm it."""
    causes = []
    for recipient in recipients(destination):
        try:
            recipient.send(alert, links, set())
        except Undelivered as error:
            causes.append(str(error))
    if causes:
        raise Undelivered("; ".join(causes))


def recipients(destination: Destination) -> list[Recipient]:
    with _as_undelivered():
        url = reveal(destination.url)
        if destination.kind == "webhook":
            return [Recipient("", Webhook(url, reveal(destination.token) if destination.token else None))]

        from monitor.alerts.delivery.messengers import messengers  # Apprise is slow to load

        found = list(messengers(url))
    return [
        Recipient(each.key, each, f"recipient {number} of {len(found)}: " if len(found) > 1 else "")
        for number, each in enumerate(found, 1)
    ]


def _worded(alert: Mapping[str, Any], links: NoticeLinks) -> dict[str, Any]:
    for shown in (alert, {**alert, "result": None}):  # better without its figures than not at all
        with suppress(Exception):
            words = {"title": wording.title(shown), "text": wording.text(shown, links)}
            return {**alert, **words, "link": links.link(alert["asset"])}
    raise Undelivered("it cannot be put into words", Prospect.REFUSED)


@contextmanager
def _as_undelivered(label: str = "") -> Iterator[None]:
    try:
        yield
    except Undelivered as error:
        raise Undelivered(f"{label}{error}", error.prospect, error.pause) from None
    except Exception as error:  # a library's own words might quote the URL
        raise Undelivered(f"{label}sending failed with {type(error).__name__}", Prospect.FAULTY) from None
