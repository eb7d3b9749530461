import numpy as np
import pytest

from estimators.methods import mixtures
from estimators.modes.watch import Watch
from tests.cases import traps
from tests.cases.case import UNAUDITED, readings
from tests.cases.checks import assert_agrees
from tests.cases.linear import linear_stream, plane
from tests.cases.virkler import DATA, EXACT, virkler


def test_the_quadrature_matches_the_cantilevers_closed_form():
    assert traps.cantilever().exact[-1] == pytest.approx(1.67e-4, rel=3e-3)


@pytest.mark.slow
@pytest.mark.parametrize("trap", traps.TRAPS)
def test_a_warm_start_loses_no_mode(tmp_path, trap):
    assert trap(10).run(tmp_path, [10]).right.all()


@pytest.mark.slow
@pytest.mark.parametrize("trap", traps.TRAPS)
def test_nor_does_a_cold_one(tmp_path, trap):
    assert trap(6).at_once().run(tmp_path, range(3)).right.all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ru-sais", "ceis"])
@pytest.mark.parametrize("trap", [traps.cantilever, traps.sign])
def test_the_papers_methods_are_guarded_too(tmp_path, trap, method):
    assert trap().run(tmp_path, [0], method).right.all()


@pytest.mark.slow
def test_without_new_searches_the_trap_closes(tmp_path, monkeypatch):
    search = mixtures.search_afresh
    monkeypatch.setattr(mixtures, "search_afresh", lambda sampler, watch: watch or search(sampler, None))
    monkeypatch.setattr(Watch, "followed", lambda watch, sampler: watch)
    assert traps.sign(10).run(tmp_path, range(2), estimator=UNAUDITED).ratios.min() < 0.1


@pytest.mark.slow
def test_a_long_stream_is_right_and_nearly_free(tmp_path):
    case = linear_stream()
    runs = case.run(tmp_path, range(3), estimator=UNAUDITED)
    assert runs.right.all()
    assert runs.covered.mean() > 0.9
    assert abs(runs.ratios.mean() - 1) < 0.02
    assert np.abs(runs.field("log_evidence") - case.log_evidence).max() < 0.2
    samples = runs.field("samples")
    cold = case.at_once(150).run(tmp_path, range(5), estimator=UNAUDITED).field("samples").mean()
    assert samples.sum(axis=1).mean() < min(25_000, 300 * cold / 50)
    assert (runs.field("model_calls")[samples == 0] == 0).all()


@pytest.mark.slow
def test_a_long_stream_is_audited_as_it_moves_and_not_at_every_reading(tmp_path):
    runs = linear_stream().run(tmp_path, [0])
    assert runs.right.all()
    assert runs.covered.mean() > 0.9
    assert 10 < np.count_nonzero(runs.field("samples") > 5000) < 45


@pytest.mark.slow
@pytest.mark.skipif(not DATA.exists(), reason="Virkler's data are not beside the checkout")
@pytest.mark.parametrize("specimen", EXACT)
def test_real_cracks(tmp_path, specimen):
    runs = virkler(specimen).run(tmp_path, range(5))
    assert runs.right.all()
    assert runs.covered.mean() > 0.85
    assert (runs.field("status")[:, -1] == "below_floor").all() == (specimen == 49)


@pytest.mark.slow
@pytest.mark.parametrize("pf", [1e-15, 1e-9, 1e-3, 0.3, 0.9, 0.999, 1 - 1e-9])
def test_any_probability_without_readings(tmp_path, pf):
    runs = plane(pf).run(tmp_path, range(30))
    assert runs.ok.all()
    assert runs.covered.mean() > 0.82
    assert abs(runs.ratios.mean() - 1) < 0.03
    assert (runs.field("interval") <= 1).all()


@pytest.mark.slow
def test_a_long_thin_curved_ridge_is_sampled_beyond_the_target(tmp_path):
    case = traps.trap("ridge", {"A": ("x * y", 0.1)}, readings("A", [2, 2]), "5.5 + x + y - w", "5.5 + x + y")
    runs = case.at_once().run(tmp_path, range(3))
    assert runs.right.all()
    assert runs.field("cov").mean() < 0.04


@pytest.mark.slow
def test_a_tighter_target_is_met(tmp_path):
    runs = traps.sign().at_once().run(tmp_path, range(6), estimator="target_cov = 0.01")
    assert_agrees(runs, bias=0.012)
    assert (runs.field("cov") <= 0.01).all()
