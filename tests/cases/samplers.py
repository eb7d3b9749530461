"""A case as the estimators see it, for tests of their parts."""

from datetime import UTC, datetime

import numpy as np

from estimators.problem import Settings
from estimators.sampling.sampler import Sampler
from monitor.assets.loading import load_asset
from monitor.readings.checking import check_reading
from monitor.updating.change import Change
from monitor.updating.likelihood.course import ProcessFilter
from monitor.updating.likelihood.history import CountedReadings, SensorHistories
from monitor.updating.likelihood.selection import Selection
from monitor.updating.likelihood.sites import observations_by_sensor
from monitor.updating.predictions import RowCounter
from monitor.updating.questions.agenda import agenda_of
from monitor.updating.questions.present import Present
from monitor.updating.state.checkpoint import Checkpoint


def sampler_of(case, folder, seed=0):
    """Of the case's first update, with no limit on the samples."""
    asset, rng = load_asset(case.write(folder)), np.random.default_rng(seed)
    readings = [check_reading(asset, fields) for fields in case.steps[0]]
    counted = CountedReadings(
        asset, SensorHistories(asset, list), Selection(), observations_by_sensor(asset, readings)
    )
    questions = agenda_of(
        asset, Present().after(asset, readings, datetime.now(UTC)), datetime.now(UTC)
    ).questions
    change = Change(
        Checkpoint({}), counted, (), questions, RowCounter(), ProcessFilter(asset, RowCounter()), rng
    )
    return Sampler(change.problem, Settings(max_samples=10**9), rng)
