"""The fingerprint changes when a fitted state would be wrong, and not for the look of a file."""

import pytest

from monitor.assets.loading import load_asset

VARIABLES = 'strength = { dist = "lognormal", mean = 100, sd = 15 }\n'


@pytest.mark.parametrize(
    "change",
    [
        {"edits": {"\n": "  # note\n\n"}},
        {"edits": {"mean = 100, sd = 15": "sd=15.0, mean=1e2"}},
        {"edits": {"at = { load = 6 }": "[limit_states.bending.at]\nload = 6"}},
        {"toml": "[estimator]\ntarget_cov = 0.2"},
        {"toml": '[[alerts]]\nname = "a"\nlimit_state = "bending"\nbeta_below = 3'},
        {"files": {"plot.py": "# not imported by the model"}},
    ],
)
def test_unchanged_by(beam, change):
    assert load_asset(beam(**change)).fingerprint == load_asset(beam()).fingerprint


@pytest.mark.parametrize(
    "change",
    [
        {"edits": {"sd = 15": "sd = 16"}},
        {"edits": {"sd = 0.5": "sd = 0.6"}},
        {"edits": {"span = 10.0": "span = 11.0"}},
        {"edits": {"load = 6": "load = 7"}},
        {"edits": {"2025": "2024"}},
        {"edits": {VARIABLES: "", "[sensors.sag]": VARIABLES + "[sensors.sag]"}},
        {"toml": '[[correlations]]\nbetween = ["strength", "stiffness"]\nrho = 0.3'},
        {"model": "def sag(stiffness, load): return 2 * load / stiffness"},
    ],
)
def test_changed_by(beam, change):
    assert load_asset(beam(**change)).fingerprint != load_asset(beam()).fingerprint
