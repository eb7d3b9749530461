"""Mail and chat, through Apprise. Each service, and each mail address, is a recipient of its own."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import apprise
from apprise.plugins.email import NotifyEmail

from monitor.alerts.delivery.failures import Prospect, Undelivered
from monitor.alerts.delivery.overhearing import overhearing

_TYPES = {
    "info": apprise.NotifyType.INFO,
    "warning": apprise.NotifyType.WARNING,
    "critical": apprise.NotifyType.FAILURE,
}


@dataclass(frozen=True, repr=False)
class Messenger:
    key: str
    url: str
    position: int  # of its service, as `url` may list several
    address: str | None = None  # for mail

    def send(self, notice: Mapping[str, Any], reached: set[str]) -> None:
        service: Any = _services(self.url)[self.position]  # a new one, since it is altered
        service.retry = 0
        if self.address is None:
            _track_targets(service, self.key, reached)
        else:
            _address_only(service, self.address)
        kind = _TYPES[notice["severity"]] if notice["state"] == "firing" else apprise.NotifyType.SUCCESS
        with overhearing() as heard:
            delivered = apprise.Apprise(service, asset=service.asset).notify(
                body=notice["text"],
                title=notice["title"],
                notify_type=kind,
                body_format=apprise.NotifyFormat.TEXT,
            )
        if not delivered:
            raise heard.failure("Apprise could not deliver it", self.url)


def messengers(url: str) -> Iterator[Messenger]:
    service: Any
    for position, service in enumerate(_services(url)):
        if isinstance(service, NotifyEmail) and (addresses := _addresses(service)):
            yield from (Messenger(_digest(position, each), url, position, each) for each in addresses)
        else:
            yield Messenger(_digest(position, service.url_id()), url, position)


def _services(url: str) -> apprise.Apprise:
    # With a time limit of its own, Apprise sends from a small shared pool of threads, which a few dead
    # destinations would fill. Its sockets still time out.
    settings = apprise.AppriseAsset(app_id="relwatch", async_mode=False, service_timeout=0)
    services = apprise.Apprise(asset=settings)
    with overhearing() as heard:
        understood = services.add(url)
    if not understood:
        raise heard.failure("Apprise does not understand its URL", url)
    return services


def _addresses(mail: Any) -> list[str]:
    named = [address for _, address in mail.targets]
    return list(dict.fromkeys([*named, *sorted(mail.cc), *sorted(mail.bcc), *mail.invalid_targets]))


def _address_only(mail: Any, address: str) -> None:
    if address in mail.invalid_targets:  # Apprise would pass over it, and report success
        raise Undelivered("it is not a valid mail address", Prospect.REFUSED)
    if shown := sorted(mail.cc - mail.bcc - {address}):
        mail.headers["Cc"] = ", ".join(shown)
    names = {each: name for name, each in mail.targets}
    mail.targets = [(names.get(address) or mail.names.get(address, False), address)]
    mail.cc, mail.bcc = set(), set()


def _track_targets(service: Any, recipient: str, reached: set[str]) -> None:
    """A service notes each chat or phone that it reaches, but forgets them after the call. Keep them."""
    earlier, piece = frozenset(reached), 0

    def mark(key: object, per_message: bool) -> str:
        return f"{recipient}/{_digest(None if per_message else piece, key)}"

    def is_delivered(key: object, per_message: bool = False) -> bool:
        nonlocal piece
        if type(key) is object:  # asked before each piece of a message that is split
            piece += 1
            key = "the whole piece"
        return mark(key, per_message) in earlier

    def mark_delivered(key: object, per_message: bool = False) -> None:
        reached.add(mark("the whole piece" if type(key) is object else key, per_message))

    service.is_delivered, service.mark_delivered = is_delivered, mark_delivered


def _digest(*parts: object) -> str:
    """It is stored, and no part of a URL may be."""
    return hashlib.blake2b(ascii(parts).encode(), digest_size=8).hexdigest()
