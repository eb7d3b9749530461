"""The real HTTP server on a free loopback port."""

from contextlib import contextmanager

import httpx

from monitor.common.addresses import LOOPBACK, Address
from monitor.web.server import serving
from tests.harness.waiting import PATIENCE

READINGS = "/api/v1/assets/mast/readings"
TOKEN = "a-token+for-these-tests"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def client_of(url):
    return httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE)


@contextmanager
def served(context, token=None):
    with serving(Address(LOOPBACK, 0), context, token) as address, client_of(f"http://{address}") as client:
        yield client


def every_page(client, path):
    documents = []
    while path:
        response = client.get(path).raise_for_status()
        documents += response.json()
        path = response.links.get("next", {}).get("url")
    return documents
