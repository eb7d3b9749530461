"""Tells the requests that another web site has made a browser send."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers

from monitor.web.access.tokens import is_loopback

_DEFAULT_PORTS = {"http": ":80", "https": ":443"}


def names_loopback(headers: Headers) -> bool:
    """A site that points its own name at 127.0.0.1 (DNS rebinding) still sends that name as the host."""
    try:
        return is_loopback(urlsplit(f"//{headers.get('host', 'localhost')}").hostname or "")
    except ValueError:
        return False


def is_cross_site(headers: Headers) -> bool:
    """A page can set none of these headers, and programs send none. Another port counts as another site.

    Browsers send `Sec-Fetch-Site` only over TLS or to loopback. Elsewhere `Origin` tells, which our own forms
    carry under `Referrer-Policy: same-origin`. Under `no-referrer` it would be "null", and be refused.
    """
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    if (source := headers.get("origin", headers.get("referer"))) is None:
        return False
    scheme, _, rest = source.lower().partition("://")
    if scheme not in _DEFAULT_PORTS:
        return True
    ours = [headers.get("host", ""), headers.get("x-forwarded-host", "").partition(",")[0]]
    hosts = {host.strip().lower().removesuffix(_DEFAULT_PORTS[scheme]) for host in ours if host}
    return rest.partition("/")[0] not in hosts
