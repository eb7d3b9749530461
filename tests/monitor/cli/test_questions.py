import numpy as np
import pytest
from scipy.special import softmax

from tests.cases.changes import write
from tests.cases.decisions import BEAM, BEAM_MODEL, BEAM_POSTERIOR, BEAM_PRIOR, Gaussian, bending, core, sag

QUICK = BEAM + "[estimator]\naudit = false\n"
TABLE = "time,sensor,value,load\n2026-01-02T00:00:00Z,core,190,\n2026-04-11T00:00:00Z,sag,7.4,20\n"


@pytest.fixture(autouse=True)
def beam(tmp_path):
    (tmp_path / "in.csv").write_text(TABLE)
    return write(tmp_path / "beam", QUICK, BEAM_MODEL)


def near(beta):
    return pytest.approx(beta, abs=0.05)


def test_predict_takes_all_that_it_can_or_what_is_named(cli, cli_json):
    shown = cli("predict", "beam", "in.csv", "--seed", 1)
    assert ("final_sag" in shown.stdout, "sag is left out" in shown.stderr) == (True, True)
    [found] = cli_json(
        "predict", "beam", "in.csv", "sag", "--at", "load=80", "--at", "days=2031-06-24", "--seed", 1
    )
    assert found["mean"] == pytest.approx(BEAM_POSTERIOR.of(sag(80, 2000)).mean(), abs=0.15)
    assert "no readings are used" in cli("predict", "beam", "strength").stderr


@pytest.mark.both_databases
def test_questions_on_a_database_change_nothing_and_use_what_waits(cli, cli_json, db, tmp_path):
    (tmp_path / "first.csv").write_text(TABLE[: TABLE.index("2026-04")])
    cli("replay", "beam", "first.csv", "--db", db, "--seed", 1)
    cli("import", "beam", "in.csv")
    before = [cli_json(listing, "beam") for listing in ("history", "readings", "alerts")]
    [result] = cli_json("what-if", "beam", "--reading", "core=150", "--readings", "in.csv", "--at", "load=70")
    assert (result["n_readings"], result["beta"]) == (
        3,
        near(BEAM_POSTERIOR.given(core(), 150, 12).beta(bending(70))),
    )
    assert "weak would be firing" in cli("what-if", "beam", "--at", "load=100").stdout
    assert [cli_json(listing, "beam") for listing in ("history", "readings", "alerts")] == before


def test_what_if_says_when_a_test_load_replaces_the_design_load(cli):
    shown = cli("what-if", "beam", "--reading", "sag=8", "--at", "load=30", "--seed", 1)
    assert "also moves `bending` from load = 50 to 30" in shown.stderr


@pytest.mark.slow
def test_one_load_serves_the_triggers_of_all_sensors(cli_json):
    found = cli_json("triggers", "beam", "in.csv", "--at", "load=30", "--seed", 1)
    assert [each["name"] for each in found] == ["core", "sag"]


def test_a_supposed_reading_may_have_conditions_of_its_own(cli_json):
    [result] = cli_json(
        "what-if", "beam", "in.csv", "--reading", "sag=12,load=30,days=2027-05-16", "--seed", 1
    )
    assert result["beta"] == near(BEAM_POSTERIOR.given(sag(30, 500), 12, 0.5).beta(bending()))


@pytest.mark.slow
def test_triggers_and_allowable(cli, cli_json):
    [found] = cli_json("triggers", "beam", "in.csv", "core", "--seed", 1)
    [(low, high)] = found["quiet"]["weak"]
    assert (BEAM_POSTERIOR.given(core(), low, 12).beta(bending()), high) == (near(4), None)
    [found] = cli_json("allowable", "beam", "in.csv", "load", "--beta", 3.8, "--seed", 1)
    assert (BEAM_POSTERIOR.beta(bending(found["value"])), found["is_the"]) == (near(3.8), "most")
    assert "days is at most" in cli("allowable", "beam", "in.csv", "--beta", 3, "--at", "load=80").stdout


def test_worth_ranks_the_sensors(cli_json):
    costs = "--failure-cost", 1e15, "--action-cost", 100
    found = cli_json("worth", "beam", "in.csv", *costs, "--at", "load=20", "--at", "days=100", "--seed", 1)
    assert [each["name"] for each in found] == ["core", "sag"]
    assert found[0]["value"] == pytest.approx(
        1e15 * BEAM_POSTERIOR.worth(core(), 12, bending(), 1e-13), rel=0.1
    )


def test_compare_gives_the_evidence_and_warns_of_other_readings(cli, cli_json, tmp_path):
    write(
        tmp_path / "rival", QUICK.replace('"beam"', '"rival"').replace("mean = 200", "mean = 230"), BEAM_MODEL
    )
    priors = [BEAM_PRIOR, Gaussian(BEAM_PRIOR.mean + np.array([30, 0, 0]), BEAM_PRIOR.covariance)]
    score = BEAM_PRIOR.of(sag(20, 100), 0.5).logpdf(7.4)
    exact = [prior.of(core(), 12).logpdf(190) + score for prior in priors]
    cli("import", "beam", "in.csv")
    for source in (["in.csv"], []):
        found = cli_json("compare", "beam", "rival", *source, "--seed", 1)
        assert [each["log_evidence"] for each in found] == pytest.approx(exact, abs=0.1)
        assert [each["weight"] for each in found] == pytest.approx(softmax(exact), abs=0.03)
        assert [each["log_score"] for each in found] == pytest.approx([score] * 2, abs=0.15)
        assert found[0]["results"]["bending"]["beta"] == near(BEAM_POSTERIOR.beta(bending()))
    (tmp_path / "other.csv").write_text(TABLE.replace("190", "191"))
    cli("import", "rival", "other.csv")
    assert "did not use the same readings" in cli("compare", "beam", "rival").stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predict beam in.csv sagg", "did you mean `sag`"),
        ("predict beam in.csv --at load", "NAME=VALUE"),
        ("predict beam lost.csv", "lost.csv"),
        ("predict beam in.csv --db x.db", "not both"),
        ("what-if beam in.csv --reading sag=7", "needs the condition `load`"),
        ("allowable beam in.csv --beta 3", "name the condition: days, load"),
        ("worth beam in.csv --failure-cost 1 --action-cost 5", "must be below"),
        ("compare beam in.csv", "two assets"),
    ],
)
def test_mistakes(cli, arguments, message):
    assert message in cli(*arguments.split(), status=2).stderr
