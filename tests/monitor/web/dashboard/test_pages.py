import re
from datetime import UTC, datetime, timedelta

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import select, update

from monitor.assets.loading import load_asset
from monitor.recording.recorder import Recorder
from monitor.web.app import create_app
from monitor.web.context import Context
from monitor.web.dashboard.summary import summarise
from storage import schema
from storage.queries import assets
from tests.harness.histories import at_beta, store_history
from tests.harness.mast import write_mast

UNRELIABLE = {"status": "unreliable", "message": "The model gave NaN."}
CHANGED = {"status": "ok", "reason": "if the structure has changed"}
NULLS = {"pf": None, "beta": None, "cov": None, "interval": [None, None]}
FLOOR = {"status": "below_floor", "pf": 1e-15, "beta": 7.94, "cov": None, "interval": [0, 1e-15]}


def client(database, *watched, problems=()):
    context = Context(database, {asset.name: asset for asset in watched}, lambda: list(problems))
    return TestClient(create_app(context, None), base_url="http://127.0.0.1")


def badges(response):
    assert response.status_code == 200
    return re.findall(r"</svg>([^<]+)</span>", response.text)


@pytest.mark.parametrize(
    ("fields", "verdict", "figure"),
    [
        (at_beta(3), "Meets threshold", "3.00"),
        (at_beta(2.01), "Too close to call", "2.01"),
        (at_beta(1), "Risk too high", "1.00"),
        (at_beta(6) | UNRELIABLE, "Unreliable", "6.00"),
        (at_beta(6) | UNRELIABLE | {"alternative": at_beta(1) | CHANGED}, "Risk too high", "1.00"),
        (at_beta(3) | {"alternative": at_beta(4) | CHANGED}, "Meets threshold", "3.00"),
        (NULLS | UNRELIABLE, "Unreliable", "–"),
        (FLOOR, "Meets threshold", "&gt;\u00a07.94"),
        ({"pf": 1, "beta": None, "interval": [1, 1]}, "Risk too high", "−∞"),
        ({"pf": 0, "beta": None, "interval": [0, 0]}, "Does not apply now", "–"),
    ],
)
def test_each_kind_of_result_has_its_verdict(database, mast, fields, verdict, figure):
    store_history(database, mast, 2, {1: fields})
    browser = client(database, mast)
    fleet, page = browser.get("/"), browser.get("/assets/mast")
    assert badges(fleet) == badges(page) == [verdict] * 2
    assert f"β {figure}<" in fleet.text
    assert not re.search(r"\b(None\b[^ .]|nan\b)", page.text)
    assert set(browser.get("/dashboard/charts/mast").json()) == {
        "history:toppling",
        "sensor:tilt",
        "residuals:tilt",
    }


@pytest.mark.both_databases
def test_a_stale_result_never_looks_safe(database, tmp_path):
    mast = load_asset(write_mast(tmp_path / "mast", {'unit = "mm"': 'unit = "mm"\nexpected_every = "1h"'}))
    store_history(database, mast, 2)
    assert badges(client(database, mast).get("/")) == ["Meets threshold"] * 2
    assert badges(client(database, mast, problems=["the broker is gone"]).get("/")) == ["Out of date"] * 2
    assert badges(client(database).get("/")) == ["Out of date"] * 2  # nothing watches it
    with database.reading() as connection:
        silent = summarise(connection, "mast", datetime.now(UTC) + timedelta(hours=3))
    assert silent.verdict.words == "Out of date"
    with database.writing() as connection:
        assets.set_failure(connection, "mast", "the solver diverged")
    page = client(database, mast).get("/assets/mast")
    assert badges(page) == ["Out of date"] * 2
    assert "the solver diverged" in page.text


def test_a_forecast_counts_towards_the_verdict(database, mast):
    ahead = {"stage": "late", "at": {}, "status": "ok", "cov": 0.05, "message": ""} | at_beta(1.5)
    crossing = {"alert": "leaning", "stage": "late", "at": {}, "time": None}
    store_history(database, mast, 1, {0: {"forecast": [ahead], "crossings": [crossing]}})
    browser = client(database, mast)
    assert badges(browser.get("/")) == ["Risk too high ahead"] * 2
    assert re.search("forecast for late.*>β 1.50<", browser.get("/").text, re.DOTALL)
    assert "becomes too high at late" in browser.get("/assets/mast").text
    assert browser.get("/dashboard/charts/mast").json()["forecast:toppling"]["data"][0]["y"][1] == 1.5


@pytest.mark.both_databases
def test_the_fleet_puts_the_worst_first(database, tmp_path):
    latest = {"a": at_beta(5), "b": at_beta(3), "c": None, "d": UNRELIABLE, "e": at_beta(1)}
    fleet = [load_asset(write_mast(tmp_path / name, {'"mast"': f'"{name}"'})) for name in latest]
    for asset in fleet:
        if fields := latest[asset.name]:
            store_history(database, asset, 1, {0: fields})
    browser = client(database, *fleet)
    assert re.findall(r'href="/assets/(\w+)"', browser.get("/").text) == list("edcba")
    assert badges(browser.get("/assets/c")) == ["No result yet"]
    assert browser.get("/dashboard/charts/c").json() == {}
    assert browser.get("/assets/z").status_code == 404


def test_scripts_are_compressed_and_cached(database):
    response = client(database).get("/dashboard/static/drawing.js")
    assert response.num_bytes_downloaded < len(response.content) / 2
    assert "immutable" in response.headers["Cache-Control"]


@pytest.mark.slow
def test_outputs_are_drawn_and_listed_though_older_results_have_none(database, tmp_path, cli):
    outputs = '[outputs.top]\nfunction = "sway"\nunit = "<i>"\nat = { load = "latest" }\n[[alerts]]'
    mast = load_asset(write_mast(tmp_path / "mast", {"[[alerts]]": outputs}))
    recorder, browser = Recorder(database, mast, seed=1), client(database, mast)
    recorder.catch_up(datetime.now(UTC))
    assert "No reading has brought `load` yet." in browser.get("/assets/mast").text

    with database.writing() as connection:
        old = connection.scalar(select(schema.results.c.document))
        del old["outputs"]
        connection.execute(update(schema.results), {"document": old})
    assert "Predictions" not in browser.get("/assets/mast").text

    (tmp_path / "rows.csv").write_text("sensor,value,load\nsway,1.5,2\n")
    cli("import", mast.path, "rows.csv")
    recorder.catch_up(datetime.now(UTC))
    traces = browser.get("/dashboard/charts/mast").json()["output:top"]["data"]
    assert [(trace["name"], trace["x"][0]) for trace in traces[1:]] == [("Predicted", 2), ("Reading", 2)]
    report = (tmp_path / cli("report", "mast").stdout.strip()).read_text(encoding="utf-8")
    for page in (browser.get("/assets/mast").text, report):
        assert all(part in page for part in ('data-chart="output:top"', "load = 2", ">&lt;i&gt;<"))
