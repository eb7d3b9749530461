"""A random field, from the asset file to the model function."""

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError

FIELD = {"sd = 15 }": "sd = 15, field = { lower = 0, upper = 10, correlation_length = 4, terms = 60 } }"}
ONE_ROW = {"stages =": "vectorized = false\nstages ="}


def predict(beam, expression, positions, edits=None):
    asset = load_asset(beam(FIELD | (edits or {}), model=f"def sag(strength, position): return {expression}"))
    u = np.random.default_rng(1).standard_normal((len(positions), asset.prior.dimension))
    rows = dict(zip(asset.prior.names, asset.prior.to_physical(u).T, strict=True), position=positions)
    return asset.sensors["sag"].source.function(rows, len(positions), ["sag"])["sag"]


def test_the_prior_and_the_arguments_list_the_coefficients(beam):
    asset = load_asset(beam(FIELD | {"terms = 60": "terms = 2"}))
    assert asset.prior.names == ("strength[1]", "strength[2]", "stiffness")
    assert asset.limit_states["bending"].source.function.arguments == ("load", "strength[1]", "strength[2]")


def test_the_field_has_its_moments_and_its_logarithm_the_kernel(beam):
    here, there = (predict(beam, f"strength({z})", np.zeros(20_000)) for z in (3, 7))
    assert (here.mean(), here.std()) == pytest.approx((100, 15), rel=0.02)
    assert np.corrcoef(np.log([here, there]))[0, 1] == pytest.approx(np.exp(-1), abs=0.02)


@pytest.mark.parametrize("edits", [None, ONE_ROW])
def test_every_way_of_reading_it_agrees(beam, edits):
    on_grid = np.array([predict(beam, f"strength.on([0, 10])[..., {i}]", np.zeros(4), edits) for i in (0, 1)])
    assert predict(beam, "strength(10)", np.zeros(4), edits) == pytest.approx(on_grid[1])
    by_row = predict(beam, "strength(position)", np.array([10, 0, 10, 10.1]), edits)
    assert by_row[:3] == pytest.approx(on_grid[[1, 0, 1], [0, 1, 2]])
    assert np.isnan(by_row[3])


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("2 * strength", "write w(z) or w.on(grid)"),
        ("np.exp(strength)", "write w(z) or w.on(grid)"),
        ("strength([1, 2])", "strength.on(grid) takes many"),
        ("strength.on(1)", "takes a list of positions"),
        ("strength.on([5, 11])", "`strength` runs from 0 to 10, not to 11"),
    ],
)
def test_a_misuse_in_the_model(beam, expression, expected):
    with pytest.raises(AssetError) as caught:
        predict(beam, expression, np.zeros(3))
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("upper = 10", "upper = 0", "strength.field: `lower` (0) must be below `upper`"),
        ("correlation_length", "corelation_length", "did you mean `correlation_length`?"),
        ("length = 4", "length = 0.001", "at least 1/200 of the field's extent"),
        ("terms = 60", "terms = 0.5", "must be a whole number"),
        ("terms = 60", "terms = 5000", "must not exceed 1000"),
        ("terms = 60", 'kernel = "gauss"', "unknown kernel `gauss`"),
        ("terms = 60", 'terms = 60, kernel = "squared_exponential"', "hold no variance"),
        ('unit = "mm"', 'variable = "strength"', "a function that returns strength(position)"),
        ("sd = 0.5", 'sd = "strength"', "an error's size is one number"),
        (
            "[sensors",
            '[[correlations]]\nbetween = ["strength", "stiffness"]\n[sensors',
            "takes no correlation",
        ),
    ],
)
def test_a_mistake_in_the_asset_file(beam, old, new, expected):
    with pytest.raises(AssetError) as caught:
        load_asset(beam(FIELD | {old: new}))
    assert expected in str(caught.value)
