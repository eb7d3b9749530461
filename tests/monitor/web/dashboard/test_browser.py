from datetime import UTC, datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.common.addresses import LOOPBACK, Address
from monitor.recording.recorder import Recorder
from monitor.web.context import Context
from monitor.web.server import serving
from tests.harness.browsers import CHROMIUM, chromium, open_page
from tests.harness.mast import minute, write_mast
from tests.harness.waiting import PATIENCE

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

MARKUP = "<b>x</b></script><i>"
TOKEN = "a-token-for-this-test-only"


@pytest.fixture
def page():
    with chromium() as browser:
        opened = open_page(browser, width=375)
        opened[0].set_default_timeout(1000 * PATIENCE)
        yield opened


@pytest.fixture
def mast(tmp_path):
    return load_asset(write_mast(tmp_path / "mast", {'unit = "mm"': f'unit = "{MARKUP}"'}))


@pytest.fixture
def feed(mast, database, cli, tmp_path):
    recorder = Recorder(database, mast, seed=1)

    def take(values):
        rows = [f"{minute(count)},tilt,{value}\n" for count, value in values.items()]
        (tmp_path / "rows.csv").write_text("time,sensor,value\n" + "".join(rows))
        cli("import", mast.path, "rows.csv")
        recorder.catch_up(datetime.now(UTC))

    return take


def assert_text_stays_text(page):
    assert page.locator('[data-chart="sensor:tilt"] .ytitle').text_content() == MARKUP
    assert page.locator("main i").count() == 0
    assert MARKUP in page.locator("section", has_text="Rejected readings").text_content()
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def test_a_page_follows_the_asset_and_says_when_it_cannot(page, database, mast, feed):
    page, errors, requests = page
    feed({0: 0.1, 1: MARKUP})
    with serving(Address(LOOPBACK, 0), Context(database, {"mast": mast}), TOKEN) as address:
        page.goto(f"http://{address}/?token={TOKEN}")
        page.get_by_role("link", name="mast").click()
        assert page.locator(".badge").first.inner_text() == "Meets threshold"
        assert_text_stays_text(page)

        feed({2: 3.0, 3: 3.1, 4: 3.2})
        page.get_by_text("Below threshold").first.wait_for()
        page.locator(".legendtext", has_text="Alert fired").wait_for()
        assert errors == []
        assert page.locator("#offline").is_hidden()
    page.locator("#offline").wait_for()
    assert all(url.startswith(f"http://{address}/") for url in requests)
