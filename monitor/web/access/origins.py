"""Tells the requests that another web site has made a browser send."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers

from monitor.web.access.tokens import is_loopback


def names_loopback(headers: Headers) -> bool:
    """A site that points its own name at 127.0.0.1 (DNS rebinding) still sends that name as the host."""
    try:
        return is_loopback(urlsplit(f"//{headers.get('host', 'localhost')}").hostname or "")
    except ValueError:
        return False


def is_cross_site(headers: Headers) -> bool:
    """A page can set neither header, and programs send neither. Another port counts as another site."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2].lower() != headers.get("host", "?").lower()
