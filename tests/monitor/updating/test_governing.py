import pytest

from monitor.updating.governing import governing
from tests.harness.histories import at_beta


def point(days, beta, status="ok"):
    return {"stage": None, "at": {"days": days}, "status": status} | at_beta(beta)


@pytest.mark.parametrize(
    ("now", "reach", "ahead", "expected"),
    [
        (5, 0, [4, 3.5], 5),  # no rule watches the forecast
        (5, 0, [4, 2, 1], 2),  # but it breaks one
        (5, 1, [4, 3.5], 4),
        (5, 9, [4, 2, 1], 2),  # the first breach, not the deepest
        (2.5, 9, [4, 2, 1], 2.5),
        (3.5, 9, [4, 5, 6], 3.5),
    ],
)
def test_the_first_breach_governs_or_else_the_nearest(now, reach, ahead, expected):
    forecast = [point(0, 6), *(point(20 + days, beta) for days, beta in enumerate(ahead))]  # one is past
    result = point(10, now) | {"limit_state": "a", "forecast": forecast}
    rules = [{"limit_state": "a", "pf_above": at_beta(3)["pf"], "ahead": reach}]
    assert governing(result, rules).point["beta"] == expected


def test_an_unreliable_forecast_can_only_raise_the_alarm():
    rules = [{"limit_state": "a", "pf_above": at_beta(3)["pf"], "ahead": 1}]
    for beta, expected in ((4, 5), (2, 2)):
        result = point(0, 5) | {"limit_state": "a", "forecast": [point(1, beta, "unreliable")]}
        assert governing(result, rules).point["beta"] == expected
