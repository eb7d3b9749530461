"""How a browser trades a token for a cookie, and gives that up."""

from html import escape
from urllib.parse import quote, urlencode

from starlette.requests import Request
from starlette.responses import HTMLResponse, RedirectResponse, Response

from monitor.web.access.tokens import SESSION_SECONDS

PATH = "/login"
WRONG = "That is not a valid token."
LAPSED = "Nothing was done, because you are not signed in."
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>Sign in · relwatch</title><link rel="icon" href="data:,">
<style>
:root {{ color-scheme: light dark; font: 1rem/1.5 system-ui, sans-serif }}
form {{ display: grid; gap: .6rem; max-width: 20rem; margin: 18vh auto; padding: 1rem }}
input, button {{ font: inherit; padding: .5rem }}
</style>
<form method="post" action="{action}"><h1>relwatch</h1>{notice}
<label for="token">Access token</label>
<input id="token" name="token" type="password" autocomplete="current-password" required autofocus>
<input name="next" type="hidden" value="{target}"><button>Sign in</button></form></html>
"""


def cookie_name(request: Request) -> str:
    """Browsers share cookies among a host's ports, and two daemons must not overwrite each other's."""
    return f"relwatch_{(request.scope.get('server') or ('', 0))[1]}"


def destination(request: Request) -> str:
    """What the request asked for, without the token."""
    query = urlencode([pair for pair in request.query_params.multi_items() if pair[0] != "token"])
    return quote(request.scope["path"]) + (f"?{query}" if query else "")


def form(target: str, complaint: str = "") -> Response:
    notice = f'<p role="alert">{complaint}</p>' if complaint else ""
    page = _PAGE.format(action=PATH, notice=notice, target=escape(target))
    return HTMLResponse(page, 401, {"WWW-Authenticate": "Bearer", "Cache-Control": "no-store"})


def sign_in(request: Request, session: str, target: str) -> Response:
    is_local = target.startswith("/") and not target.startswith("//") and target != PATH
    response = RedirectResponse(target if is_local else "/", 303, {"Cache-Control": "no-store"})
    response.set_cookie(
        cookie_name(request),
        session,
        max_age=SESSION_SECONDS,
        httponly=True,
        samesite="lax",  # so that the link in an alert's mail opens the page
        secure=request.scope["scheme"] == "https",
    )
    return response


def sign_out(request: Request) -> Response:
    response = RedirectResponse("/", 303, {"Cache-Control": "no-store"})
    response.delete_cookie(cookie_name(request), httponly=True, secure=request.scope["scheme"] == "https")
    return response
