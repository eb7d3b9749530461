"""Arrays and units, in the report and in the commands' tables."""

import re

import pytest

from monitor.web.dashboard.variables import drivers, variable_rows
from tests.harness.browsers import CHROMIUM, chromium, open_page
from tests.harness.cable import write_cable

UNIT = "<i>[b]kN</i>"


@pytest.fixture
def replayed(cli, database, tmp_path):
    write_cable(tmp_path / "cable", 12, {'"kN"': f'"{UNIT}"'})
    (tmp_path / "rows.csv").write_text("sensor,value\npull,80\n")
    return cli("replay", "cable", "rows.csv", "--db", "relwatch.db", "--seed", 1).stdout


def test_a_table_has_the_group_and_json_every_member(replayed, cli, cli_json):
    [result] = cli_json("status")
    assert len(result["posterior"]) == len(result["shares"]) == 13
    for printed in (replayed, cli("status").stdout):
        lines = [line.split() for line in printed.splitlines() if re.match(r" *wire\[", line)]
        assert [line[:2] for line in lines] == [["wire[1–12]", UNIT], ["wire[2]", UNIT]]
        assert lines[0][-1] == f"{1 - result['shares']['load']:.0%}"


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_report_on_a_phone(replayed, cli, tmp_path):
    with chromium() as browser:
        page, errors, _ = open_page(browser, width=375)
        page.goto((tmp_path / cli("report", "cable").stdout.strip()).as_uri())
        names = page.locator(".variables td:first-child").all_inner_texts()
        assert names == [f"wire[1–12] {UNIT}", f"wire[2] {UNIT}", "load kN"]
        assert page.locator("#model").inner_text().count("mean = 100,") == 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        assert (page.locator("main i").count(), errors) == (0, [])


def test_a_group_drives_with_its_total():
    shares = {"load": 0.3, "tiny": 0.001, "wire[1]": 0.1} | {f"wire[{i}]": 0.003 for i in range(2, 201)}
    assert [(row.name, round(row.share, 2), row.within) for row in drivers(shares)] == [
        ("wire[1–200]", 0.7, False),
        ("wire[1]", 0.1, True),
        ("load", 0.3, False),
    ]
    assert drivers({}) == drivers({"x": None}) == []


def test_a_short_array_is_listed_whole_even_before_any_result():
    description = {"priors": {"variables": {"E[1]": {}, "E[2]": {}}}}
    assert [(row.name, row.unit) for row in variable_rows(description, [])] == [
        ("E[1]", None),
        ("E[2]", None),
    ]
