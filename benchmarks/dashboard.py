"""Seconds that the dashboard takes to open, against the length of the asset's history."""

import statistics
import time

import httpx

from benchmarks.table import header, row
from monitor.assets.loading import load_asset
from monitor.common.addresses import LOOPBACK, Address
from monitor.web.context import Context
from monitor.web.server import serving
from storage.database import Database
from tests.harness.browsers import CHROMIUM, chromium, open_page
from tests.harness.histories import store_history
from tests.harness.mast import write_mast

PATHS = {"fleet": "/", "asset": "/assets/mast", "plots": "/dashboard/charts/mast"}


def run(bench):
    asset = load_asset(write_mast(bench.folder / "mast"))
    header("results, and as many readings", *PATHS, "asset and plots", "ratio to the first row")
    shortest, in_browser = None, {}
    for count in (1_000, 100_000):
        with Database(bench.folder / f"{count}.db") as database:
            store_history(database, asset, count)
            visits = [_visit(Context(database, {asset.name: asset})) for _ in bench.seeds(5)]
            if CHROMIUM:
                in_browser[count] = _browse(Context(database, {asset.name: asset}))
        seconds = {name: statistics.median(visit[name] for visit in visits) for name in PATHS}
        total = seconds["asset"] + seconds["plots"]
        shortest = shortest or total
        row(f"{count:,}", *(f"{each:.3f}" for each in (*seconds.values(), total)), f"{total / shortest:.1f}")
    if in_browser:
        header("in a new Chromium", "verdict and figures painted", "all plots drawn")
        for count, times in in_browser.items():
            row(f"{count:,}", *(f"{each:.2f}" for each in times))


def _browse(context):
    with serving(Address(LOOPBACK, 0), context, None) as address, chromium() as browser:
        page, _, _ = open_page(browser, 1200)
        page.goto(f"http://{address}{PATHS['asset']}")
        page.locator('[data-chart="sensor:tilt"] .ytitle').wait_for()
        painted = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
        return [each / 1000 for each in page.evaluate(f"[{painted}, performance.now()]")]


def _visit(context):
    """To a new server, which has no plots in its cache."""
    seconds = {}
    with (
        serving(Address(LOOPBACK, 0), context, None) as address,
        httpx.Client(base_url=f"http://{address}", trust_env=False) as client,
    ):
        client.get("/dashboard/static/style.css")  # waits for the server to start
        for name, path in PATHS.items():
            start = time.perf_counter()
            client.get(path).raise_for_status()
            seconds[name] = time.perf_counter() - start
    return seconds
