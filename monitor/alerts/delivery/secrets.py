"""Reading a destination's secrets, and keeping them out of messages."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

from monitor.alerts.delivery.failures import Undelivered
from monitor.assets.asset import Secret


def reveal(secret: Secret) -> str:
    """Read afresh each time, so that a file can be corrected while the daemon runs."""
    source = secret.source
    place = f"the file {source}" if isinstance(source, Path) else f"the environment variable {source}"
    try:
        value = source.read_text("utf-8-sig") if isinstance(source, Path) else os.environ.get(source, "")
    except OSError as error:
        raise Undelivered(f"{place} cannot be read: {error.strerror}") from None
    except UnicodeError:
        raise Undelivered(f"{place} is not UTF-8 text") from None
    if not (value := value.strip()):
        raise Undelivered(f"{place} is empty or not set")
    if not value.isprintable():
        raise Undelivered(f"{place} must hold one line")
    return value


def redacted(text: str, url: str) -> str:
    """Without any word of `url`, since each service keeps its secret in another part."""
    rest = re.sub(r"[?&][a-z]+=", " ", url.partition("://")[2])  # the names of parameters are ordinary words
    for word in sorted(set(re.findall(r"[^\W_]+", f"{rest} {unquote(rest)}")), key=len, reverse=True):
        text = re.sub(word if len(word) > 5 else rf"(?<![^\W_]){word}(?![^\W_])", "…", text, flags=re.I)
    return text
