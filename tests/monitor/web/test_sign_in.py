"""Signing in, revocation and another site's form, in a real browser against a real daemon."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from monitor.common.addresses import LOOPBACK
from tests.harness.browsers import CHROMIUM, SITE, chromium
from tests.harness.waiting import PATIENCE

pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")]

ENCODINGS = ("application/x-www-form-urlencoded", "multipart/form-data")


class _Blank(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(b"<!doctype html><title>another site</title>")


@contextmanager
def another_port():
    with ThreadingHTTPServer((LOOPBACK, 0), _Blank) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server.server_port
        server.shutdown()


def submit(page, action, encoding):
    """Posts a form from the page that is open, and gives the answer."""
    attributes = json.dumps({"method": "post", "action": action, "enctype": encoding})
    form = f"Object.assign(document.createElement('form'), {attributes})"
    with page.expect_navigation(), page.expect_response(action) as answer:
        page.evaluate(f"document.body.appendChild({form}).submit()")
    return answer.value


def test_a_session_from_its_start_to_its_end(start_daemon, mast_folder, cli, cli_json):
    [made] = cli_json("token", "add", "anna", "--role", "viewer")
    daemon = start_daemon(mast_folder, "--broker-port", 0)
    with chromium() as browser, another_port() as other:
        port = daemon.logged(r"health at \S+:(\d+)/")[1]
        page = browser.new_page()
        page.set_default_timeout(1000 * PATIENCE)

        def sign_in(home):
            assert page.goto(f"{home}/").status == 401
            page.get_by_label("Access token").press_sequentially(made["token"])
            page.keyboard.press("Enter")
            page.get_by_role("link", name="mast").wait_for()

        # To loopback the browser sends `Sec-Fetch-Site`, and to a name without TLS only `Origin`.
        for host, stranger in ((LOOPBACK, SITE), (SITE, LOOPBACK)):
            home = f"http://{host}:{port}"
            for encoding in ENCODINGS:
                sign_in(home)
                for site in (host, stranger):  # the first gets the cookie, in spite of SameSite
                    page.goto(f"http://{site}:{other}/")
                    assert submit(page, f"{home}/logout", encoding).status == 403
                assert page.goto(f"{home}/healthz").json().keys() >= {"problems"}
                assert submit(page, f"{home}/logout", encoding).status == 303

        sign_in(home)
        cli("token", "revoke", "anna")
        page.locator("#offline").wait_for()
        assert page.reload().status == 401
    daemon.stop()
    assert made["token"] not in daemon.log
