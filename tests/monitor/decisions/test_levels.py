"""Trigger levels and allowable values: the exact β at each must be within 0.05 of the target."""

from math import inf

import pytest

from relwatch import QuestionError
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

PLAIN = """\
name = "plain"
conditions = ["ballast"]
[variables]
x = { dist = "normal", mean = 0, sd = 1 }
y = { dist = "normal", mean = 0, sd = 1 }
[sensors.gauge]
variable = "x"
error = { kind = "normal", sd = 0.01 }
[limit_states.g]
at = { ballast = 10 }
[[alerts]]
name = "alarm"
limit_state = "g"
beta_below = 3
"""


def plain(margin):
    return f"import numpy as np\ndef g(x, y, ballast):\n    return {margin}\n"


def near(beta):
    return pytest.approx(beta, abs=0.05)


@pytest.mark.slow
def test_trigger_levels_on_either_side(beam):
    [(low, high)] = beam.triggers("core")["weak"]
    assert (BEAM_POSTERIOR.given(core(), low, 12).beta(bending()), high) == (near(4), inf)
    [(low, high)] = beam.triggers("sag", load=30, days="2027-05-16")["weak"]
    assert (low, BEAM_POSTERIOR.given(sag(30, 500), high, 0.5).beta(bending())) == (-inf, near(4))


@pytest.mark.slow
def test_two_modes_make_a_two_sided_range(wall):
    [ends] = wall.triggers("tilt")["leaning"]
    assert [wall_grid().beta(tilt=end) for end in ends] == [near(3), near(3)]


@pytest.mark.slow
def test_a_narrow_band_of_dangerous_readings_is_found(tracker_of):
    tracker = tracker_of(PLAIN, plain("1 + 25 * np.abs(x - 0.6) - y"))
    (_, first), (second, _) = tracker.triggers("gauge")["alarm"]
    assert (first, second) == pytest.approx((0.5165, 0.6835), abs=0.003)


@pytest.mark.parametrize(("margin", "quiet"), [("2 - y", []), ("5 - y", [(-inf, inf)])])
@pytest.mark.slow
def test_a_range_may_be_empty_or_everything(tracker_of, margin, quiet):
    assert tracker_of(PLAIN, plain(margin)).triggers("gauge") == {"alarm": quiet}


@pytest.mark.slow
def test_a_level_is_found_far_beyond_where_beta_leaves_the_floor(tracker_of):
    [(low, high)] = tracker_of(PLAIN, plain("11.5 - x - 0.2 * y")).triggers("gauge")["alarm"]
    assert (low, high) == (-inf, pytest.approx(10.9, abs=0.01))


def test_a_load_that_moves_no_trigger_level_is_refused(tracker_of):
    with pytest.raises(QuestionError, match="`ballast` would have no effect"):
        tracker_of(PLAIN, plain("15 - ballast - x - y")).triggers("gauge", ballast=14)


@pytest.mark.parametrize(("usual", "limit", "sd"), [(1523, 1523.1, 0.01), (0, 8e9, 1e9)])
def test_an_allowable_value_is_found_whatever_its_size(tracker_of, usual, limit, sd):
    tracker = tracker_of(PLAIN.replace("= 10", f"= {usual}"), plain(f"{limit} - ballast - {sd} * y"))
    assert (limit - tracker.allowable("g", "ballast", beta=3)) / sd == near(3)


@pytest.mark.slow
def test_a_wild_reading_cannot_quiet_an_alert(tracker_of):
    [(low, high)] = tracker_of(PLAIN, plain("2 + x - y")).triggers("gauge")["alarm"]
    assert (low, high) == (near(1), pytest.approx(6, abs=0.3))


@pytest.mark.slow
def test_a_reading_brings_the_load_that_an_alert_follows(tracker_of):
    tracker = tracker_of(
        BEAM.replace("load = 50, days = 1000", 'load = "latest", days = 1000'), BEAM_MODEL, BEAM_READINGS
    )
    [(_, high)] = tracker.triggers("sag", load=75, days=500)["weak"]
    assert BEAM_POSTERIOR.given(sag(75, 500), high, 0.5).beta(bending(75)) == near(4)


def test_an_allowable_load_and_date(beam):
    assert BEAM_POSTERIOR.beta(bending(beam.allowable("bending", "load", beta=3.8))) == near(3.8)
    assert BEAM_POSTERIOR.beta(bending(60, beam.allowable("bending", "days", beta=3, load=60))) == near(3)
    assert BEAM_POSTERIOR.beta(bending(beam.allowable("bending", "load", beta=1))) == near(1)


@pytest.mark.filterwarnings("ignore:Beta is below 2.5 with the other sign")
def test_an_allowable_value_with_two_modes(wall):
    assert wall_grid().beta(wall.allowable("toppling", "fill", beta=2.5)) == near(2.5)


@pytest.mark.parametrize(
    ("margin", "message"),
    [
        ("2 - y + 0 * ballast", "no allowable value"),
        ("5 - y + 0 * ballast", "no limit"),
        (
            "5 - np.abs(ballast - 11) - y",
            r"more than one value.* from ballast = (9|8\.9).* up to ballast = (13|12\.9)",
        ),
    ],
)
def test_it_says_when_there_is_no_single_value(tracker_of, margin, message):
    with pytest.raises(QuestionError, match=message):
        tracker_of(PLAIN, plain(margin)).allowable("g", "ballast", beta=3)


def test_between_picks_one_of_several(tracker_of):
    tracker = tracker_of(PLAIN, plain("5 - np.abs(ballast - 11) - y"))
    assert tracker.allowable("g", "ballast", beta=3, between=(11, 20)) == near(13)


def test_a_mode_that_only_a_higher_load_wakes_is_found(tracker_of):
    tracker = tracker_of(PLAIN, plain("np.where((x > 2.5) & (ballast > 14), -1, 16 - 0.5 * ballast - y)"))
    assert tracker.allowable("g", "ballast", beta=3) == pytest.approx(14, abs=0.01)


@pytest.mark.slow
def test_a_frugal_search_still_finds_a_mode_that_only_the_audit_sees(tracker_of):
    many = PLAIN.replace("[sensors", 'idle = { dist = "normal", mean = 0, sd = 1, count = 45 }\n[sensors')
    tracker = tracker_of(many, plain("np.where(x > 4.5 - 0.1 * ballast, -1, 16 - 0.5 * ballast - y)"))
    assert 4.5 - 0.1 * tracker.allowable("g", "ballast", beta=3) == near(3)
