"""What takes over where mixtures fit badly: a straightened ridge, product densities, and Markov chains."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import chi2

from estimators import refinement
from estimators.methods import securing
from monitor.assets.loading import load_asset
from tests.cases import systems
from tests.cases.case import Case, only, readings, standard_normals
from tests.cases.checks import assert_agrees
from tests.cases.following import follow
from tests.cases.hard import HARD
from tests.cases.linear import linear_stream


@pytest.fixture
def chains_only(monkeypatch):
    """Lists the targets that the chains were given."""
    given, with_chains = [], securing.with_chains

    def noted(sampler, state, audit, targets):
        given.extend(targets)
        return with_chains(sampler, state, audit, targets)

    monkeypatch.setattr(refinement, "_is_futile", lambda pool, watch, target, drawn: target == "g")
    monkeypatch.setattr(securing, "repaired", lambda sampler, state, audit: state)
    monkeypatch.setattr(securing, "with_products", lambda sampler, state, audit, targets: state)
    monkeypatch.setattr(securing, "with_chains", noted)
    return given


def assert_resumes(case, folder):
    """Returns the results."""
    asset = load_asset(case.write(folder))
    straight, resumed = (
        [only(each.results) for each in follow(asset, case.steps, resume)[0]] for resume in (False, True)
    )
    assert [(each.pf, each.cov, each.samples) for each in resumed] == [
        (each.pf, each.cov, each.samples) for each in straight
    ]
    return straight


@pytest.mark.slow
def test_chains_are_right_cold_and_warm_with_honest_error_bars(tmp_path, chains_only):
    runs = linear_stream(4).run(tmp_path, range(6))
    assert len(chains_only) >= 6
    assert_agrees(runs, bias=0.06)


@pytest.mark.slow
def test_chains_are_run_again_when_the_failure_domain_grows(tmp_path, chains_only):
    asset = f'name = "crane"\nconditions = ["load"]\n{standard_normals("xw")}'
    asset += '[sensors.s]\nerror = { kind = "normal", sd = 1000 }\n[limit_states.g]\nat = { load = "latest" }'
    model = "def s(x, load):\n    return x + 0 * load\ndef g(w, load):\n    return 5 - load - w\n"
    loads = [0.5, 0.5, 0.5, 0.5, 0.56, 0.56]
    steps = [step for load in loads for step in readings("s", [0], load=load)]
    results = assert_resumes(Case("crane", asset, model, steps, []), tmp_path)
    assert [each.pf for each in results] == pytest.approx(ndtr(np.array(loads) - 5), rel=0.17)
    assert [each.samples > 5000 for each in results[3:]] == [False, True, False]


@pytest.mark.slow
def test_a_sphere_has_no_modes_to_find(tmp_path):
    assert systems.many("42 - (u**2).sum(axis=0)", 12, chi2.sf(42, 12)).run(tmp_path, range(3)).right.all()


@pytest.mark.slow
def test_a_straightened_ridge_goes_on_warm(tmp_path):
    case = HARD["stiffness"]()
    [every] = case.steps
    results = assert_resumes(replace(case, steps=[every[:390], every[390:395], every[395:]]), tmp_path)
    assert (results[-1].status, results[-1].samples) == ("ok", 0)
    assert results[-1].pf == pytest.approx(case.exact[0], rel=0.15)


@pytest.mark.slow
def test_product_densities_are_stored_too(tmp_path):
    case = HARD["chain"]()
    results = assert_resumes(replace(case, steps=[*case.steps, []]), tmp_path)
    assert results[-1].pf == pytest.approx(case.exact[0], rel=0.2)
