"""A wild reading may raise the alarm, never gives the all-clear, and goes once others refute it."""

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.readings.checking import check_reading
from monitor.updating.updater import Updater
from tests.cases.changes import GIRDER, START, Feed, day, girder_pf, kinds, series, watched, write


def healthy(n, seed=0):
    return 1 + 0.1 * np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize("wild", [1000, 2.0, -9999, 0.2])
def test_it_counts_until_later_readings_speak_against_it(tmp_path, wild):
    feed, values = Feed(write(tmp_path)), healthy(60)
    before = feed.at_once(values[:50])
    [doubted] = feed.one_by_one([wild])
    assert watched(doubted) >= before.pf
    assert doubted.alternative["pf"] == before.pf
    assert doubted.checks[0]["since"] == day(50 / 24)
    if abs(wild) < 10:
        assert doubted.pf == pytest.approx(girder_pf([*values[:50], wild]), rel=0.2)
    assert doubted.status == ("ok" if wild == 0.2 else "unreliable")

    later = feed.one_by_one(values[50:])
    assert [result.alternative is None for result in later[:4]] == [False, False, True, True]
    assert "set aside" in later[2].checks[0]["message"]
    assert later[-1].status == "ok"
    assert later[-1].pf == pytest.approx(girder_pf(values), rel=0.2)
    assert feed.at_once(healthy(30, 1)).checks == []


def test_a_single_bad_inspection_counts_in_full(tmp_path):
    [result] = Feed(write(tmp_path)).one_by_one([0.05])
    assert (result.status, kinds(result)) == ("ok", ["outlier"])
    assert result.pf == pytest.approx(girder_pf([0.05]), rel=0.15)


@pytest.mark.parametrize("together", [False, True])
def test_a_false_reading_does_not_hide_a_true_one(tmp_path, together):
    feed = Feed(write(tmp_path))
    result = feed.at_once([0.05, 3.0, 3.1]) if together else feed.one_by_one([0.05, 3.0, 3.1])[-1]
    assert result.status == "unreliable"
    assert watched(result) == pytest.approx(girder_pf([0.05]), rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("error", ["", ", bias_sd = 0.05", ', correlation_time = "2h", noise_sd = 0.05'])
@pytest.mark.parametrize("burst", [1, 7])
def test_in_a_file_it_is_as_if_they_had_never_come(tmp_path, error, burst):
    folder = write(tmp_path, GIRDER.replace("sd = 0.1 }\n\n[limit", f"sd = 0.1{error} }}\n\n[limit"))
    rng = np.random.default_rng(0)
    clean = series(1 + 0.05 * rng.standard_normal(300))
    spoilt = [
        each | {"value": -9999.0} if k % 100 in range(40, 40 + burst) else each
        for k, each in enumerate(clean)
    ]
    result = Feed(folder).give(spoilt)
    sound = Feed(folder).give([each for each in spoilt if each["value"] > 0])
    assert (result.status, result.alternative) == ("ok", None)
    assert [check["since"] for check in result.checks if check["kind"] == "outlier"] == [
        day(k / 24) for k in (40, 140, 240)
    ]
    assert result.pf == pytest.approx(sound.pf, rel=0.25)
    assert result.log_evidence == pytest.approx(sound.log_evidence, abs=0.2)


@pytest.mark.parametrize("setting", ["keep = [2026-01-01T10:00:00Z]", "keep = [0.1]", "enabled = false"])
def test_setting_aside_can_be_reversed(tmp_path, setting):
    values = healthy(20)
    values[10] = 0.1
    aside = Feed(write(tmp_path / "aside")).at_once(values)
    assert "add 2026-01-01T10:00:00Z to `keep`" in aside.checks[0]["message"]
    kept = Feed(write(tmp_path / "kept", f"{GIRDER}[checks.outlier]\n{setting}\n")).at_once(values)
    assert "outlier" not in kinds(kept)
    assert kept.pf == pytest.approx(girder_pf(values), rel=0.2)
    assert kept.pf > 5 * aside.pf


PLACES = """\
name = "plate"
conditions = ["x"]
[variables]
t.dist = "normal"
t.mean = 10
t.sd = 0.5
t.field = { lower = 0, upper = 100, correlation_length = 5, terms = 30 }
[sensors.gauge]
error = { kind = "normal", sd = 0.1 }
[limit_states.g]
"""


def test_sound_readings_elsewhere_do_not_speak_against_a_pit(tmp_path):
    feed = Feed(
        write(tmp_path, PLACES, "def gauge(t, x):\n    return t(x)\ndef g(t):\n    return t(50.0) - 6.3\n")
    )
    places = [50, 10, 20, 30, 70, 80, 90]
    result = feed.give(series([6.4, *[10] * 6], x=places))
    assert (kinds(result), result.pf > 0.001) == (["outlier"], True)
    assert feed.give(series([10, 10.1, 9.9], 7, x=[50] * 3)).pf < 1e-10


DAM = """\
name = "dam"
start = 2026-01-01T00:00:00Z
conditions = ["level"]
[variables]
a = { dist = "normal", mean = 0, sd = 30, count = 5 }
[sensors.gauge]
error = { kind = "normal", sd = 3%s }
[limit_states.g]
"""
DAM_MODEL = """\
import numpy as np
def gauge(a, level, days):
    season = 2 * np.pi * days / 365
    return np.vecdot(a, np.column_stack([level**0, level, level**2, np.sin(season), np.cos(season)]))
def g(a):
    return 31 - a[:, 0] - a[:, 1]
"""


@pytest.mark.parametrize("errors", ["independent", "correlated"])
@pytest.mark.slow
def test_a_surprise_in_a_file_is_that_of_kalmans_filter(tmp_path, errors):
    n, rng = 700, np.random.default_rng(1)
    days, level = np.arange(n) * 3.0, np.sin(np.arange(n) / 17) + 0.2 * rng.standard_normal(n)
    season = 2 * np.pi * days / 365
    design = np.column_stack([np.ones(n), level, level**2, np.sin(season), np.cos(season)])
    noise, keys = 9 * np.eye(n), ""
    if errors == "correlated":
        noise = 9 * np.exp(-np.abs(days - days[:, None]) / 10) + 4 + np.eye(n)
        keys = ', correlation_time = "10d", bias_sd = 2, noise_sd = 1'
    values = design @ [20, 10, -5, 8, 3] + np.linalg.cholesky(noise) @ rng.standard_normal(n)
    values[400] += 40
    covariance, sound = 900 * design @ design.T + noise, np.arange(n) != 400
    exact = np.empty(n)
    exact[sound] = np.linalg.solve(np.linalg.cholesky(covariance[sound][:, sound]), values[sound])
    exact[400] = np.linalg.solve(np.linalg.cholesky(covariance[:401, :401]), values[:401])[-1]

    asset = load_asset(write(tmp_path, DAM % keys, DAM_MODEL))
    readings = [check_reading(asset, each) for each in series(values, every=3, level=level)]
    update = Updater(asset, list, 0).update(readings, START)
    assert update.set_aside == {"gauge": [400]}
    assert np.abs(update.surprises - exact)[30:].max() < 0.25
    assert np.abs(update.surprises - exact).max() < 0.6
    widths = [high - low for low, _, high in update.bands[100:]]
    assert np.median(widths) == pytest.approx(3.92 * np.linalg.cholesky(covariance)[-1, -1], rel=0.05)
    backwards = Updater(asset, list, 0).update(readings[::-1], START)
    assert backwards.set_aside == {"gauge": [n - 401]}


@pytest.mark.slow
def test_a_resumed_run_equals_an_unbroken_one(tmp_path):
    asset = load_asset(write(tmp_path))
    values = [*healthy(30), 1000, *healthy(5, 1), *healthy(12, 2) - 0.3, -9999, 0.7, 0.7, 0.7]
    readings = [check_reading(asset, each) for each in series(values)]
    given, unbroken, seen = [], Updater(asset, lambda: given, 0), set()
    unbroken.update(readings[:29], START)
    given += readings[:29]
    for reading in readings[29:]:
        resumed = Updater.resume(asset, lambda: given, unbroken.state())
        one, other = (each.update([reading], START).results["g"].to_dict() for each in (unbroken, resumed))
        assert one | {"seconds": 0} == other | {"seconds": 0}
        given.append(reading)
        seen |= {check["kind"] for check in one["checks"]}
    assert seen == {"outlier", "shift"}


SPOTS = """\
name = "spots"
conditions = ["spot"]
[variables]
t = { dist = "normal", mean = 10, sd = 1, count = 5 }
load = { dist = "normal", mean = 5, sd = 1 }
[sensors.gauge]
error = { kind = "normal", sd = 0.02 }
[limit_states.g]
"""
SPOTS_MODEL = """\
def gauge(t, spot):
    return t[range(len(t)), spot.astype(int)]
def g(t, load):
    return t.min(axis=1) - load
"""


@pytest.mark.slow
def test_sound_spots_do_not_speak_against_a_ruined_one_but_do_against_the_impossible(tmp_path):
    feed, errors = Feed(write(tmp_path, SPOTS, SPOTS_MODEL)), 0.2 * (healthy(200) - 1)
    feed.give(series(10 + errors[:100], spot=[0, 1, 2, 3, 4] * 20))
    assert feed.give(series([-9999, 10, 10, 10], 100, spot=[0, 1, 2, 3])).alternative is None
    ruined = feed.give(series(errors[100:] + [6, 10, 10, 10, 10] * 20, 110, spot=[0, 1, 2, 3, 4] * 20))
    assert watched(ruined) == pytest.approx(0.159, rel=0.2)


def test_another_sensor_of_the_same_thing_has_a_say(tmp_path):
    asset = GIRDER + '[sensors.survey]\nvariable = "section"\nerror = { kind = "normal", sd = 0.05 }\n'
    feed = Feed(write(tmp_path, asset))
    feed.at_once(healthy(50))
    assert feed.give(series([-9999], 50, "survey")).status == "unreliable"
    feed.count += 1
    assert feed.at_once(healthy(5, 1)).status == "ok"


@pytest.mark.slow
@pytest.mark.parametrize("wild", [1.9, 1000])
def test_wild_readings_that_reassure_hide_neither_a_shift_nor_an_inspection(tmp_path, wild):
    feed = Feed(write(tmp_path))
    shifted = feed.at_once([*healthy(1000), *healthy(60, 1) - 0.2])
    assert min(map(watched, feed.one_by_one([wild] * 4))) >= watched(shifted) > 1e-3
    feed = Feed(write(tmp_path))
    inspected = feed.at_once([1, 1, 0.2])
    assert min(map(watched, feed.one_by_one([wild] * 4))) > 0.8 * inspected.pf > 1e-3
