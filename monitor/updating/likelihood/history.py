"""All the readings of those sensors whose records have to be made anew now and then."""

from collections.abc import Callable, Collection, Iterable, Mapping
from copy import copy
from dataclasses import dataclass

from estimators.evidence.record import Observations
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.likelihood.selection import Selection
from monitor.updating.likelihood.sites import by_gauge, observations_by_sensor

History = Callable[[], Iterable[Reading]]

_MOST_PIECES = 256


class SensorHistories:
    """Reads a sensor's history when it is first needed, and from then on keeps up with it, as arrays."""

    def __init__(self, asset: Asset, history: History) -> None:
        self._asset = asset
        self._history = history
        self._pieces: dict[str, list[Observations]] = {}

    def branch(self) -> "SensorHistories":
        """It shares what either has read, until readings are added to it. It can then be asked no more."""
        return copy(self)

    def of(self, names: Collection[str]) -> dict[str, Observations]:
        """Each sensor's readings in all earlier updates, if it has any."""
        if missing := set(names) - self._pieces.keys():
            earlier = [reading for reading in self._history() if reading.sensor in missing]
            found = observations_by_sensor(self._asset, earlier)
            self._pieces |= {name: [found[name]] if name in found else [] for name in missing}
        return {name: Observations.join(self._pieces[name]) for name in sorted(names) if self._pieces[name]}

    def add(self, new: Mapping[str, Observations]) -> None:
        """Call it once an update has succeeded."""
        self._pieces = dict(self._pieces) if new else self._pieces
        for name in new.keys() & self._pieces.keys():
            pieces = [*self._pieces[name], new[name]]
            self._pieces[name] = [Observations.join(pieces)] if len(pieces) > _MOST_PIECES else pieces


@dataclass(frozen=True)
class CountedReadings:
    """Those that one fit rests on."""

    asset: Asset
    histories: SensorHistories
    selection: Selection  # of the earlier ones
    new: Mapping[str, Observations]  # by sensor; all of them count

    def earlier(self, sensors: Collection[str]) -> dict[str, Observations]:
        """By gauge."""
        return by_gauge(self.asset, self.selection.of(self.histories.of(sensors), {}))

    def everything(self, sensors: Collection[str]) -> dict[str, Observations]:
        """By gauge."""
        found = self.earlier(sensors)
        for gauge, own in by_gauge(self.asset, {k: v for k, v in self.new.items() if k in sensors}).items():
            found[gauge] = Observations.join([found[gauge], own]) if gauge in found else own
        return found
