import base64
import html
import io
import json
import re
import shlex
import shutil
import zipfile
from datetime import UTC, datetime
from pathlib import Path

import pytest

from monitor.alerts.limits.stored_limits import judge_limits
from monitor.assets.loading import load_asset
from monitor.recording import actions, provenance
from monitor.recording.recorder import Recorder
from storage.queries import assets
from storage.queries.action_log import Act, Actor
from tests.harness.browsers import CHROMIUM, chromium, open_page
from tests.harness.histories import at_beta, store_history
from tests.harness.mast import minute, write_mast

RELEASES = sorted((Path(__file__).parents[3] / "storage" / "releases").glob("*/database.sqlite"))
MARKUP = "<b>x</b></script><i>"
QUICK = {"[[alerts]]": "[estimator]\naudit = false\n[[alerts]]"}


@pytest.fixture
def report(cli):
    def write(*arguments, name="mast"):
        cli("report", name, "--output", "report.html", "--overwrite", *arguments)
        return Path("report.html").read_text(encoding="utf-8").partition("<main>")[2].partition("</main>")[0]

    return write


def section(page, name):
    """Its text."""
    markup = page.partition(f'<section id="{name}"')[2].partition("</section>")[0]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", "", markup.replace("<td", " <td"))).split())


def write_rows(values):
    rows = [f"{minute(count)},tilt,{value}\n" for count, value in values.items()]
    Path("rows.csv").write_text("time,sensor,value\n" + "".join(rows))


def assert_repeats(page, cli, *, exactly):
    """Follows the report's steps, as a checker would."""
    zipfile.ZipFile(io.BytesIO(base64.b64decode(re.search('zip;base64,([^"]+)', page)[1]))).extractall()
    checked = cli(*re.search("<pre>relwatch (check .*?)</pre>", page)[1].split()).stdout
    assert f"<code>{re.search('Fingerprint: (.+)', checked)[1]}</code>" in page
    command = shlex.split(html.unescape(re.search('id="commands">(.*?)</pre>', page)[1]))
    result = json.loads(cli(*command[1:], "--json").stdout.splitlines()[-1])
    text = section(page, "repeating")
    stated = float(re.search(r"Status toppling (\S+)", text)[1])
    assert f"should rest on {result['n_readings']} reading" in text
    assert ("the figures to the last digit" in text) == exactly
    assert result["pf"] == (stated if exactly else pytest.approx(stated, rel=0.3))
    return result


@pytest.mark.both_databases
@pytest.mark.slow
def test_a_past_period_has_its_own_verdict_and_can_be_repeated(report, cli, db, database, tmp_path):
    write_mast(tmp_path / "mast", QUICK)
    write_rows({0: 1.4, 1: 1.6, 1440: 2.5, 1441: 2.7, 1442: 2.9})
    cli("replay", "mast", "rows.csv", "--db", db)
    with database.writing() as connection:
        act = Act(connection, "mast", Actor("nadia", "page"), datetime.now(UTC))
        actions.acknowledge(act, "leaning", MARKUP)
    cli("silence", "mast", "--for", "1h", "--reason", "props go in")
    write_mast(tmp_path / "mast", QUICK | {"beta_below = 2.0": "beta_below = 4.5"})
    Recorder(database, load_asset("mast")).catch_up(datetime.now(UTC))

    today = report("--title", MARKUP, "--author", MARKUP)
    assert re.search(r"A limit is not met .* β ≥ 4\.50", section(today, "verdict"))
    assert all(part in section(today, "alerts") for part in ("by nadia", MARKUP, "props go in"))
    assert "<i>" not in today
    assert_repeats(today, cli, exactly=False)

    past = report("--to", minute(0)[:10])
    assert re.search(r"All limits are met .* β ≥ 2\.00.* not today's verdict", section(past, "verdict"))
    assert section(past, "alerts").count("none") == 3
    assert assert_repeats(past, cli, exactly=True)["n_readings"] == 2
    assert "there is no result" in section(report("--to", "2020-01-01"), "verdict")


def test_reservations_withhold_assurance(report, cli, database, mast):
    store_history(database, mast, 70)
    with database.writing() as connection:
        assets.set_failure(connection, "mast", "the solver diverged")
    page = report()
    assert re.search("No assurance.*update failed", section(page, "verdict"))
    assert "state good" not in page
    assert "The newest 60 of 70." in section(page, "readings")


def test_a_limit_that_late_readings_broke_counts_in_their_period(report, cli, database, tmp_path):
    limit = '[[alerts]]\nname = "wide"\nsensor = "tilt"\nabove = 1\n[estimator]\naudit = false\n[[alerts]]'
    mast, now = load_asset(write_mast(tmp_path / "mast", {"[[alerts]]": limit})), datetime.now(UTC)
    judge_limits(database, mast, now)
    for values in ({0: 0.5}, {10: 1.2}, {20: 0.6}):
        write_rows(values)
        cli("import", "mast", "rows.csv")
        judge_limits(database, mast, now)
        Recorder(database, mast).catch_up(now)
    before, during, after = (section(report("--to", minute(end)), "verdict") for end in (5, 15, 25))
    assert re.search("All limits are met.*Did not fire tilt", before)
    assert re.search("An alert is firing.*Firing tilt above 1 mm wide", during)
    assert re.search("All limits are met.*Fired 1 time tilt", after)


def test_the_forecast_that_governs_is_among_the_figures_to_repeat(report, database, mast):
    ahead = {"stage": "next", "at": {}, "status": "ok", "cov": 0.05, "message": ""} | at_beta(1.9)
    store_history(database, mast, 1, {0: at_beta(7) | {"forecast": [ahead]}})
    assert f"in the forecast, at next {ahead['pf']} 5.0 %" in section(report(), "repeating")


def test_bad_options_write_nothing(database, mast, cli, tmp_path):
    with database.writing() as connection:
        assets.lock(connection, "mast")
    (kept := tmp_path / "kept.html").write_text("earlier")
    assert "--overwrite" in cli("report", "mast", "--output", kept, status=2).stderr
    assert "`mast`" in cli("report", "mst", status=2).stderr
    assert "--to" in cli("report", "mast", "--to", "soon", status=2).stderr
    assert "--from" in cli("report", "mast", "--from", minute(2), "--to", minute(1), status=2).stderr
    assert kept.read_text() == "earlier"
    cli("report", "mast", "--output", kept, "--overwrite")
    assert "there is no result" in kept.read_text(encoding="utf-8")


@pytest.mark.parametrize("line", ['API_KEY = "hunter2"', "# from postgresql://site:hunter2@host/gauges"])
def test_a_file_with_a_secret_is_not_kept(line, database, tmp_path):
    mast = load_asset(write_mast(tmp_path / "mast", model=line))
    with database.writing() as connection:
        provenance.keep_provenance(connection, mast, {})
        kept = provenance.provenance_of(connection, "mast", 0)
    assert [bool(file["text"]) for file in kept["files"]] == [True, False]
    assert "hunter2" not in json.dumps(kept)


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.parent.name)
def test_a_released_database_says_what_it_lacks(release, report):
    shutil.copy(release, "old.db")
    for name in ("mast", "pier"):
        repeating = section(report("--db", "old.db", name=name), "repeating")
        assert ("did not store the asset file" in repeating) == (release.parent.name < "0.4")


@pytest.mark.slow
def test_windows_stages_and_retractions_are_repeated_or_owned_up_to(report, cli, database, tmp_path):
    edits = {'unit = "mm"': 'unit = "mm"\nwindow = { every = "10min" }', "[var": 'stages = ["a", "b"]\n[var'}
    recorder = Recorder(database, load_asset(write_mast(tmp_path / "mast", QUICK | edits)))
    for values in ({0: 0.5, 9: 0.7, 10: 0.4}, {20: 0.8, 25: 0.9, 30: 0.6}):
        write_rows(values)
        cli("import", "mast", "rows.csv")
        recorder.catch_up(datetime.now(UTC))
    assert assert_repeats(report("--to", minute(19)), cli, exactly=False)["n_readings"] == 2
    assert "lacks 1 reading" in section(report("--to", minute(29)), "verdict")

    cli("retract", "mast", "--sensor", "tilt", "--time", minute(0), "--reason", "knocked")
    assert "cannot be repeated" in section(report("--to", minute(19)), "repeating")
    assert_repeats(report(), cli, exactly=False)
    cli("stage", "mast", "b")
    recorder.catch_up(datetime.now(UTC))
    assert assert_repeats(report(), cli, exactly=False)["stage"] == "b"


@pytest.mark.slow
def test_a_refit_is_repeated_to_the_last_digit(report, cli, db, tmp_path):
    write_mast(tmp_path / "mast", QUICK)
    write_rows({0: 0.5, 1: 0.7, 2: 0.4, 3: 0.6})
    cli("replay", "mast", "rows.csv", "--db", db)
    cli("retract", "mast", "--reading", 2, "--reason", "knocked")
    assert assert_repeats(report(), cli, exactly=True)["n_readings"] == 3


@pytest.mark.slow
def test_a_result_that_follows_the_clock_is_repeated_for_its_own_day(report, cli, database, tmp_path):
    edits = {"[var": "start = 2026-01-01\n[var", "toppling]": 'toppling]\nat = { days = "now" }'}
    model = "def toppling(lean, wind, days):\n    return 4 - lean - wind - days / 100\n"
    mast = load_asset(write_mast(tmp_path / "mast", QUICK | edits, model))
    write_rows({0: 0.5, 1: 0.7})
    cli("import", "mast", "rows.csv")
    Recorder(database, mast).catch_up(datetime.fromisoformat(minute(2)))
    assert assert_repeats(report(), cli, exactly=False)["at"]["days"] == pytest.approx(59, abs=0.01)


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_it_stands_alone_on_a_phone_and_on_paper(report, cli, database, tmp_path):
    mast = load_asset(write_mast(tmp_path / "mast", QUICK | {'unit = "mm"': f'unit = "{MARKUP}"'}))
    write_rows({0: 0.125, 1: MARKUP, 2: 0.375})
    cli("import", "mast", "rows.csv")
    cli("retract", "mast", "--sensor", "tilt", "--from", minute(2), "--reason", MARKUP)
    Recorder(database, mast).catch_up(datetime.now(UTC))
    report("--title", MARKUP, "--author", MARKUP)
    with chromium() as browser:
        page, errors, requests = open_page(browser, width=375)
        page.goto(address := (tmp_path / "report.html").as_uri())
        page.locator('[data-chart="sensor:tilt"]').get_by_text(MARKUP).first.wait_for()
        assert page.title() == MARKUP
        assert page.locator("main i").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        used, retracted, rejected = (
            page.inner_text(f"#{each}") for each in ("used", "retracted", "rejected")
        )
        assert ("0.125" in used, "0.375" in used, "0.375" in retracted) == (True, False, True)
        assert MARKUP in retracted
        assert MARKUP in rejected
        assert (errors, requests) == ([], [address])
        with page.expect_download() as saved:
            page.get_by_role("link", name="repeat.zip").click()
        assert "asset/model.py" in zipfile.ZipFile(saved.value.path()).namelist()
        assert re.search(rb"/MediaBox \[0 0 59[45][.\d]* 84[12]", page.pdf(prefer_css_page_size=True))
