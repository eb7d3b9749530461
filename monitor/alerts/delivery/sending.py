"""One notice to one destination."""

from collections.abc import Mapping
from typing import Any, Protocol

from monitor.alerts.delivery import wording
from monitor.alerts.delivery.secrets import Undelivered, reveal
from monitor.alerts.delivery.webhooks import Webhook
from monitor.alerts.delivery.wording import NoticeLinks
from monitor.assets.asset import Asset, Destination
from monitor.errors import AssetError


class _Sender(Protocol):
    def send(self, notice: Mapping[str, Any]) -> None: ...


def check_destinations(asset: Asset) -> None:
    """A missing secret should stop the start, not the first alarm. Nothing is sent."""
    for destination in asset.destinations.values():
        try:
            _sender(destination)
        except Undelivered as error:
            raise AssetError(f"{asset.path}: destinations.{destination.name}: {error}") from None


def send(destination: Destination, alert: Mapping[str, Any], links: NoticeLinks) -> None:
    """Raises `Undelivered` unless the destination confirms it."""
    words = {"title": wording.title(alert), "text": wording.text(alert, links)}
    try:
        _sender(destination).send({**alert, **words, "link": links.link(alert["asset"])})
    except Undelivered:
        raise
    except Exception as error:  # a library's own words might quote the URL
        raise Undelivered(f"sending failed with {type(error).__name__}") from None


def _sender(destination: Destination) -> _Sender:
    url = reveal(destination.url)
    if destination.kind == "webhook":
        return Webhook(url, reveal(destination.token) if destination.token else None)

    from monitor.alerts.delivery.messengers import Messenger  # Apprise is slow to load

    return Messenger(url)
