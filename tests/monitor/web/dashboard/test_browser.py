from datetime import UTC, datetime

import pytest

from monitor.assets.loading import load_asset
from monitor.common.addresses import LOOPBACK, Address
from monitor.recording.recorder import Recorder
from monitor.web.context import Context
from monitor.web.server import serving
from tests.harness.browsers import CHROMIUM, chromium, open_page
from tests.harness.histories import at_beta, store_history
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


@pytest.mark.slow
def test_a_page_follows_the_asset_and_says_when_it_cannot(page, database, mast, feed):
    page, errors, requests = page
    feed({0: 0.1, 1: MARKUP})
    with serving(Address(LOOPBACK, 0), Context(database, {"mast": mast}), TOKEN) as address:
        page.goto(f"http://{address}/?token={TOKEN}")
        page.get_by_role("link", name="mast").click()
        assert page.locator(".badge").first.inner_text() == "Meets threshold"
        assert_text_stays_text(page)

        feed({2: 3.0, 3: 3.1, 4: 3.2})
        page.get_by_text("Risk too high").first.wait_for()
        page.locator('[data-chart="history:toppling"]').get_by_text("Alert fired").wait_for()
        assert errors == []
        assert page.locator("#offline").is_hidden()
    page.locator("#offline").wait_for()
    assert all(url.startswith(f"http://{address}/") for url in requests)


@pytest.mark.slow
def test_a_zoom_brings_more_points_by_mouse_and_by_keyboard(page, database, mast):
    page, errors, _ = page
    store_history(database, mast, 2000, {1999: at_beta(2.5)})
    with serving(Address(LOOPBACK, 0), Context(database, {"mast": mast}), None) as address:
        page.goto(f"http://{address}/assets/mast")
        tilt = page.locator('[data-chart="sensor:tilt"]')
        thinned = tilt.get_by_text("of 2,000 readings shown")
        thinned.scroll_into_view_if_needed()
        box = tilt.locator(".plot").bounding_box()
        page.mouse.move(box["x"] + 150, box["y"] + 50)
        page.mouse.down()
        page.mouse.move(box["x"] + 180, box["y"] + 50)
        page.mouse.up()
        tilt.get_by_text("Time (UTC)").wait_for()  # none is left out now
        tilt.get_by_role("button", name="Zoom out").press("Enter")
        thinned.wait_for()

        for _ in range(2):
            page.keyboard.press("+")
        tilt.get_by_text("Time (UTC)").wait_for()
        page.keyboard.press("Escape")
        thinned.wait_for()
        page.keyboard.press("End")
        assert "expected −1 to 1" in tilt.get_by_role("status").inner_text()
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Enter")
        assert tilt.get_by_role("button", pressed=False).inner_text() == "Reading"

        history = page.locator('[data-chart="history:toppling"]')
        history.locator(".plot").press("End")
        assert history.get_by_role("status").inner_text().startswith("β 2.50")
        page.set_viewport_size({"width": 900, "height": 900})
        page.wait_for_function("() => document.querySelector('.main-svg').viewBox.baseVal.width > 700")
    assert errors == []


@pytest.mark.slow
def test_the_range_and_the_overlay_outlast_news(page, database, mast, feed, cli, tmp_path):
    page, errors, _ = page
    (tmp_path / "sway.csv").write_text(f"time,sensor,value,load\n{minute(500)},sway,0.2,1\n")
    cli("import", mast.path, "sway.csv")
    feed({0: 0.111, 1: MARKUP, 490: 0.222})
    with serving(Address(LOOPBACK, 0), Context(database, {"mast": mast}), TOKEN) as address:
        page.goto(f"http://{address}/assets/mast?token={TOKEN}")
        overlay = page.locator('[data-chart="overlay"]')
        overlay.get_by_role("button", name="sway").wait_for()
        page.get_by_role("link", name="Hour").press("Enter")
        page.wait_for_url("**/mast?range=1h#range")
        page.get_by_role("checkbox", name="sway").press("Space")
        page.get_by_role("button", name="Overlay").press("Enter")
        page.wait_for_url("**/mast?range=1h&overlay=tilt#overlay")

        feed({510: 3.0, 511: 3.1, 512: 3.2, 513: 3.3, 514: 3.4, 515: 3.5})
        overlay.get_by_role("button", name="Alert fired").wait_for()
        assert overlay.locator(".legendtext").all_inner_texts() == ["tilt", "Alert fired"]
        assert page.locator("[aria-current]").inner_text() == "Hour"
        page.locator('[data-chart="sensor:tilt"] .plot').press("Home")
        assert page.locator('[data-chart="sensor:tilt"] .tip').inner_text().startswith(f"0.222 {MARKUP}")
        assert_text_stays_text(page)
    assert errors == []
