"""Listings, posting, metrics and health."""

from datetime import UTC, datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from monitor.common.addresses import LOOPBACK, Address
from monitor.daemon.service import Daemon, DaemonSettings
from monitor.recording.recorder import Recorder
from monitor.web.api import shapes
from monitor.web.context import Context
from monitor.web.health import PATIENCE, Health
from tests.harness.http import READINGS, TOKEN, client_of, every_page, served
from tests.harness.ingestion import send
from tests.harness.mast import assert_exact, sway, tilt
from tests.harness.waiting import until


@pytest.mark.slow
@pytest.mark.both_databases
def test_a_daemon_with_a_token(start_daemon, mast_folder, tmp_path, connect, cli_json):
    (tmp_path / "token").write_text(TOKEN + "\n")
    daemon = start_daemon(mast_folder, "--broker-port", 0, "--token-file", tmp_path / "token")
    peer = connect(daemon.embedded_broker())
    peer.publish(tilt(1, 2.5))
    peer.result_after(1)
    with client_of(daemon.logged(r"health at (\S+)/healthz")[1]) as client:
        assert client.post(READINGS, json=tilt(9)).status_code == 401
        assert client.get("/", params={"token": TOKEN}).status_code == 303
        posted = [tilt(1, 2.5), sway(2, 2.6), tilt(1, 9), tilt(3) | {"sensor": "tlit"}]
        receipt = client.post(READINGS, json=posted).json()
        assert (receipt["new"], receipt["repeated"], receipt["rejected"]) == (1, 1, 2)
        assert [each["kind"] for each in receipt["rejections"]] == ["conflict", "invalid"]
        assert len(cli_json("readings", "mast")) == 2
        result = peer.result_after(2)
        assert_exact(result, [2.5, 2.6])

        described = client.get("/openapi.json").json()["components"]["schemas"]
        for path, command, shape in [
            ("/mast/results?limit=1", ["history"], shapes.ResultShape),
            ("/mast/readings?limit=1", ["readings"], shapes.ReadingShape),
            ("/mast/readings?limit=1&rejected=true", ["readings", "--rejected"], shapes.RejectionShape),
            ("/mast/alerts?limit=1", ["alerts"], shapes.AlertShape),
            ("", None, shapes.AssetShape),
        ]:
            documents = every_page(client, f"/api/v1/assets{path}")
            assert documents
            assert command is None or documents == cli_json(*command, "mast")
            for document in documents:
                shape.model_validate(document)
                assert set(document) - {"load"} == set(described[shape.__name__]["properties"])

        families = text_string_to_metric_families(client.get("/metrics").text)
        samples = [sample for family in families for sample in family.samples]
        values = {sample.name.removeprefix("relwatch_"): sample.value for sample in samples}
        assert (values["pf"], values["beta"]) == (result["pf"], result["beta"])
        assert [values[name] for name in ("readings", "rejections", "backlog", "alert_firing")] == [
            2,
            2,
            0,
            1,
        ]
        until(lambda: client.get("/healthz").json() == {"status": "ok", "problems": []})
    daemon.stop()
    assert "these-tests" not in daemon.log


@pytest.mark.both_databases
def test_pages_hold_while_rows_are_added(database, mast, cli_json):
    woken = []
    with served(Context(database, {"mast": mast}, wake=woken.append)) as client:
        for _ in range(2):
            client.post(READINGS, json=[tilt(minute) for minute in range(40)])
        assert woken == ["mast"]
        newest = client.get(READINGS, params={"order": "newest", "limit": 7})
        cursor = client.get(READINGS).headers["Relwatch-Cursor"]
        client.post(READINGS, json=tilt(40) | {"note": "<b>ü"})
        stored = cli_json("readings", "mast")
        assert "stuck" in stored[35]["flags"]
        assert newest.json() + every_page(client, newest.links["next"]["url"]) == stored[39::-1]
        assert client.get(READINGS, params={"cursor": cursor}).json() == stored[40:]

        assert "`limit`" in client.get(READINGS, params={"limt": 1}).json()["detail"]
        assert client.get(READINGS, params={"cursor": 2**70}).status_code == 400
        assert "`mast`" in client.get("/api/v1/assets/mats/results").json()["detail"]
        for body in (b"{", b"\xff", rb'{"sensor": "\ud800", "value": NaN}'):
            response = client.post(READINGS, content=body, headers={"Content-Type": "application/json"})
            assert (response.status_code, response.json()["rejected"]) == (422, 1)
        assert len(client.get(READINGS, params={"rejected": True}).json()) == 3


@pytest.mark.both_databases
def test_readings_that_wait_too_long_are_a_problem(database, mast):
    now = 0.0
    health = Health(Context(database, {"mast": mast}), lambda: now)
    send(database, mast, tilt(1))
    assert health.problems() == []
    now += PATIENCE + 1
    send(database, mast, tilt(2))
    assert "have waited 601 s" in health.problems()[0]
    Recorder(database, mast, seed=1).catch_up(datetime.now(UTC))
    send(database, mast, tilt(3))
    assert health.problems() == []


@pytest.mark.slow
def test_a_thread_that_ends_in_silence_is_a_problem(mast, db, monkeypatch):
    monkeypatch.setattr("monitor.daemon.worker.Worker.run", lambda self, stopping: None)
    settings = DaemonSettings(str(db), broker_port=0, http=Address(LOOPBACK, 0))
    with Daemon([mast], settings) as daemon, client_of(f"http://{daemon.http}") as client:
        until(lambda: "the daemon's worker has stopped" in client.get("/healthz").json()["problems"])
        assert client.head("/healthz").status_code == 503
