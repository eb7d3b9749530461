"""The shared token, where a token is needed, and the browser sessions that stand in for one."""

import hmac
import ipaddress
import re
import time
from collections.abc import Callable
from pathlib import Path

from monitor.common.addresses import Address
from monitor.common.secrets import take_secret

VARIABLE = "RELWATCH_TOKEN"
SESSION_SECONDS = 30 * 86400
_FORM = re.compile(r"[!-~]{16,512}")


def take_token(file: Path | None, address: Address | None) -> str | None:
    """From the file, or out of the environment. Raises ValueError, which never quotes it."""
    try:
        token = take_secret(VARIABLE, file)
    except ValueError as error:
        raise ValueError(str(error).replace("password", "token")) from None
    if token and not _FORM.fullmatch(token):
        raise ValueError("the token must be 16 to 512 ASCII characters, without spaces")
    if token and address is None:
        raise ValueError(f"{VARIABLE} and --token-file need --http")
    return token


def refusal(address: Address, has_token: Callable[[], bool]) -> str | None:
    """Why the daemon must not listen there, if it must not."""
    if is_loopback(address.host) or has_token():
        return None
    return (
        f"other machines could reach {address}, so it needs a token: "
        f"run `relwatch token add`, set {VARIABLE} or give --token-file"
    )


def is_loopback(host: str) -> bool:
    """No name is looked up: whoever owns one can point it anywhere."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def is_token(token: str, offered: str) -> bool:
    """In constant time. Comparing digests hides the length too."""
    return hmac.compare_digest(_sign(token, offered), _sign(token, token))


def new_session(token: str) -> str:
    """A signed expiry. It outlasts a restart but not a change of token, and does not give the token away."""
    expiry = int(time.time()) + SESSION_SECONDS
    return f"{expiry}.{_sign(token, f'session {expiry}')}"


def is_session(token: str, cookie: str) -> bool:
    expiry, _, signature = cookie.partition(".")
    return is_token(_sign(token, f"session {expiry}"), signature) and int(expiry) > time.time()


def _sign(key: str, text: str) -> str:
    return hmac.new(key.encode(), text.encode(errors="backslashreplace"), "sha256").hexdigest()
