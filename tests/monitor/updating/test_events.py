"""A gauge replaced and a member repaired, against closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import multivariate_normal

from monitor.assets.loading import load_asset
from relwatch import AssetError
from tests.cases.changes import GIRDER, GIRDER_MODEL, Feed, day, girder_pf, series, with_error, write

EVENT = "[[events]]\ntime = 2026-01-01T19:30:00Z\n"  # after 20 hourly readings
LATER = np.arange(40) >= 20


def assert_exact(result, residuals, covariance, shared, mean, variance):
    """`shared` is the margin's covariance with the readings. `mean` and `variance` are its own."""
    gain = np.linalg.solve(covariance, shared)
    assert result.status == "ok"
    assert result.pf == pytest.approx(
        ndtr(-(mean + gain @ residuals) / np.sqrt(variance - gain @ shared)), rel=0.2
    )
    assert result.log_evidence == pytest.approx(
        multivariate_normal(cov=covariance).logpdf(residuals), abs=0.15
    )


def drawn(covariance):
    return np.linalg.cholesky(covariance) @ np.random.default_rng(0).standard_normal(len(covariance))


@pytest.mark.parametrize("singly", [False, True])
def test_a_new_gauge_has_its_own_calibration_and_bias(tmp_path, singly):
    asset = with_error("bias_sd = 0.08").replace('variable = "section"', 'variable = "section"\nscale = 0.01')
    feed = Feed(write(tmp_path, f'{asset}{EVENT}sensor = "gauge"\nzero = 1310\n'))
    covariance = 0.01 + 0.08**2 * (LATER[:, None] == LATER) + 0.01 * np.eye(40)
    raw = 100 * (1 + (residuals := drawn(covariance))) + 1310 * LATER
    result = feed.one_by_one(raw)[-1] if singly else feed.at_once(raw)
    assert result.checks == []
    assert_exact(result, residuals, covariance, np.full(40, 0.01), 0.4, 0.01 + 0.08**2)


@pytest.mark.parametrize(
    ("renew", "mean", "sd"),
    [('["section"]', 1, 0.1), ('{ section = { dist = "normal", mean = 1.05, sd = 0.05 } }', 1.05, 0.05)],
)
def test_earlier_readings_still_inform_what_was_not_renewed(tmp_path, renew, mean, sd):
    asset = GIRDER.replace('variable = "section"\n', "") + f"{EVENT}renew = {renew}\n"
    feed = Feed(
        write(tmp_path, asset, GIRDER_MODEL + "def gauge(section, load):\n    return section + 2 * load\n")
    )
    of_section = np.where(LATER, sd**2, 0.01) * (LATER[:, None] == LATER)
    covariance = of_section + 4 * 0.08**2 + 0.01 * np.eye(40)
    values = (residuals := drawn(covariance)) + 1.2 + np.where(LATER, mean, 1)
    early = feed.at_once(values[:20])
    assert_exact(
        early, residuals[:20], covariance[:20, :20], np.full(20, 0.01 - 2 * 0.08**2), 0.4, 0.01 + 0.08**2
    )
    repaired = feed.give([], day(1))
    assert repaired.posterior["section"]["mean"] == pytest.approx(mean, abs=0.02)
    assert repaired.posterior.keys() == repaired.shares.keys() == {"section", "load"}
    result = feed.at_once(values[20:])
    assert_exact(result, residuals, covariance, sd**2 * LATER - 2 * 0.08**2, mean - 0.6, sd**2 + 0.08**2)


def test_a_forecast_sees_a_planned_repair(tmp_path):
    asset = GIRDER + "at = { days = 0 }\nforecast = { days = [0.5, 2] }\n" + EVENT
    asset += 'renew = { section = { dist = "normal", mean = 1.1, sd = 0.05 } }'
    result = Feed(write(tmp_path, asset, GIRDER_MODEL.replace("load)", "load, days)"))).give([], day(0))
    exact = ndtr([-0.4 / np.hypot(0.1, 0.08), -0.5 / np.hypot(0.05, 0.08)])
    assert [point["pf"] for point in result.forecast] == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize("how", ["at once", "singly", "late"])
def test_noise_beside_a_correlated_error(tmp_path, how):
    feed = Feed(write(tmp_path, with_error('correlation_time = "6h", noise_sd = 0.07, bias_sd = 0.03')))
    hours = np.arange(40)
    covariance = 0.01 + 0.03**2 + 0.01 * np.exp(-np.abs(hours - hours[:, None]) / 6) + 0.07**2 * np.eye(40)
    readings = series(1 + (residuals := drawn(covariance)))
    steps = {
        "at once": [readings],
        "singly": [[each] for each in readings],
        "late": [readings[::2], readings[1::2]],
    }
    result = [feed.give(step) for step in steps[how]][-1]
    assert_exact(result, residuals, covariance, np.full(40, 0.01), 0.4, 0.01 + 0.08**2)


def test_only_what_bears_on_results_is_in_the_fingerprint(tmp_path):
    def fingerprint(extra):
        return load_asset(write(tmp_path, GIRDER + extra)).fingerprint

    assert fingerprint("") == fingerprint(EVENT + 'note = "painted"')
    renewal = EVENT + 'renew = ["load"]\n'
    assert fingerprint("") != fingerprint(renewal) == fingerprint(renewal + 'note = "closed to lorries"')
    assert fingerprint(renewal) != fingerprint(renewal.replace("19:30", "19:40"))


@pytest.mark.parametrize(
    ("asset", "complaint"),
    [
        (GIRDER + EVENT + "zero = 3", "needs the `sensor`"),
        (GIRDER + EVENT + 'sensor = "gage"', "did you mean `gauge`"),
        (GIRDER + EVENT + 'renew = ["sektion"]', "did you mean `section`"),
        (GIRDER + EVENT + 'renew = { section = { dist = "normal", mean = 1 } }', "renew.section"),
        (GIRDER + '[[events]]\nnote = "when?"', "`time` is missing"),
        (GIRDER + '[checks.outlier]\nkeep = "a"', "must be a list"),
        (GIRDER + "[checks.shifts]", "did you mean `shift`"),
        (with_error("noise_sd = 0.1"), "goes with `correlation_time`"),
    ],
    ids=lambda text: text[-20:],
)
def test_mistakes_are_named(tmp_path, asset, complaint):
    with pytest.raises(AssetError, match=complaint):
        load_asset(write(tmp_path, asset))


@pytest.mark.slow
def test_an_event_added_afterwards_applies_to_the_stored_readings(tmp_path, cli_json, db):
    folder, values = write(tmp_path / "girder"), 0.9 + drawn(0.01 * np.eye(25))
    rows = [f"{day(k / 24).isoformat()},{value + 5 * (k >= 20)}\n" for k, value in enumerate(values)]
    (tmp_path / "old.csv").write_text("time,gauge\n" + "".join(rows[:24]))
    (tmp_path / "new.csv").write_text("time,gauge\n" + rows[24])
    assert cli_json("replay", folder, tmp_path / "old.csv", "--db", db)[-1]["status"] == "unreliable"
    write(folder, f'{GIRDER}{EVENT}sensor = "gauge"\nzero = 5\n')
    result = cli_json("replay", folder, tmp_path / "new.csv", "--db", db)[-1]
    assert (result["status"], result["n_readings"], result["checks"]) == ("ok", 25, [])
    assert result["pf"] == pytest.approx(girder_pf(values), rel=0.2)


def test_a_window_across_a_renewal_does_not_mix_old_and_new(tmp_path, cli_json):
    asset = GIRDER.replace('variable = "section"', 'variable = "section"\nwindow = { every = "1h" }')
    folder = write(tmp_path / "girder", f'{asset}{EVENT.replace("19:30", "00:20")}renew = ["section"]')
    rows = [f"2026-01-01T00:{minute:02}:00Z,{1.3 if minute < 20 else 0.7}\n" for minute in range(0, 60, 5)]
    (tmp_path / "samples.csv").write_text("time,gauge\n" + "".join(rows))
    [result] = cli_json("estimate", folder, tmp_path / "samples.csv")
    assert result["pf"] == pytest.approx(girder_pf([0.7]), rel=0.2)
