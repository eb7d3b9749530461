"""The short form of the fault scenarios. `python -m benchmarks faults` is the long one."""

import sys

import pytest

from tests.harness.brokers import MOSQUITTO
from tests.harness.faults import scenarios
from tests.harness.faults.rig import Rig

pytestmark = [
    pytest.mark.skipif(MOSQUITTO is None, reason="Mosquitto is not installed"),
    pytest.mark.skipif(sys.platform != "linux", reason="the faults are made by means that only Linux has"),
]

DOSE = scenarios.Dose(kills=1, repeats=1, outage=0.3)
SCENARIOS = [
    pytest.param(scenario, marks=() if scenario is scenarios.daemon_killed else pytest.mark.slow)
    for scenario in scenarios.ON_SQLITE
]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_promise_holds(tmp_path, scenario):
    with Rig(tmp_path) as rig:
        scenario(rig, DOSE)
        rig.check()


@pytest.mark.slow
def test_the_promise_holds_for_kills_with_the_disk_full_or_the_broker_away(tmp_path):
    with Rig(tmp_path) as rig:
        scenarios.daemon_killed(rig, scenarios.Dose(kills=3, repeats=0, outage=0))
        rig.check()


@pytest.mark.slow
def test_the_promise_holds_when_the_database_server_goes_away(tmp_path, postgres, postgres_url):
    with Rig(tmp_path, postgres_url) as rig:
        scenarios.database_away(rig, DOSE, postgres)
        rig.check()
