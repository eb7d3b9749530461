"""The readings so far, reduced to what later updates need of them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.evidence.record import Record, Tip, is_late, record_of
from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.sites import law_of, observations_of, rows_by_sensor

History = Callable[[], Iterable[Reading]]

# A longer record is not kept, but made again from the history whenever new samples need it. They must be
# evaluated at each of its sites then, which costs more than making it.
_LONGEST_RECORD = 512


@dataclass(frozen=True)
class Increment:
    """One sensor's new readings."""

    record: Record  # one equation or point for each
    rows: Integers  # which of the update's readings each stands for
    units: Floats  # see `Origins`
    bias_weight: float  # of the readings before them
    late: bool  # they change the likelihood of earlier readings, so they cannot simply be added


@dataclass(frozen=True)
class Evidence:
    records: dict[str, Record | None] = field(default_factory=dict)  # by sensor; `None` if too long to keep
    tips: dict[str, Tip | None] = field(default_factory=dict)

    def extended(
        self, asset: Asset, readings: Sequence[Reading], history: History
    ) -> tuple[Evidence, dict[str, Increment]]:
        records, tips, increments = dict(self.records), dict(self.tips), {}
        for name, rows in rows_by_sensor(readings).items():
            sensor, tip = asset.sensors[name], tips.get(name)
            law = law_of(sensor)
            seen = observations_of(asset, sensor, [readings[row] for row in rows])
            late = is_late(law, seen, tip)
            added, origins, tips[name] = record_of(law, seen, None if late else tip)
            increments[name] = Increment(
                added, np.array(rows)[origins.rows], origins.units, tip.bias_weight if tip else 0.0, late
            )
            if late:
                records[name], tips[name] = _whole(asset, [name], history, readings)[name]
            elif name not in records:
                records[name] = added.compressed()
            elif (kept := records[name]) is not None:
                records[name] = kept.joined(added)
        return Evidence(records, tips), increments

    def complete_records(self, asset: Asset, history: History, new: Sequence[Reading]) -> dict[str, Record]:
        """Every sensor's record. `history` and `new` together are the readings that this evidence holds."""
        missing = [name for name, record in self.records.items() if record is None]
        remade = _whole(asset, missing, history, new) if missing else {}
        return {name: remade[name][0] if record is None else record for name, record in self.records.items()}

    def bounded(self) -> Evidence:
        short = {
            name: kept if kept and len(kept) <= _LONGEST_RECORD else None
            for name, kept in self.records.items()
        }
        return replace(self, records=short)


def _whole(
    asset: Asset, names: Sequence[str], history: History, new: Sequence[Reading]
) -> dict[str, tuple[Record, Tip | None]]:
    readings = [reading for source in (history(), new) for reading in source if reading.sensor in names]
    whole = {}
    for name, rows in rows_by_sensor(readings).items():
        sensor = asset.sensors[name]
        record, _, tip = record_of(
            law_of(sensor), observations_of(asset, sensor, [readings[row] for row in rows])
        )
        whole[name] = record.compressed(), tip
    return whole
