"""An alert as JSON in an HTTP POST."""

import base64
import json
import urllib.error
import urllib.request
from collections.abc import Mapping
from http.client import HTTPException
from typing import Any
from urllib.parse import unquote, urlsplit

from monitor.alerts.delivery.failures import Prospect, Undelivered, http_failure
from monitor.alerts.delivery.secrets import redacted
from monitor.version import __version__

_TIMEOUT = 15.0  # seconds


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would drop the body, and take the answer of a login page for a delivery."""

    def redirect_request(self, *arguments: Any, **keywords: Any) -> None:
        return None


class Webhook:
    def __init__(self, url: str, token: str | None) -> None:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            usable = False
        if not usable or " " in url or not (url + (token or "")).isascii():
            raise Undelivered("its URL must be a whole http or https address; URL and token must be ASCII")
        self._url = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
        self._headers = {"Content-Type": "application/json", "User-Agent": f"relwatch/{__version__}"}
        if parts.username is not None:
            if token:
                raise Undelivered("it has both a token and a user name in its URL")
            login = unquote(f"{parts.username}:{parts.password or ''}").encode()
            self._headers["Authorization"] = f"Basic {base64.b64encode(login).decode()}"
        elif token:
            self._headers["Authorization"] = f"Bearer {token}"

    def send(self, notice: Mapping[str, Any], reached: set[str]) -> None:
        headers = self._headers | {"Idempotency-Key": notice["id"]}
        request = urllib.request.Request(self._url, json.dumps(notice).encode(), headers)
        try:
            urllib.request.build_opener(_NoRedirects).open(request, timeout=_TIMEOUT).close()
        except urllib.error.HTTPError as error:
            error.close()
            raise http_failure(error.code, error.headers) from None
        except (OSError, HTTPException, ValueError) as error:
            reason = str(getattr(error, "reason", error)) or type(error).__name__
            unsent = isinstance(error, urllib.error.URLError)  # else this notice may have upset it
            prospect = Prospect.UNAVAILABLE if unsent else Prospect.FAULTY
            raise Undelivered(redacted(reason, self._url), prospect) from None
