"""Tokens, other web sites, and requests that are too large."""

import json
import socket

import pytest
from starlette.datastructures import Headers

from monitor.readings.payloads import LARGEST_MESSAGE
from monitor.web.access.origins import is_cross_site
from monitor.web.context import Context
from tests.harness.http import READINGS, TOKEN, served
from tests.harness.ingestion import stored
from tests.harness.mast import tilt
from tests.harness.waiting import PATIENCE


@pytest.fixture
def context(database, mast):
    return Context(database, {"mast": mast}, lambda: ["the broker is away"])


def test_refusals_at_start(cli):
    # The asset does not exist, so nothing would listen even if the check failed.
    assert "needs a token" in cli("run", "none", "--http", "0.0.0.0:0", status=2).stderr
    assert "16 to 512" in cli("run", "none", "--http", 0, env={"RELWATCH_TOKEN": "short"}, status=2).stderr
    assert "need --http" in cli("run", "none", env={"RELWATCH_TOKEN": TOKEN}, status=2).stderr


def test_the_token_and_the_cookie(context):
    with served(context, TOKEN) as client:
        for path in ("/", "/assets/mast", "/metrics", "/openapi.json", READINGS, "/?token=wrong"):
            assert client.get(path).status_code == 401
        assert client.get(READINGS, headers={"Authorization": "Bearer wrong"}).status_code == 401
        assert client.get("/healthz").json() == {"status": "unhealthy"}
        health = client.get("/healthz", headers={"Authorization": f"Bearer {TOKEN}"})
        assert (health.status_code, health.json()["problems"]) == (503, ["the broker is away"])
        assert "<b>" not in client.post("/login", data={"token": "wrong", "next": '"><b>'}).text

        response = client.post("/login", data={"token": TOKEN, "next": "//elsewhere.invalid"})
        assert response.headers["location"] == "/"
        cookie = response.headers["set-cookie"]
        assert ("HttpOnly" in cookie, "SameSite=lax" in cookie, TOKEN in cookie) == (True, True, False)
        assert client.get(READINGS).status_code == 200
        assert client.get(READINGS, headers={"Cookie": cookie.replace("=", "=9", 1)}).status_code == 401
        assert client.get(f"/assets/mast?token={TOKEN}&a=1").headers["location"] == "/assets/mast?a=1"


@pytest.mark.parametrize("token", [None, TOKEN])
def test_another_site_cannot_post(context, database, token):
    with served(context, token) as client:
        client.get("/login", params={"token": TOKEN})

        def post(headers):
            headers = {"Content-Type": "application/json"} | headers
            return client.post(READINGS, content=json.dumps(tilt(1)), headers=headers).status_code

        assert post({"Origin": "http://elsewhere.invalid"}) == post({"Origin": "null"}) == 403
        assert post({"Sec-Fetch-Site": "cross-site"}) == post({"Sec-Fetch-Site": "same-site"}) == 403
        assert post({"Content-Type": "text/plain"}) == 415
        assert post({"Host": "elsewhere.invalid", "Cookie": ""}) == (401 if token else 403)
        assert stored(database) == []
        assert post({"Origin": str(client.base_url).rstrip("/")}) == post({}) == 200


@pytest.mark.parametrize(
    ("headers", "foreign"),
    [
        ({"host": "upstream:8080", "origin": "https://a.test", "sec-fetch-site": "same-origin"}, False),
        ({"host": "upstream:8080", "origin": "http://a.test:81", "x-forwarded-host": "a.test:81, b"}, False),
        ({"host": "A.test:443", "origin": "https://a.test"}, False),
        ({"host": "a.test", "referer": "http://a.test/assets/mast"}, False),
        ({"host": "a.test", "referer": "http://b.test/a.test"}, True),
        ({"host": "a.test", "origin": "http://a.test:81"}, True),
        ({"host": "a.test:443", "origin": "http://a.test"}, True),
        ({"host": "a.test", "origin": "null", "referer": "http://a.test/"}, True),
        ({"origin": "http://"}, True),
    ],
)
def test_a_form_is_told_from_another_sites_behind_a_proxy_too(headers, foreign):
    assert is_cross_site(Headers(headers)) == foreign


@pytest.mark.parametrize("chunked", [False, True])
def test_a_large_request_is_refused_before_it_ends(context, chunked):
    size = LARGEST_MESSAGE + 1
    head = f"POST {READINGS} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    if chunked:
        head += f"Transfer-Encoding: chunked\r\n\r\n{size:x}\r\n{' ' * size}"
    else:
        head += f"Content-Length: {size}\r\n\r\n"
    with served(context) as client:
        with socket.create_connection((client.base_url.host, client.base_url.port), PATIENCE) as peer:
            peer.sendall(head.encode())
            assert peer.recv(100).startswith(b"HTTP/1.1 413")
        assert client.get(READINGS, params={"rejected": True}).json() == []
