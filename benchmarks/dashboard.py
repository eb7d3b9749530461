"""Seconds that the dashboard takes to open, against the length of the asset's history.

Then the processor time of what goes through a whole fleet, each at a new server's first visit.
"""

import statistics
import time
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from importlib.resources import files
from unittest.mock import patch

import httpx
from click.testing import CliRunner

from benchmarks.table import header, row
from monitor.assets.loading import load_asset
from monitor.cli import main
from monitor.common.addresses import LOOPBACK, Address
from monitor.daemon.alert_timer import AlertTimer
from monitor.web.context import Context
from monitor.web.dashboard import routes
from monitor.web.dashboard.rendering import StaticFile, static_file
from monitor.web.server import serving
from storage.database import Database
from tests.harness.browsers import CHROMIUM, chromium, open_page
from tests.harness.histories import store_copies, store_history
from tests.harness.mast import write_mast

PATHS = {"fleet": "/", "asset": "/assets/mast", "plots": "/dashboard/charts/mast"}
FLEET = 1000
_FLEET_PATHS = {path: path for path in ("/", "/healthz", "/metrics", "/api/v1/assets")}
_PLOTLY_DRAWS = b""";
async function drawCharts(figures) {
  for (const element of document.querySelectorAll("[data-chart]")) {
    const { data, layout } = figures[element.dataset.chart];
    await Plotly.react(element, data, layout, { displayModeBar: false, responsive: true });
  }
}"""
# Notes the time of the frame after the last plot has its axes.
_STOPWATCH = """
new MutationObserver((_, observer) => {
  const places = [...document.querySelectorAll("[data-chart]")];
  if (!places.length || !places.every((place) => place.querySelector(".ytitle"))) return;
  observer.disconnect();
  requestAnimationFrame(() => setTimeout(() => (window.allDrawn = performance.now())));
}).observe(document, { childList: true, subtree: true });
"""


def run(bench):
    asset = load_asset(write_mast(bench.folder / "mast"))
    header("results, and as many readings", *PATHS, "asset and plots", "ratio to the first row")
    shortest, in_browser = None, {}
    for count in (1_000, 100_000):
        with Database(bench.folder / f"{count}.db") as database:
            store_history(database, asset, count)
            visits = [_visit(Context(database, {asset.name: asset})) for _ in bench.seeds(5)]
            if CHROMIUM:
                for drawer, setting in (("relwatch", nullcontext), ("Plotly", _plotly_draws)):
                    with setting():
                        times = [_browse(Context(database, {asset.name: asset})) for _ in bench.seeds(3)]
                    in_browser[count, drawer] = map(statistics.median, zip(*times, strict=True))
        seconds = {name: statistics.median(visit[name] for visit in visits) for name in PATHS}
        total = seconds["asset"] + seconds["plots"]
        shortest = shortest or total
        row(f"{count:,}", *(f"{each:.3f}" for each in (*seconds.values(), total)), f"{total / shortest:.1f}")
    if in_browser:
        header("in a new Chromium", "drawn by", "verdict and figures painted", "all plots drawn")
        for (count, drawer), times in in_browser.items():
            row(f"{count:,}", drawer, *(f"{each:.2f}" for each in times))
    _fleet(bench, asset)


def _fleet(bench, asset):
    with Database(bench.folder / "fleet.db") as database:
        store_history(database, asset, 100)
        watched = store_copies(database, asset, FLEET - 1) | {asset.name: asset}
        timer, trials = AlertTimer(database, watched, lambda: None), []

        def status():
            assert CliRunner().invoke(main, ["status", "--db", database.location]).exit_code == 0

        def watchdog():
            for each in watched.values():
                timer.visit(each, datetime.now(UTC))

        watchdog()  # the first visit writes
        for _ in bench.seeds(3):
            pages = _visit(Context(database, watched), _FLEET_PATHS, time.process_time)
            trials.append([*pages.values(), _processor_time(status), _processor_time(watchdog)])
    header("assets", *_FLEET_PATHS, "status", "a round of the watchdog")
    row(f"{FLEET:,}", *(f"{statistics.median(each):.2f}" for each in zip(*trials, strict=True)))


def _processor_time(task):
    start = time.process_time()
    task()
    return time.process_time() - start


@contextmanager
def _plotly_draws():
    """For comparison, the same figures go to Plotly's script, which needs a looser policy."""
    script = (files("plotly") / "package_data" / "plotly.min.js").read_bytes() + _PLOTLY_DRAWS
    swapped = StaticFile("charts.js", script, "text/javascript")
    with (
        patch.object(
            routes, "static_file", lambda name: swapped if name == swapped.name else static_file(name)
        ),
        patch.dict(routes._PAGE_HEADERS, clear=True),
    ):
        yield


def _browse(context):
    """The first visit of a new browser to a new server."""
    with serving(Address(LOOPBACK, 0), context, None) as address, chromium() as browser:
        page, _, _ = open_page(browser, 1200)
        page.add_init_script(_STOPWATCH)
        page.goto(f"http://{address}{PATHS['asset']}")
        page.wait_for_function("() => window.allDrawn")
        painted = "performance.getEntriesByName('first-contentful-paint')[0].startTime"
        return [each / 1000 for each in page.evaluate(f"[{painted}, allDrawn]")]


def _visit(context, paths=PATHS, clock=time.perf_counter):
    """To a new server, which has no plots in its cache."""
    seconds = {}
    with (
        serving(Address(LOOPBACK, 0), context, None) as address,
        httpx.Client(base_url=f"http://{address}", trust_env=False) as client,
    ):
        client.get("/dashboard/static/style.css")  # waits for the server to start
        for name, path in paths.items():
            start = clock()
            client.get(path).raise_for_status()
            seconds[name] = clock() - start
    return seconds
