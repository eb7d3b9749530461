"""The checks that every request passes before any route sees it."""

from urllib.parse import parse_qsl

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.readings.payloads import LARGEST_MESSAGE
from monitor.web.access import login
from monitor.web.access.origins import is_cross_site, names_loopback
from monitor.web.access.tokens import is_session, is_token
from monitor.web.responses import error_response

_LARGEST_FORM = 8192  # bytes
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
    "Referrer-Policy": "same-origin",
}


class Guard:
    """Sets `request.state.trusted`, which is false only for a stranger's look at /healthz."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app = app
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        limit = _LARGEST_FORM if scope["path"] == login.PATH else LARGEST_MESSAGE
        receive = _limited(receive, limit)
        try:
            try:
                answer = await self._intercept(Request(scope, receive), limit)
            except HTTPException as error:
                answer = error_response(error)
            await (answer or self._app)(scope, receive, send_with_headers)
        except ClientDisconnect:
            return None

    async def _intercept(self, request: Request, limit: int) -> Response | None:
        """`None` lets the request through."""
        token, path, reads = self._token, request.scope["path"], request.method in ("GET", "HEAD")
        # With a token any name will do, as behind a proxy: a rebound site has neither token nor cookie.
        if not token and not names_loopback(request.headers):
            raise HTTPException(403, "without a token, the host must be localhost or a loopback address")
        if not reads and is_cross_site(request.headers):
            raise HTTPException(403, "requests from another web site are refused")
        if int(request.headers.get("content-length", 0)) > limit:
            raise _too_large(limit)
        request.state.trusted = trusted = not token or _has_credentials(request, token)
        request.state.who, request.state.role = "operator" if token else "local", "operator"
        if not token or path == "/healthz":
            return None
        if path == login.PATH and request.method == "POST":
            fields = dict(parse_qsl((await request.body()).decode(errors="replace")))
            return login.sign_in(request, token, fields.get("token", "").strip(), fields.get("next", "/"))
        is_page = reads and not path.startswith(("/api/", "/metrics"))
        if is_page and (offered := request.query_params.get("token")) is not None:
            # A token has no spaces, so one here is a "+" that was not escaped.
            return login.sign_in(request, token, offered.replace(" ", "+"), login.destination(request))
        if is_page and (not trusted or path == login.PATH):
            return login.form(login.destination(request))
        if not trusted:
            advice = "the token is missing or wrong; send `Authorization: Bearer TOKEN`"
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
        return None


def _has_credentials(request: Request, token: str) -> bool:
    scheme, _, offered = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return is_token(token, offered.strip())
    return is_session(token, request.cookies.get(login.cookie_name(request), ""))


def _limited(receive: Receive, limit: int) -> Receive:
    """A chunked body declares no length, so it is counted as it comes."""
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > limit:
            raise _too_large(limit)
        return message

    return counted


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"the request is larger than {limit} bytes; nothing was stored")
