"""Each action in Chromium without scripts, against one daemon. Each test leaves it fit for the others."""

import os
from pathlib import Path

import pytest

from tests.harness.browsers import CHROMIUM, chromium
from tests.harness.daemons import DaemonProcess
from tests.harness.http import client_of
from tests.harness.mast import write_mast
from tests.harness.waiting import PATIENCE, until

pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")]

MARKUP = '"><i>x</i>'
WIDTHS = (1280, 375)


class Desk:
    def __init__(self, page, api, folder):
        self.page, self.api, self.folder = page, api, folder

    def open(self, page, asset="mast"):
        self.page.goto(str(self.api.base_url.join(f"/assets/{asset}/{page}")))

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def tab_to(self, target):
        for _ in range(60):
            if target.and_(self.page.locator(":focus")).count():
                return
            self.page.keyboard.press("Tab")
        raise AssertionError(f"the keyboard does not reach {target}")

    def type(self, label, text):
        self.tab_to(self.field(label))
        self.page.keyboard.press("Control+A")
        self.page.keyboard.type(text)

    def press(self, name, role="button"):
        self.tab_to(self.page.get_by_role(role, name=name, exact=True))
        with self.page.expect_navigation():
            self.page.keyboard.press("Enter")

    def says(self, *texts):
        shown = " ".join(self.page.locator("main").inner_text().split())
        assert all(text in shown for text in texts), shown

    def mistake(self, label):
        """The message that describes the field, which has the focus."""
        until(self.field(label).and_(self.page.locator(":focus")).count)
        return self.page.locator(
            f"#{self.field(label).get_attribute('aria-describedby').split()[0]}"
        ).inner_text()

    def look(self, name):
        """Set RELWATCH_TESTS_PICTURES to a folder, to keep screenshots."""
        assert self.page.locator("main i").count() == 0
        for width in WIDTHS:
            self.page.set_viewport_size({"width": width, "height": 700})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width
            if folder := os.environ.get("RELWATCH_TESTS_PICTURES"):
                self.page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)

    def get(self, path="", asset="mast"):
        return self.api.get(f"/api/v1/assets/{asset}{path}").raise_for_status().json()

    def post(self, asset="mast", **reading):
        self.api.post(f"/api/v1/assets/{asset}/readings", json=reading).raise_for_status()


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    more = 'name = "mast"\ntimezone = "Europe/Berlin"\nstages = ["propped", "free", "clad"]'
    write_mast(folder / "mast", {'name = "mast"': more})
    write_mast(folder / "pole", {'name = "mast"': 'name = "pole"'})
    daemon = DaemonProcess(
        folder / "log", "--db", folder / "db", "--workers", 1, folder / "mast", folder / "pole"
    )
    try:
        with chromium() as browser, client_of(daemon.ready().logged(r"dashboard at (\S+)")[1]) as api:
            page = browser.new_page(java_script_enabled=False)
            page.set_default_timeout(1000 * PATIENCE)
            opened = Desk(page, api, folder)
            until(lambda: opened.get("/results") and opened.get("/results", "pole"))
            yield opened
        daemon.stop()
    finally:
        daemon.kill()


def test_a_survey_is_mended_previewed_and_stored_once(desk):
    desk.open("enter")
    desk.look("enter")
    desk.type("Time", "2026-03-01 14:30")
    desk.type("tilt (mm)", "2,9")
    desk.type("sway (mm)", "3,1")
    desk.type("Note (optional)", MARKUP)
    desk.press("Preview")
    assert "sway needs this condition" in desk.mistake("load")
    assert desk.field("tilt (mm)").input_value() == "2,9"
    desk.look("enter-mistake")
    desk.type("load", "1")
    desk.press("Preview")
    desk.says("tilt: 2.9 mm", "14:30:00 CET", "leaning would fire", "β 1.", "it was expected between")
    desk.look("confirm")
    desk.press("Change")
    assert desk.field("Note (optional)").input_value() == MARKUP
    desk.type("tilt (mm)", "0,1")
    desk.type("sway (mm)", "0.2")
    desk.press("Preview")

    def stored():
        return [each["value"] for each in desk.get("/readings") if each["time"] == "2026-03-01T13:30:00Z"]

    assert stored() == []
    desk.press("Confirm and store")
    desk.page.reload()
    desk.says("Done: you entered tilt = 0.1 mm, sway = 0.2 mm")
    assert stored() == [0.1, 0.2]
    until(lambda: all(each["used"] or each["retraction"] for each in desk.get("/readings")))
    desk.open("log")
    desk.says("local (page)", MARKUP)
    desk.look("log")


def test_a_model_that_crashes_keeps_no_reading_out(desk):
    desk.open("enter", "pole")
    desk.type("load", "2")
    desk.type("sway (mm)", "6")
    (desk.folder / "pole" / "exit").touch()
    try:
        desk.press("Preview")
    finally:
        (desk.folder / "pole" / "exit").unlink()
    desk.says("could not be worked out", "process died")
    desk.look("confirm-broken")
    desk.press("Confirm and store")
    desk.says("Done: you entered sway = 6 mm")


def test_a_file_is_previewed_and_stored(desk):
    file = desk.folder / "levels.csv"
    file.write_text("time;tilt\n2026-04-01 08:00;0,25\n2026-04-02 08:00;<i>x</i>\n2026-04-03 08:00;0,5\n")
    desk.open("upload")
    desk.press("Preview")
    assert "choose a file" in desk.mistake("File of readings")
    desk.look("upload")
    desk.field("File of readings").set_input_files(file)
    desk.press("Preview")
    desk.says("2 usable, 1 rejected", "semicolons", "comma", "levels.csv:3")
    desk.look("uploaded")
    desk.press("Confirm and store")
    desk.says("Done: you uploaded levels.csv: 2 new, 0 repeated, 1 rejected")


def test_a_reading_is_retracted_and_restored(desk):
    desk.post(sensor="tilt", value=0.375, id=MARKUP)
    number = desk.get("/readings")[-1]["number"]
    desk.open("readings")
    desk.press("tilt", "link")
    desk.press(f"Retract reading {number}", "link")
    desk.press("Retract")
    assert "say why" in desk.mistake("Reason")
    desk.look("reading")
    desk.type("Reason", MARKUP)
    desk.press("Retract")
    desk.says("Readings of tilt", f"retracted: {MARKUP}")
    desk.look("readings")
    desk.press(f"Restore reading {number}", "link")
    desk.press("Restore")
    until(lambda: desk.get("/readings")[-1]["used"])


def test_a_stage_is_supposed_and_then_set(desk):
    desk.open("what-if")
    desk.type("Stage", "clad")
    desk.type("tilt (mm)", "-20")
    desk.press("Work it out")
    desk.says("Supposed, and not stored", "tilt is surprising", "clad")
    desk.look("what-if")
    assert all(each["value"] != -20 for each in desk.get("/readings"))
    desk.open("stage")
    desk.says("Now in propped")
    desk.look("stage")
    desk.press("Set the stage")
    desk.says("Now in free")
    until(lambda: desk.get("/results")[-1]["stage"] == "free")


def test_an_alert_is_acknowledged_and_silenced(desk):
    desk.post("pole", sensor="tilt", value=3, id="far")
    until(lambda: any(each["name"] == "leaning" for each in desk.get("/alerts", "pole")))
    desk.open("alerts", "pole")
    desk.type("Alert", "leaning")
    desk.type("For how long", "a while")
    desk.type("Reason (optional)", MARKUP)
    desk.press("Silence")
    assert "not a duration" in desk.mistake("For how long")
    desk.type("For how long", "1,5h")
    desk.press("Silence")
    desk.says("Silenced.", MARKUP)
    desk.look("alerts")
    desk.type("Note on leaning (optional)", "props ordered")
    desk.press("Acknowledge leaning")
    desk.says("Acknowledged by local", "props ordered")
    desk.press("End the silence on leaning")
    desk.says("No alert is silenced")
