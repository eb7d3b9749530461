"""Network addresses, as options give them."""

import socket
from typing import NamedTuple
from urllib.parse import urlsplit

LOOPBACK = "127.0.0.1"
MQTT_PORT = 1883
MQTTS_PORT = 8883


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_broker(text: str) -> tuple[Address, bool]:
    """From mqtt[s]://HOST:PORT, where scheme and port may be left out; and whether it takes TLS.

    Raises ValueError, which never quotes `text`: it may hold a password.
    """
    if "@" in text:
        raise ValueError(
            "user names and passwords are not supported in the URL, where others can read them; "
            "use --broker-user, with RELWATCH_BROKER_PASSWORD or --broker-password-file"
        )
    secure = text.lower().startswith("mqtts://")
    try:
        address = _parse(text, "mqtts", MQTTS_PORT) if secure else _parse(text, "mqtt", MQTT_PORT)
    except ValueError:
        address = Address("", 0)
    if not address.host or not address.port:
        raise ValueError("write it as mqtt://HOST:PORT, or as mqtts://HOST:PORT for TLS")
    return address, secure


def parse_http(text: str) -> Address:
    """From HOST:PORT, or a port alone, which means loopback. Raises ValueError."""
    host, port = _parse(f":{text}" if text.isdigit() else text, "http", None)
    return Address(host or LOOPBACK, port)


def _parse(text: str, scheme: str, default_port: int | None) -> Address:
    if "@" in text:  # checked first, so that no message quotes a password
        raise ValueError("user names and passwords are not supported")
    parts = urlsplit(text if "://" in text else f"{scheme}://{text}")
    if parts.scheme != scheme:
        raise ValueError(f"only {scheme}:// is supported, not {parts.scheme}://")
    port = default_port if parts.port is None else parts.port
    if port is None or parts.path.strip("/") or parts.query or parts.fragment:
        raise ValueError("it must name a host and a port, and nothing else")
    host = parts.hostname or ""
    host.encode("idna")  # raises for a name that no look-up would take
    return Address(host, port)


def free_port(preferred: int = 0) -> int:
    """A loopback port that nothing listens on. Raises OSError if `preferred` is given and taken."""
    with socket.create_server((LOOPBACK, preferred)) as listener:
        return listener.getsockname()[1]
