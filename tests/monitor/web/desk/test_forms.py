import html
import multiprocessing
import re
from contextlib import closing
from datetime import UTC, datetime

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from monitor.assets.loading import load_asset
from monitor.decisions.circumstances import Circumstances
from monitor.readings.reading import Reading
from monitor.recording.recorder import Recorder
from monitor.recording.stored_runs import keep_runs
from monitor.web.context import Context
from monitor.web.desk import routes
from monitor.web.desk.form import Form
from monitor.web.desk.previews import previewer
from monitor.web.desk.previews.effect import effect_of
from monitor.web.desk.previews.messages import NoEffect, Supposition
from storage.queries import action_log, alerts, assets, readings, runs
from tests.harness import pier
from tests.harness.mast import minute, write_mast

SURVEY = {"time": "2026-03-01 14:30", "value:tilt": "0,5", "step": "confirm"}
PAGES = ("enter", "upload", "readings", "reading?number=1", "stage", "alerts", "what-if", "log")


@pytest.fixture
def desk(database, monkeypatch):
    """Opens an asset's desk, without the guard. Previews are worked out in this process."""
    monkeypatch.setattr(previewer.Previewer, "ask", lambda _, asked: effect_of(database.location, asked))

    def opened(asset, role="operator", wake=lambda name: None):
        app = FastAPI()
        app.include_router(routes.router(Context(database, {asset.name: asset}, wake=wake)))

        async def signed_in(scope, receive, send):
            await app(scope | {"state": {"who": "ada", "role": role, "signed_in": True}}, receive, send)

        return TestClient(signed_in, base_url=f"http://localhost/assets/{asset.name}/")

    return opened


def stored(database):
    with database.reading() as connection:
        return [row["value"] for row in readings.listing(connection, "mast")]


def logged(database):
    with database.reading() as connection:
        return [(row["who"], row["via"], row["action"]) for row in action_log.listing(connection, "mast")]


def mistakes(response):
    """By the field that each describes."""
    found = re.findall(r'id="field-(\w+)-error">([^<]*)', response.text)
    return {bytes.fromhex(name).decode(): html.unescape(text) for name, text in found}


def uploaded(client, text, name="cores.csv"):
    preview = client.post("upload", files={"file": (name, text)})
    return {"step": "confirm", "key": re.search(r'name="key" value="(.*?)"', preview.text)[1]}


@pytest.mark.parametrize(
    ("text", "number"),
    [("1,5", 1.5), (" −0,250 ", -0.25), ("1.250", 1.25), ("2e3", 2000)]
    + [(text, None) for text in ("1,250", "1.234,5", "nan", "1 2", "3 mm")],
)
def test_numbers_as_people_type_them(text, number):
    form = Form({"x": text})
    assert form.number("x") == number
    assert bool(form.errors) == (number is None)


@pytest.mark.both_databases
def test_a_survey_counts_once_and_a_conflict_stores_none_of_it(desk, mast, database, db):
    woken = []
    client = desk(mast, wake=woken.append)
    assert "Not stored yet" in client.post("enter", data=SURVEY | {"step": "skip"}).text
    assert (stored(database), logged(database), woken) == ([], [], [])
    assert "you entered tilt = 0.5 mm" in client.post("enter", data=SURVEY).text
    assert "Done already" in client.post("enter", data=SURVEY).text
    other = SURVEY | {"value:tilt": "0,6", "value:sway": "1", "condition:load": "2"}
    assert "conflicts with reading" in mistakes(client.post("enter", data=other))["value:tilt"]
    assert (stored(database), logged(database), woken[0]) == ([0.5], [("ada", "page", "enter")], "mast")
    client.post("enter", data=other | {"id": "again", "relation:tilt": "<="})
    assert "at most 0.6 mm" in client.get("readings?sensor=tilt").text


@pytest.mark.both_databases
def test_a_broken_model_hides_no_limit_and_a_preview_fires_none(desk, tmp_path, database, db):
    limit = '[[alerts]]\nname = "wide"\nsensor = "sway"\nabove = 2\n\n[[alerts]]'
    client = desk(load_asset(write_mast(tmp_path / "mast", {"[[alerts]]": limit})))
    (tmp_path / "mast" / "raise").touch()
    survey = {"time": "2026-03-01 14:30", "value:sway": "3", "condition:load": "1"}
    for page in ("enter", "what-if"):
        text = client.post(page, data=survey).text
        assert all(each in text for each in ("wide would fire", "the solver diverged"))
    with database.reading() as connection:
        assert alerts.firing(connection, "mast") == []
    assert "you entered sway = 3 mm" in client.post("enter", data=survey | {"step": "confirm"}).text


def test_an_alert_keeps_the_spaces_in_its_name(desk, tmp_path, database, cli):
    name = "<b>too wide "
    limit = f'[[alerts]]\nname = "{name}"\nsensor = "tilt"\nabove = 2\n\n[[alerts]]'
    folder = write_mast(tmp_path / "mast", {"[[alerts]]": limit})
    (tmp_path / "tilt.csv").write_text(f"time,tilt\n{minute(1)},3\n")
    cli("import", folder, "tilt.csv")
    client = desk(load_asset(folder))
    assert 'value="leaning"' in client.get("alerts").text  # before any update
    for step, field in (("acknowledge", "firing"), ("silence", "alert"), ("end", "silenced")):
        assert "<b>too" not in client.post("alerts", data={"step": step, field: name, "for": "1h"}).text
    assert [action for *_, action in logged(database)] == ["import", "acknowledge", "silence", "unsilence"]


def test_each_mistake_stands_by_its_field(desk, tmp_path, database):
    client = desk(load_asset(write_mast(tmp_path, {"conditions": 'timezone = "Europe/Berlin"\nconditions'})))
    for time, said in [
        ("", "say when"),
        ("noon", "as in"),
        ("2226-03-01", "now"),
        ("2025-10-26 02:30", "twice"),
    ]:
        response = client.post("enter", data=SURVEY | {"time": time, "value:sway": "<b>"})
        assert said in mistakes(response)["time"]
        assert set(mistakes(response)) == {"time", "value:sway", "condition:load"}
        assert (response.status_code, response.text.count("autofocus")) == (422, 1)
        assert 'value="&lt;b&gt;"' in response.text
    assert stored(database) == []


def test_a_file_without_times_needs_a_choice_where_import_does(desk, mast, database):
    client = desk(mast)
    client.post("upload", data=uploaded(client, "tilt\n1\n2\n3\n"))
    changed = uploaded(client, "tilt\n1\n5\n3\n", "C:\\site\\cores.csv")
    assert "“edited”" in mistakes(client.post("upload", data=changed))["file_is"]
    for _ in range(2):
        assert "3 new" in client.post("upload", data=changed | {"file_is": "new"}).text
    assert stored(database) == [1, 2, 3, 1, 5, 3]
    assert logged(database) == [("ada", "page", "import")] * 2


def test_few_uploads_are_kept(desk, mast):
    client = desk(mast)
    first, *_ = [uploaded(client, "tilt\n1\n") for _ in range(9)]
    assert "choose the file again" in mistakes(client.post("upload", data=first))["file"]
    assert "file" in mistakes(client.post("upload", files={"file": ("a.pdf", b"%PDF-1.7\n\0\0")}))


@pytest.mark.both_databases
def test_readings_come_in_pages(desk, mast, db):
    client = desk(mast)
    client.post(
        "upload", data=uploaded(client, "time,tilt\n" + "".join(f"{minute(k)},{k}\n" for k in range(60)))
    )
    first = client.get("readings?sensor=tilt").text
    second = client.get("readings" + html.unescape(re.search(r'(\?[^"]*)" rel="next"', first)[1])).text
    assert [page.count("Retract…") for page in (first, second)] == [50, 10]
    assert client.get(f"reading?number={10**30}").status_code == 404


@pytest.mark.parametrize("role", ["viewer", "gateway"])
def test_others_see_the_lists_and_no_forms(desk, mast, database, role):
    desk(mast).post("enter", data=SURVEY)
    desk(mast).post("alerts", data={"alert": "relwatch:all", "for": "1h"})
    client = desk(mast, role)
    for page in PAGES:
        response = client.get(page).raise_for_status()
        assert "<form" not in response.text.partition("<main")[2]
        assert "form-action 'self'" in response.headers["Content-Security-Policy"]
        assert client.post(page, data=SURVEY | {"id": "x"}).status_code in (403, 405)
    assert "All alerts" in client.get("alerts").text
    assert stored(database) == [0.5]


def test_what_if_keeps_a_test_load_apart_from_the_design_load(desk, beam, database):
    asset = load_asset(beam())
    Recorder(database, asset, seed=1).catch_up(datetime.now(UTC))
    client = desk(asset)
    page = client.post("what-if", data={"value:sag": "0,04", "condition:load": "2", "at:load": "7"}).text
    assert re.search(r'"Now">.*?load = 6.*?"Would be">.*?load = 7', page, re.DOTALL)
    assert set(mistakes(client.post("what-if", data={"date": "soon", "at:load": "x"}))) == {"at:load"}
    with database.reading() as connection:
        assert assets.progress(connection, "beam").revision == 1


def test_a_slow_model_is_not_run_unasked(desk, tmp_path, database):
    sensor = '[sensors.tilt]\nfunction = "sliding"\nerror = { kind = "normal", sd = 1 }\n'
    asset = load_asset(pier.write_pier(tmp_path / "pier", toml=sensor))
    with database.writing() as connection:
        assets.lock(connection, "pier")
    keep_runs(asset, database)
    pier.margins(asset, pier.WARM_UP)
    before = pier.calls(tmp_path / "pier")
    page = desk(asset).post("enter", data=SURVEY | {"step": ""}).text
    assert all(text in page for text in ("s each", "Run the model", "Confirm and store"))
    assert pier.calls(tmp_path / "pier") == before


@pytest.mark.slow
def test_a_slow_model_is_run_when_asked_and_nothing_is_kept(desk, tmp_path, database):
    sensor = '[sensors.tilt]\nvariable = "x"\nerror = { kind = "normal", sd = 1 }\n'
    asset = load_asset(pier.write_pier(tmp_path / "pier", toml=sensor + '[estimator]\nmethod = "buak-ais"\n'))
    with database.writing() as connection:
        assets.lock(connection, "pier")
    client = desk(asset)
    assert "Run the model" in client.post("enter", data=SURVEY | {"step": ""}).text
    page = client.post("enter", data=SURVEY | {"step": "run"}).text
    beta = re.search(r'"Would be">.*?(\d\.\d+)', page, re.DOTALL)[1]
    assert float(beta) == pytest.approx((3 - 0.25) / 0.5**0.5, abs=0.1)
    with database.reading() as connection:
        assert [*runs.listing(connection, "pier"), *readings.listing(connection, "pier")] == []


@pytest.mark.slow
def test_a_preview_that_takes_too_long_is_stopped(mast, mast_folder, database, monkeypatch):
    with database.writing() as connection:
        assets.lock(connection, "mast")
    (mast_folder / "hang").touch()
    monkeypatch.setattr(previewer, "TIME_LIMIT", 2)
    sway = Reading("sway", 1.0, conditions={"load": 1.0})
    with closing(previewer.Previewer(database.location)) as previews:
        answer = previews.ask(Supposition(mast.edition, [sway], Circumstances({}, None, None), may_run=False))
        assert answer == NoEffect("the model gave no answer within 2 s, and was stopped")
        assert "relwatch-preview" not in [child.name for child in multiprocessing.active_children()]
