"""The checks that every request passes before any route sees it."""

from urllib.parse import parse_qsl

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.readings.payloads import LARGEST_MESSAGE
from monitor.web.access import login
from monitor.web.access.credentials import Credentials
from monitor.web.access.origins import is_cross_site, names_loopback
from monitor.web.access.roles import LOCAL, READING_METHODS, STRANGER, Caller, role_needed
from monitor.web.responses import database_failure, error_response, refusal_page
from storage.errors import StorageError

_LARGEST_FORM = 8192  # bytes
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
    "Referrer-Policy": "same-origin",
}


class Guard:
    """Sets `who`, `role` and `signed_in` in `request.state`. Only /healthz sees a stranger, with no role."""

    def __init__(self, app: ASGIApp, credentials: Credentials) -> None:
        self._app = app
        self._credentials = credentials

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
        request = Request(scope, receive)
        try:
            try:
                answer = await self._intercept(request, limit)
            except HTTPException as error:
                answer = refusal_page(error) if _is_form(request) else error_response(error)
            except StorageError:  # its text is not for a caller who is still unknown
                answer = error_response(database_failure("the token cannot be checked"))
            await (answer or self._app)(scope, receive, send_with_headers)
        except ClientDisconnect:
            return None

    async def _intercept(self, request: Request, limit: int) -> Response | None:
        """`None` lets the request through."""
        path, reads = request.scope["path"], request.method in READING_METHODS
        if not reads and is_cross_site(request.headers):
            raise HTTPException(403, "requests from another web site are refused")
        if int(request.headers.get("content-length", 0)) > limit:
            raise _too_large(limit)
        is_public = reads and path == "/healthz"
        try:
            caller = await self._identify(request, reads)
        except StorageError:
            if not is_public:
                raise
            caller = STRANGER
        state = request.state
        state.who, state.role, state.signed_in = caller.who, caller.role, caller.signed_in
        # With a token any name will do, as behind a proxy: a rebound site has neither token nor cookie.
        if caller is LOCAL and not names_loopback(request.headers):
            raise HTTPException(403, "without a token, the host must be localhost or a loopback address")
        if caller is LOCAL or is_public:
            return None
        if answer := await self._sign_in(request, caller, reads):
            return answer
        if caller is STRANGER:
            advice = "the token is missing or wrong; send `Authorization: Bearer TOKEN`"
            raise HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
        if not caller.has(needed := role_needed(request.method, path)):
            raise HTTPException(
                403, f"this needs the role {needed}, and {caller.who} has the role {caller.role}"
            )
        return None

    async def _identify(self, request: Request, reads: bool) -> Caller:
        scheme, _, offered = request.headers.get("authorization", "").partition(" ")
        bearer = offered.strip() if scheme.lower() == "bearer" else None
        cookie = request.cookies.get(login.cookie_name(request), "")
        return await run_in_threadpool(self._credentials.identify, bearer, cookie, reads)

    async def _sign_in(self, request: Request, caller: Caller, reads: bool) -> Response | None:
        """The answer to a browser that offers a token, or needs to."""
        path, offered = request.scope["path"], request.query_params.get("token")
        if path == login.PATH and request.method == "POST":
            fields = dict(parse_qsl((await request.body()).decode(errors="replace")))
            token, target = fields.get("token", "").strip(), fields.get("next", "/")
        elif path.startswith(("/api/", "/metrics")):
            return None
        elif not reads:
            return login.form("/", login.LAPSED) if caller is STRANGER and _is_form(request) else None
        elif offered is not None:
            # A token has no spaces, so one here is a "+" that was not escaped.
            token, target = offered.replace(" ", "+"), login.destination(request)
        else:
            return (
                login.form(login.destination(request)) if caller is STRANGER or path == login.PATH else None
            )
        session = await run_in_threadpool(self._credentials.open_session, token)
        return login.sign_in(request, session, target) if session else login.form(target, login.WRONG)


def _is_form(request: Request) -> bool:
    """Whether a browser has posted it, and will show the answer as a page."""
    is_to_a_page = request.method not in READING_METHODS and not request.scope["path"].startswith("/api/")
    return is_to_a_page and "text/html" in request.headers.get("accept", "")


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
