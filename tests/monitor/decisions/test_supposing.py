import logging
from datetime import UTC, datetime

import pytest
from scipy.special import ndtr

from relwatch import QuestionError, ReadingError, Tracker
from tests.cases.changes import write
from tests.cases.decisions import (
    BEAM,
    BEAM_MODEL,
    BEAM_POSTERIOR,
    BEAM_READINGS,
    bending,
    core,
    sag,
    wall_grid,
)

NOW = datetime(2026, 6, 1, tzinfo=UTC)
COSTS = {"failure_cost": 1e8, "action_cost": 1e3}


def test_readings_and_loads_that_have_not_happened(beam):
    result = beam.what_if([{"sensor": "sag", "value": 12}], at={"load": 70, "days": "2027-05-16"})["bending"]
    after = BEAM_POSTERIOR.given(sag(70, 500), 12, 0.5)
    assert (result.status, result.n_readings, result.at) == ("ok", 3, {"load": 70, "days": 500})
    assert result.beta == pytest.approx(after.beta(bending(70, 500)), abs=0.05)
    assert result.outputs["final_sag"]["mean"] == pytest.approx(after.of(sag(70, 500)).mean(), abs=0.02)


@pytest.mark.parametrize("tilt", [3.0, -4.0])
def test_a_reading_that_wakes_either_mode(wall, tilt):
    result = wall.what_if({"sensor": "tilt", "value": tilt})["toppling"]
    assert (result.status, result.beta) == ("ok", pytest.approx(wall_grid().beta(tilt=tilt), abs=0.05))


@pytest.mark.slow
def test_no_question_changes_the_tracker(tmp_path):
    asked, left = (Tracker(write(tmp_path / "beam", BEAM, BEAM_MODEL), seed=5) for _ in range(2))
    reading = {"sensor": "core", "value": 170, "id": "b"}
    asked.predict("core")
    for tracker in (asked, left):
        tracker.update(BEAM_READINGS, now=NOW)
    assert asked.what_if([reading, BEAM_READINGS[0]])["bending"].n_readings == 3
    asked.predict("final_sag"), asked.samples(10), asked.triggers("core")
    asked.allowable("bending", "load", beta=3), asked.worth("core", "bending", **COSTS)
    first, second = (
        tracker.update(reading, now=NOW)["bending"].to_dict() | {"seconds": 0} for tracker in (asked, left)
    )
    assert first == second


@pytest.mark.slow
def test_a_stage_that_has_not_begun(tracker_of):
    model = BEAM_MODEL.replace("bending(strength,", "bending(stage, strength,").replace(
        "strength - dead", "strength - 30 * (stage == 'deck') - dead"
    )
    tracker = tracker_of('stages = ["piers", "deck"]\n' + BEAM, model, BEAM_READINGS)
    assert tracker.what_if(stage="deck")["bending"].beta == pytest.approx(
        BEAM_POSTERIOR.beta(bending(80)), abs=0.05
    )
    assert BEAM_POSTERIOR.beta(
        bending(30 + tracker.allowable("bending", "load", beta=3, stage="deck"))
    ) == pytest.approx(3, abs=0.05)
    [(low, _)] = tracker.triggers("core", stage="deck")["weak"]
    assert BEAM_POSTERIOR.given(core(), low, 12).beta(bending(80)) == pytest.approx(4, abs=0.05)
    assert tracker.update()["bending"].stage == "piers"


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda tracker: tracker.predict("sagg"), "did you mean `sag`"),
        (lambda tracker: tracker.predict("sag"), "needs the condition `load`"),
        (lambda tracker: tracker.predict("sag", laod=1), "did you mean `load`"),
        (lambda tracker: tracker.predict("sag", load="heavy"), "load"),
        (lambda tracker: tracker.predict("sag", load=float("nan")), "load"),
        (lambda tracker: tracker.predict("final_sag", days="soon"), "a date such as"),
        (lambda tracker: tracker.predict("core", load=1), "no effect"),
        (lambda tracker: tracker.what_if(stage="deck"), "no `stages`"),
        (lambda tracker: tracker.what_if(at=[1]), "must be a dict"),
        (lambda tracker: tracker.triggers("final_sag"), "unknown sensor"),
        (lambda tracker: tracker.allowable("bend", "load", beta=3), "`bending`"),
        (lambda tracker: tracker.allowable("bending", "fill", beta=3), "unknown condition"),
        (lambda tracker: tracker.allowable("bending", "load", beta=float("nan")), "must be a number"),
        (lambda tracker: tracker.allowable("bending", "load", beta=3, between=(5, 1)), "the lower first"),
        (lambda tracker: tracker.worth("core", "bending", failure_cost=-1, action_cost=1), "above 0"),
        (lambda tracker: tracker.worth("core", "bending", failure_cost=1, action_cost=2), "must be below"),
        (lambda tracker: tracker.samples(0), "whole number"),
    ],
)
def test_a_question_that_makes_no_sense(tmp_path, ask, message):
    with pytest.raises(QuestionError, match=message):
        ask(Tracker(write(tmp_path / "beam", BEAM, BEAM_MODEL)))


def test_a_bad_supposed_reading_is_named(tracker_of):
    with pytest.raises(ReadingError, match=r"readings\[0\]: 'load' is missing"):
        tracker_of(BEAM, BEAM_MODEL).what_if({"sensor": "sag", "value": 1})


def test_answers_that_rest_on_an_unreliable_result_come_with_a_warning(tracker_of):
    model = BEAM_MODEL.replace("return strength", "return 0 * (strength - 175) ** 0.5 + strength")
    tracker = tracker_of(BEAM, model, BEAM_READINGS)
    for ask in (lambda: tracker.predict("core"), lambda: tracker.worth("core", "bending", **COSTS)):
        with pytest.warns(UserWarning, match="NaN"):
            ask()


@pytest.mark.slow
def test_a_slow_model_is_asked_through_its_surrogates_and_says_what_more_will_cost(tracker_of, caplog):
    asset = "vectorized = false\n" + BEAM + '[estimator]\nmethod = "buak-ais"\n'
    tracker = tracker_of(asset, BEAM_MODEL, BEAM_READINGS)
    with caplog.at_level(logging.WARNING):
        exact = BEAM_POSTERIOR.of(sag(50, 1000))
        assert tracker.predict("final_sag").mean == pytest.approx(exact.mean(), abs=0.05 * exact.std())
        assert not caplog.text
        assert BEAM_POSTERIOR.beta(bending(tracker.allowable("bending", "load", beta=3))) == pytest.approx(
            3, abs=0.05
        )
        assert caplog.text.count("will be run") == 1
    [(low, _)] = tracker.triggers("core")["weak"]
    assert BEAM_POSTERIOR.given(core(), low, 12).beta(bending()) == pytest.approx(4, abs=0.05)
    ratio = 10 * ndtr(-BEAM_POSTERIOR.beta(bending(70)))
    found = tracker.worth("core", "bending", failure_cost=1, action_cost=ratio, load=70)
    assert found.value == pytest.approx(BEAM_POSTERIOR.worth(core(), 12, bending(70), ratio), rel=0.1)
