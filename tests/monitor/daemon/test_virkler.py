"""The main job on real cracks: through Mosquitto, each message twice, with a kill half way."""

import pytest

from tests.cases.virkler import DATA, virkler
from tests.harness.mast import minute


@pytest.mark.slow
@pytest.mark.skipif(not DATA.exists(), reason="Virkler's measurements are not in ../shared/data")
def test_two_panels(mosquitto, connect, start_daemon, cli_json, tmp_path):
    cases = {f"specimen-{number}": virkler(number) for number in (15, 40)}
    for name, case in cases.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "asset.toml").write_text(
            case.asset.replace('"panel"', f'"{name}"'), encoding="utf-8"
        )
        (tmp_path / name / "model.py").write_text(case.model, encoding="utf-8")
    arguments = [*(tmp_path / name for name in cases), "--broker", mosquitto.url]
    peer = connect(mosquitto.address)
    daemon = start_daemon(*arguments).ready()

    for count in range(11):
        if count == 6:
            daemon.kill()
        for name, case in cases.items():
            for reading in case.steps[count]:
                message = reading | {"time": minute(count)}
                peer.publish(message, message, topic=f"relwatch/{name}/readings")
        if count == 6:
            daemon = start_daemon(*arguments)
        for name in cases:
            peer.result_after(count, name)
    daemon.stop()

    for name, case in cases.items():
        history = cli_json("history", name)
        assert [result["n_readings"] for result in history] == list(range(11))
        assert [result["start"] for result in history] == ["cold"] + ["warm"] * 10
        for result, exact in zip(history, case.exact, strict=True):
            assert result["status"] == "ok"
            assert abs(result["pf"] - exact) < 4 * result["cov"] * result["pf"]
        assert len(cli_json("readings", name)) == 10
        assert cli_json("readings", name, "--rejected") == []
    (alert,) = cli_json("alerts", "specimen-15")
    assert (alert["state"], alert["result"]["n_readings"]) == ("firing", 3)
    assert peer.alerts("specimen-15") == [alert]
    assert cli_json("alerts", "specimen-40") == peer.alerts("specimen-40") == []
