"""Named tokens: what each role may ask, and how a token and its sessions end."""

import re
import time
from pathlib import Path

import pytest
from fastapi import Request
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient

from monitor.common.addresses import LOOPBACK, Address
from monitor.errors import RelwatchError
from monitor.web.access.roles import ROLES
from monitor.web.access.tokens import SESSION_SECONDS, new_session
from monitor.web.app import create_app
from monitor.web.context import Context
from monitor.web.server import serving
from storage.database import Database
from storage.errors import StorageError
from tests.harness.http import READINGS, TOKEN, bearer, served


@pytest.fixture
def context(database, mast):
    return Context(database, {"mast": mast})


@pytest.fixture
def add(cli_json):
    return lambda name, role: cli_json("token", "add", name, "--role", role)[0]["token"]


def allowed(method, template):
    """The policy, stated apart from the code."""
    if method in ("GET", "HEAD"):
        return {*ROLES, None, "wrong"} if template == "/healthz" else set(ROLES)
    exceptions = {"/logout": set(ROLES), "/api/v1/assets/{name}/readings": {"gateway", "operator"}}
    return exceptions.get(template, {"operator"}) if method == "POST" else {"operator"}


@pytest.mark.parametrize("by", ["token", pytest.param("cookie", marks=pytest.mark.slow)])
def test_every_route_against_every_role(context, add, by):
    tokens = {role: add(f"a {role}", role) for role in ROLES}
    app = create_app(context)
    for method in ("POST", "PUT", "PATCH", "DELETE", "OPTIONS"):
        app.add_api_route("/added/later", lambda: None, methods=[method])
    app.add_api_route("/api/v1/assets/{name}/readings", lambda: None, methods=["DELETE"])
    routes = {
        (method, route.path)
        for route in iter_route_contexts(app.routes)
        for method in route.methods or ["GET"]
    }
    assert {("GET", "/"), ("POST", "/logout"), ("GET", "/api/v1/assets/{name}/log")} < routes

    with TestClient(app, follow_redirects=False) as client:
        headers = {role: bearer(token) for role, token in (tokens | {"wrong": "wrong"}).items()} | {None: {}}
        if by == "cookie":
            for role, token in tokens.items():
                cookie = client.post("/login", data={"token": token}).headers["set-cookie"].partition(";")[0]
                headers |= {role: {"Cookie": cookie}, "wrong": {"Cookie": cookie.replace("=", "=0")}}
            client.cookies.clear()
        for method, template in sorted(routes):
            path = re.sub(r"\{.*?\}", "unknown", template)  # the guard comes first, and the route is quick
            for role, sent in headers.items():
                status = client.request(method, path, headers=sent).status_code
                wanted = None if role in allowed(method, template) else 403 if role in ROLES else 401
                assert (status if status in (401, 403) else None) == wanted, (method, template, role)
            if method not in ("GET", "HEAD"):
                foreign = headers["operator"] | {"Origin": "http://elsewhere.invalid"}
                assert client.request(method, path, headers=foreign).status_code == 403, template


def test_routes_know_who_asks(context, add):
    def state(request: Request):
        return [request.state.who, request.state.role, request.state.signed_in]

    def ask(shared, headers):
        app = create_app(context, shared)
        app.add_api_route("/state", state)
        return TestClient(app, base_url="http://localhost").get("/state", headers=headers).json()

    assert ask(None, {}) == ["local", "operator", False]
    assert ask(TOKEN, bearer(add("Zoë <b>", "viewer"))) == ["Zoë <b>", "viewer", True]
    # In the released format, and good until the year 2286
    released = "9999999999.fd5da9a07c5af190fed289ad62087eb36a82a260cd638c20341d576e06cb661a"
    assert ask(TOKEN, {"Cookie": f"relwatch_80={released}"}) == ["operator", "operator", True]


@pytest.mark.both_databases
def test_a_token_holds_on_every_daemon_until_it_is_revoked(context, db, mast, add, cli, cli_json):
    with Database(db) as second, served(context) as one, served(Context(second, {"mast": mast})) as other:
        assert one.get(READINGS).status_code == 200
        token = add("anna", "viewer")
        assert one.get(READINGS).status_code == 401
        assert one.get("/healthz").json() == {"status": "ok"}
        for client in (one, other):
            assert token not in client.post("/login", data={"token": token}).headers["set-cookie"]
            assert client.get(READINGS).status_code == 200
        assert one.post("/logout").headers["location"] == "/"
        assert one.get(READINGS).status_code == 401

        cli("token", "revoke", "anna")
        assert other.get(READINGS).status_code == one.get(READINGS, headers=bearer(token)).status_code == 401
        assert "not a valid token" in one.post("/login", data={"token": token}).text
        assert "Nothing was done" in other.post("/assets/mast/any", headers={"Accept": "text/html"}).text
        assert TestClient(create_app(context), base_url="http://localhost").get("/").status_code == 401
        add("anna", "operator")
        assert other.get(READINGS).status_code == 401
    listed = [(each["name"], each["role"], bool(each["revoked"])) for each in cli_json("token", "list")]
    assert listed == [("anna", "viewer", True), ("anna", "operator", False)]
    cli("backup", "backup.db")
    assert token.encode() not in Path("backup.db").read_bytes()


def test_a_session_expires_and_cannot_be_prolonged(context, add, monkeypatch):
    client = TestClient(create_app(context), follow_redirects=False)
    [(name, cookie)] = client.get("/", params={"token": add("anna", "viewer")}).cookies.items()
    key, later = cookie.partition(".")[0], time.time() + SESSION_SECONDS + 1

    def status(value):
        return client.get(READINGS, headers={"Cookie": f"{name}={value}"}).status_code

    assert (status(cookie), status(f"{key}.{new_session(key)}")) == (200, 401)
    assert client.get(READINGS, headers=bearer(key)).status_code == 401
    monkeypatch.setattr("time.time", lambda: later)
    assert status(cookie) == 401


def test_a_failing_database_lets_nobody_more_in(context, add, monkeypatch):
    def fail():
        raise StorageError("the server is away")

    def client(shared=None):
        return TestClient(create_app(context, shared), base_url="http://localhost")

    was_open, token = client(), add("anna", "operator")
    closed = client(TOKEN)
    monkeypatch.setattr(context.database, "reading", fail)
    assert "is away" in was_open.get("/healthz").text
    assert was_open.post(READINGS, json={}).status_code == 503
    assert closed.get("/openapi.json", headers=bearer(token)).status_code == 503
    assert closed.get("/healthz", headers=bearer(token)).json() == {"status": "unhealthy"}
    assert "is away" in closed.get("/healthz", headers=bearer(TOKEN)).text


def test_named_tokens_suffice_for_another_address(context, add, cli, monkeypatch):
    monkeypatch.setattr("monitor.web.access.tokens.is_loopback", lambda host: False)
    assert "needs a token" in cli("run", "none", "--http", 0, status=2).stderr
    with pytest.raises(RelwatchError, match="needs a token"), serving(Address(LOOPBACK, 0), context):
        pass
    token = add("anna", "viewer")
    assert "no such asset file" in cli("run", "none", "--http", 0, status=2).stderr
    with served(context) as client:
        assert client.get(READINGS, headers=bearer(token) | {"Host": "site.invalid"}).status_code == 200


def test_mistakes_in_the_commands(database, add, cli):
    add("anna", "viewer")
    assert "revoke it first" in cli("token", "add", "anna", "--role", "operator", status=2).stderr
    for name in ("", " anna", "a\nb", "x" * 65):
        assert "printable" in cli("token", "add", name, "--role", "viewer", status=2).stderr
    assert "`anna`" in cli("token", "revoke", "ana", status=2).stderr
    assert re.fullmatch(r"rw_\S{43}\n", cli("token", "add", "ben", "--role", "gateway").stdout)
    assert re.search(r"ben +gateway", cli("token", "list").stdout)


def test_a_refused_form_gets_a_page(context, add):
    browser = bearer(add("<ada>", "viewer")) | {"Accept": "text/html"}
    client = TestClient(create_app(context), headers=browser)
    assert "&lt;ada&gt; has the role viewer" in client.post("/assets/mast/enter").text
    large = client.post("/assets/mast/upload", headers={"Content-Length": str(2**24)})
    assert (large.status_code, large.headers["Content-Type"]) == (413, "text/html; charset=utf-8")
    assert "has the role viewer" in client.post(READINGS).json()["detail"]
    assert "Sign out" in client.get("/assets/mast/log").text
