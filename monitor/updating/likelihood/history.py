"""All the readings of those sensors whose records have to be made anew now and then."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import fields

import numpy as np

from estimators.evidence.record import Observations
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.likelihood.sites import observations_by_sensor

History = Callable[[], Iterable[Reading]]

_MOST_PIECES = 256


class SensorHistories:
    """Reads a sensor's history when it is first needed, and from then on keeps up with it, as arrays."""

    def __init__(self, asset: Asset, history: History) -> None:
        self._asset = asset
        self._history = history
        self._pieces: dict[str, list[Observations]] = {}

    def everything(self, names: Collection[str], new: Mapping[str, Observations]) -> dict[str, Observations]:
        """Each sensor's readings so far, followed by those in `new`."""
        if missing := set(names) - self._pieces.keys():
            earlier = [reading for reading in self._history() if reading.sensor in missing]
            found = observations_by_sensor(self._asset, earlier)
            self._pieces |= {name: [found[name]] if name in found else [] for name in missing}
        return {name: _joined(self._pieces[name] + ([new[name]] if name in new else [])) for name in names}

    def add(self, new: Mapping[str, Observations]) -> None:
        """Call it once an update has succeeded."""
        for name in new.keys() & self._pieces.keys():
            pieces = [*self._pieces[name], new[name]]
            self._pieces[name] = [_joined(pieces)] if len(pieces) > _MOST_PIECES else pieces


def _joined(pieces: Sequence[Observations]) -> Observations:
    return Observations(
        *(np.concatenate([getattr(each, field.name) for each in pieces]) for field in fields(Observations))
    )
