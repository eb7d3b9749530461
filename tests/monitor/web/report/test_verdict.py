import pytest

from monitor.web.dashboard.verdicts import judge
from monitor.web.report.verdict import Conclusion, comparisons, overall
from tests.harness.histories import at_beta

DOUBTED = {"status": "unreliable"}


def point(beta, days=0, **fields):
    return {"stage": None, "at": {"days": days}, "status": "ok"} | at_beta(beta) | fields


def other(beta):
    return {"alternative": point(beta, reason="if it has changed")}


AHEAD = [point(4, 10), point(2.5, 20), point(1, 30)]


@pytest.mark.parametrize(
    ("result", "rule", "verdict", "beta"),
    [
        (point(4), {}, Conclusion.MET, 4),
        (point(3.01), {}, Conclusion.CLOSE, 3.01),
        (point(3.01), {"cautious": True}, Conclusion.BROKEN, 3.01),
        (point(6, **DOUBTED), {}, Conclusion.UNRELIABLE, 6),
        (point(6, **DOUBTED, **other(5)), {}, Conclusion.UNRELIABLE, 5),
        (point(6, **DOUBTED, **other(2)), {}, Conclusion.BROKEN, 2),
        (point(6, forecast=AHEAD), {"ahead": 1}, Conclusion.LATER, 2.5),
        (point(6, forecast=AHEAD[:1]), {"ahead": 1}, Conclusion.MET, 4),
        (point(6, forecast=[point(3.01, 10)]), {"ahead": 1}, Conclusion.CLOSE, 3.01),
        (point(6, forecast=[point(4, 10, **other(2))]), {"ahead": 1}, Conclusion.AHEAD, 2),
        (point(6, 15, forecast=AHEAD), {"ahead": 1}, Conclusion.AHEAD, 2.5),
        (point(6, forecast=AHEAD), {}, Conclusion.LATER, 2.5),
        (point(6, forecast=[point(5, 10, **DOUBTED)]), {"ahead": 1}, Conclusion.UNRELIABLE, 6),
        (point(6, forecast=AHEAD), {"limit_state": "another"}, Conclusion.NO_LIMIT, 1),
    ],
)
def test_the_same_figure_governs_the_report_and_the_page(result, rule, verdict, beta):
    rule = {"name": "low", "limit_state": "sliding", "pf_above": at_beta(3)["pf"], "ahead": 0} | rule
    result = {"limit_state": "sliding", "forecast": [], "crossings": []} | result
    [found] = comparisons([result], [rule], reserved=False)
    assert (found.verdict, found.figure.point["beta"]) == (verdict, beta)
    shown = judge(result, [rule])
    assert (shown.governing, shown.verdict.tone == "good") == (found.figure, verdict is Conclusion.MET)
    assert overall([found], alerting=False, reserved=True).tone != "good"
