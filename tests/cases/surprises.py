"""The tests for shifts and misfit alone, on the exact surprises of a sensor that reads one unknown number."""

import numpy as np

from estimators.checks.misfit import MisfitTest
from estimators.checks.shifts import ShiftTest


def surprises_of(values):
    counts = np.arange(1, len(values))
    return ((values[1:] - np.cumsum(values)[:-1] / counts) * np.sqrt(counts / (counts + 1))).tolist()


def delay(size, healthy, seed):
    """The readings from a step until it is found, and by how many its beginning is misplaced."""
    values = np.random.default_rng(seed).standard_normal(healthy + 1000)
    values[healthy:] += size
    shift, misfit = ShiftTest(), MisfitTest()
    for number, surprise in enumerate(surprises_of(values), 1):
        shift.add(surprise, (number, 0.0), misfit)
        if shift.onset and number >= healthy:
            return number - healthy + 1, shift.onset[0] - healthy
    return 1000, 1000


def false_shifts(n, seed):
    """How many shifts are found in so many healthy readings, and how many misfits."""
    shift, misfit, onsets, misfits = ShiftTest(), MisfitTest(), set(), 0
    for number, surprise in enumerate(surprises_of(np.random.default_rng(seed).standard_normal(n))):
        before = misfit.scatters or misfit.correlates
        shift.add(surprise, (number, 0.0), misfit)
        misfit.judge()
        onsets.add(shift.onset)
        misfits += (misfit.scatters or misfit.correlates) and not before
    return len(onsets - {None}), misfits
