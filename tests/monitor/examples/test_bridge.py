"""The bridge example tells the story that its asset file and the demo promise."""

import numpy as np
import pytest

from monitor.alerts.thresholds import changed_alerts
from monitor.assets.loading import load_asset
from relwatch import Tracker
from tests.cases.ahead import day, figures
from tests.cases.bridge import AS_BUILT, FOLDER, bridge, simulated_levels


def outputs(source, asset, stages, u):
    rows = dict(zip(asset.prior.names, asset.prior.to_physical(u).T, strict=True))
    return np.array(list(source.function(rows, len(u), [source.key_in(stage) for stage in stages]).values()))


def test_the_readings_are_those_of_the_heavy_deck():
    assert {reading["stage"]: reading["value"] for [reading] in bridge().steps} == simulated_levels()
    assert f"a deck of {AS_BUILT['weight']} kN/m" in bridge().asset


def test_the_planned_levels_are_the_designs():
    asset = load_asset(FOLDER)
    margins = outputs(asset.limit_states["alignment"].source, asset, asset.stages[2::3], np.zeros((1, 12)))
    assert margins.ravel() == pytest.approx(35 * np.arange(1, 7), abs=1.5)


def test_everything_is_finite_far_into_the_tails():
    asset = load_asset(FOLDER)
    u = np.clip(10 * np.random.default_rng(1).standard_normal((3000, asset.prior.dimension)), -12, 12)
    for source in (asset.sensors["level"].source, asset.limit_states["cracking"].source):
        assert np.isfinite(outputs(source, asset, asset.stages, u)).all()


@pytest.mark.slow
def test_the_design_is_sound_and_the_surveys_warn_early(tmp_path):
    case = bridge()
    asset, tracker = load_asset(case.write(tmp_path)), Tracker(case.write(tmp_path), seed=1)
    surveys = [reading for [reading] in case.steps]
    for readings, firing in [
        ([], set()),
        (surveys[:5], {"cracking-ahead"}),
        (surveys[5:15], {"cracking-ahead", "cracking-next"}),
        (surveys[15:16], {"cracking-ahead", "cracking-next", "cracking-now"}),
    ]:
        results = tracker.update(readings)
        assert {alert.name for alert in changed_alerts(asset, results, [], day(0))} == firing
        assert {f["status"] for result in results.values() for f in figures(result)} <= {"ok", "below_floor"}
        weight = results["cracking"].posterior["weight"]
        assert (weight["q05"] < AS_BUILT["weight"] < weight["q95"]) == bool(readings)
    assert weight["sd"] < 5
    assert results["cracking"].posterior["strength"]["sd"] == pytest.approx(3.2 * 0.18, rel=0.2)
