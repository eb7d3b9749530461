"""A stream through an `Updater`, which may be stored and resumed after every update."""

from monitor.readings.checking import check_reading
from monitor.updating.updater import Updater
from tests.cases.linear import START


def follow(asset, steps, resume=False):
    """Every update, and the last state."""
    history, updates = [], []
    updater = Updater(asset, history.copy, seed=3)
    for step in steps:
        readings = [check_reading(asset, fields) for fields in step]
        updates.append(updater.update(readings, START))
        history += readings
        if resume:
            updater = Updater.resume(asset, history.copy, updater.state())
    return updates, updater.state()
