"""From an asset file's first-passage limit state to the chance of failure of each row."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import special

from estimators.dynamics.impulses import impulse_responses
from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from monitor.models.systems import systems_from
from monitor.updating.questions.passages import excitation_of, passage_chances
from tests.cases import dynamics


@pytest.fixture
def load(tmp_path):
    """A case's asset, with lines added to its limit state and edits to either file."""

    def build(case, toml="", model="", edits=None):
        texts = [case.asset + toml, case.model + model]
        for old, new in (edits or {}).items():
            assert any(old in text for text in texts)
            texts = [text.replace(old, new) for text in texts]
        return load_asset(replace(case, asset=texts[0], model=texts[1]).write(tmp_path))

    return build


def chances(asset, u, seed=None):
    [limit_state] = asset.limit_states.values()
    rows = dict(zip(asset.prior.names, asset.prior.to_physical(np.array(u, dtype=float)).T, strict=True))
    rng = None if seed is None else np.random.default_rng(seed)
    return passage_chances(asset, limit_state, rows, len(u), None, rng)


@pytest.mark.parametrize(
    ("case", "largest_sd"),
    [
        (dynamics.frame(), 1.88048e-3),
        (dynamics.tower(1, "x1", 0.052), 1.12009e-2),
        (dynamics.tower(2, "x10-x9", 0.013), 2.24416e-3),
    ],
)
def test_the_nominal_structures_have_the_reference_response(load, case, largest_sd):
    asset = load(case)
    [limit_state] = asset.limit_states.values()
    systems = systems_from(limit_state.source.function, dict.fromkeys(asset.prior.names, np.ones(1)), 1, None)
    excitation = excitation_of(limit_state.passage)
    h = impulse_responses(systems.state_space().behind(excitation.filter), excitation.dt, excitation.instants)
    assert np.sqrt(excitation.variances(h.on_grid).max()) == pytest.approx(largest_sd, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("h", "barrier"), [(0.7, "single"), (1.1, "double")])
def test_the_oscillator_integrates_to_its_reference(load, h, barrier):
    case = dynamics.oscillator(h, barrier)
    (omegas, first), (etas, second) = special.roots_hermitenorm(80), special.roots_hermitenorm(8)
    u, weights = [[a, b] for a in omegas for b in etas], np.outer(first, second).ravel() / (2 * np.pi)
    kept = weights > 1e-14
    result = chances(load(case), np.tile(np.array(u)[kept], (2, 1)), seed=1)
    weights = np.tile(weights[kept], 2) / 2
    assert weights @ np.exp(result.log_estimate) == pytest.approx(case.exact[0], rel=0.08)
    assert 1 < weights @ np.exp(result.log_rice) / case.exact[0] < 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [dynamics.frame(), dynamics.oscillator(), dynamics.tower(2, "x10-x9", 0.013)]
)
def test_the_examples_are_sound_far_into_the_tails(load, case):
    asset = load(case)
    u = np.random.default_rng(1).standard_normal((100, asset.prior.dimension))
    result = chances(asset, 12 * u / np.linalg.norm(u, axis=1, keepdims=True), seed=1)
    assert result.fault == ""
    assert np.isfinite([result.log_rice, result.log_estimate]).all()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_rows(load):
    asset = load(dynamics.oscillator())
    tracemalloc.start()
    try:
        chances(asset, np.zeros((1000, 2)))
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_a_model_of_one_row_gives_the_same(load):
    u = [[-2, 1], [0, 0], [1, 1], [2, 0], [3, -1], [-1, -1]]
    vectorized = chances(load(dynamics.oscillator()), u, seed=1)
    edits = {
        "[variables]": "vectorized = false\n[variables]",
        "(2 * eta * omega)[:, None, None]": "[[2 * eta * omega]]",
        "(omega**2)[:, None, None]": "[[omega**2]]",
    }
    one_by_one = chances(load(dynamics.oscillator(), edits=edits), u, seed=1)
    assert one_by_one.log_estimate == pytest.approx(vectorized.log_estimate)


def test_an_envelope_is_a_function_or_points(load):
    def log_rice(toml, model=""):
        return chances(load(dynamics.oscillator(), toml, model), [[0, 0]]).log_rice

    points = log_rice("envelope = [[0, 0], [10, 1], [20, 0]]")
    assert points == pytest.approx(log_rice('envelope = "e"', "def e(t): return 1 - abs(t / 10 - 1)"))
    assert points < log_rice("") - 1


def test_the_system_and_the_sensors_share_a_function(load):
    asset = load(dynamics.frame())
    function = asset.sensors["f1_squared"].source.function
    assert function is asset.limit_states["drift"].source.function
    rows = {"a1": np.array([0.5]), "a2": np.array([0.9]), "a3": np.ones(1), "a4": np.array([1.1])}
    systems = systems_from(function, rows, 1, None)
    squares = (
        np.sort(np.linalg.eigvals(np.linalg.solve(systems.mass, systems.stiffness))[0]) / (2 * np.pi) ** 2
    )
    assert np.concatenate([*function(rows, 1, ["f1_squared", "f2_squared"]).values()]) == pytest.approx(
        squares
    )


def test_a_fault_in_the_tail_is_nan_with_a_reason(load):
    asset = load(dynamics.oscillator(), edits={"2 * eta * omega": "2 * (eta - 0.03) * omega"})
    result = chances(asset, [[0, 0]] * 5 + [[0, -8]], seed=1)
    assert np.isnan(result.log_estimate).tolist() == [False] * 5 + [True]
    assert result.fault == "the system is unstable"


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("[[1]]", "[[0]]", "medians, the mass matrix is not positive definite. Give every"),
        ("(omega**2)", "-(omega**2)", "medians, the system is unstable"),
        ("(omega**2)", "np.sqrt(-omega)", "medians, the system is not finite"),
        ("dt = 0.01", "dt = 0.25", "medians, the time step is too coarse for the response. Lower `dt`"),
        ("[[1]]", "omega", "shape (3,) for `M`, not (3, d, d)"),
        ("(omega**2)[:, None, None]", "omega**2", "shape (3,) for `K`, not (3, 1, 1) or (1, 1)"),
        ('"load": [1]', '"load": [1, 1]', "shape (2,) for `load`, not (3, 1) or (1,)"),
        ('"response"', '"responses"', "a dict without the output `response`"),
        ("    return {", "    return omega, {", "no dict; it must return one with `M`, `C`"),
    ],
)
def test_a_fault_of_the_model_is_an_error(load, old, new, expected):
    with pytest.raises(AssetError) as caught:
        chances(load(dynamics.oscillator(), edits={old: new}), np.zeros((3, 2)))
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("toml", "model", "expected"),
    [
        ('output = "M"', "", "unknown key `output`"),
        ('filter = { kind = "kanai" }', "", "the nearest is `kanai_tajimi`"),
        ("filter = { omega_g = 15 }", "", "filter: `kind` is missing"),
        ('filter = { kind = "kanai_tajimi", omega_g = 15 }', "", "`zeta_g` is missing"),
        (
            'filter = { kind = "transfer_function", numerator = [1, 0], denominator = [1] }',
            "",
            "higher degree",
        ),
        (
            'filter = { kind = "transfer_function", numerator = [1], denominator = [1, -2] }',
            "",
            "is unstable",
        ),
        ('filter = { kind = "transfer_function", numerator = [1], denominator = [0, 1] }', "", "not 0"),
        ("envelope = [0, 1]", "", "must name a model function of `t`, or list"),
        ("envelope = [[0, 0], [10, 1]]", "", "must cover the times from 0 to 20 s"),
        ("envelope = [[0, 0], [30, 1], [20, 1]]", "", "the times must increase"),
        ("envelope = [[0, -1], [20, 1]]", "", "must not be negative"),
        ('envelope = "e"', "", "envelope: model.py has no function `e`"),
        ('envelope = "e"', "def e(time): ...", "`e` must take `t`"),
        ('envelope = "e"', "def e(t, eta=1): ...", "may take only `t` and constants, not `eta`"),
        ('envelope = "e"', "def e(t): return 1 / t", "`e` returned inf at t = 0"),
        ('envelope = "e"', "def e(t): return 0 * t", "`e` returned 0 at all times"),
    ],
)
def test_a_mistake_in_the_excitation(load, toml, model, expected):
    with pytest.raises(AssetError) as caught:
        chances(load(dynamics.oscillator(), toml, model), [[0, 0]])
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("dt = 0.01", "dt = 0.03", "dt: must divide `duration` into whole steps"),
        ("dt = 0.01", "dt = 1e-9", "into 10 to 200,000 steps"),
        ('barrier = "single"', "", "`barrier` is missing"),
        ('kind = "first_passage"', "", '`threshold` goes only with `kind = "first_passage"`'),
    ],
)
def test_a_mistake_in_the_limit_state(load, old, new, expected):
    with pytest.raises(AssetError, match=expected):
        load(dynamics.oscillator(), edits={old: new})
