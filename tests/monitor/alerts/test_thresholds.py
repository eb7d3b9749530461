import json
import math
from dataclasses import replace
from datetime import UTC, datetime

import pytest

from monitor.alerts.thresholds import changed_alerts
from monitor.updating.updater import Updater

NOW = datetime(2026, 3, 1, tzinfo=UTC)


@pytest.fixture
def prior(mast):
    return Updater(mast, list, 1).update([], NOW).results["toppling"]


@pytest.mark.parametrize(
    ("pf", "beta", "status", "when_quiet", "when_firing"),
    [
        (0.1, 1.28, "ok", ["firing"], []),
        (1.0, -math.inf, "ok", ["firing"], []),
        (0.1, 1.28, "unreliable", ["firing"], []),
        (1e-3, 3.09, "ok", [], ["resolved"]),
        (1e-3, 3.09, "imprecise", [], ["resolved"]),
        (1e-15, 7.94, "below_floor", [], ["resolved"]),
        (0.0, math.inf, "unreliable", [], []),
        (math.nan, math.nan, "unreliable", [], []),
        (math.nan, math.nan, "imprecise", [], []),
    ],
)
def test_when_an_alert_changes(mast, prior, pf, beta, status, when_quiet, when_firing):
    results = {"toppling": replace(prior, pf=pf, beta=beta, status=status)}
    for firing, expected in (([], when_quiet), (["leaning"], when_firing)):
        documents = [alert.to_dict() for alert in changed_alerts(mast, results, firing, NOW)]
        assert [
            document["state"] for document in json.loads(json.dumps(documents, allow_nan=False))
        ] == expected


def test_an_alert_whose_rule_has_gone_does_not_fire_for_ever(mast, prior):
    (alert,) = changed_alerts(mast, {"toppling": prior}, ["renamed"], NOW)
    assert (alert.name, alert.state, alert.result) == ("renamed", "resolved", None)
