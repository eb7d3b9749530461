"""A real HTTP receiver and a real SMTP server on loopback, which fail until they are told to work."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from aiosmtpd.controller import Controller

SECRET = "s3cr3tw0rd"


@contextmanager
def http_receiver(status=503):
    """With `status = None` it takes requests and never answers. It may be a function of the body."""
    seen = SimpleNamespace(status=status, headers={}, tries=[], times=[], accepted=[])
    closing = threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            notice, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), seen.status
            status = status(notice) if callable(status) else status
            seen.times.append(time.monotonic())
            seen.tries.append(self.headers)
            if status is None:
                closing.wait()
                return
            if status == 200:
                seen.accepted.append(notice)
            self.send_response(status)
            self.send_header("Location", "/login")
            for name, value in seen.headers.items():
                self.send_header(name, value)
            self.end_headers()

        def do_GET(self):
            self.send_response(200)
            self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        seen.url = f"http://127.0.0.1:{server.server_port}/{SECRET}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield seen
        finally:
            closing.set()
            server.shutdown()


@contextmanager
def smtp_server(working=False):
    """`refusals` holds its answer to an address. `inboxes` has the subjects that each address got."""
    seen = SimpleNamespace(working=working, tries=0, accepted=[], refusals={}, asked=[], inboxes={})

    class Handler:
        async def handle_RCPT(self, server, session, envelope, address, options):
            refusal = seen.refusals.get(address)
            seen.asked.append(address)
            if not refusal:
                envelope.rcpt_tos.append(address)
            return refusal or "250 OK"

        async def handle_DATA(self, server, session, envelope):
            working, seen.tries = seen.working, seen.tries + 1
            if not working:
                return f"451 not now, {SECRET}"
            seen.accepted.append(message_from_bytes(envelope.content, policy=policy.default))
            for address in envelope.rcpt_tos:
                seen.inboxes.setdefault(address, []).append(seen.accepted[-1]["Subject"])
            return "250 OK"

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    controller = Controller(Handler(), hostname="127.0.0.1", port=port, server_hostname="localhost")
    controller.start()
    seen.url = f"mailto://127.0.0.1:{port}?from=relwatch@example.org&to={SECRET}@example.org"
    try:
        yield seen
    finally:
        controller.stop()


def destination(name, kind="webhook", more=""):
    """Its table in an asset file. The URL is in a file of the same name beside it."""
    return f'\n[destinations.{name}]\nkind = "{kind}"\nurl_file = "{name}"\n{more}\n'
