"""The readings so far, reduced to what later updates need of them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.evidence.record import Observations, Record, Tip, is_late, record_of
from monitor.assets.asset import Asset
from monitor.updating.likelihood.history import SensorHistories
from monitor.updating.likelihood.sites import law_of

# A longer record is not kept, but made again from the histories whenever new samples need it. They must be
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
        self,
        asset: Asset,
        new: Mapping[str, Observations],
        rows: Mapping[str, list[int]],
        histories: SensorHistories,
    ) -> tuple[Evidence, dict[str, Increment]]:
        """`rows` says where each sensor's `new` readings stand among the update's."""
        records, tips, increments = dict(self.records), dict(self.tips), {}
        for name, seen in new.items():
            law, tip = law_of(asset.sensors[name]), tips.get(name)
            late = is_late(law, seen, tip)
            added, origins, tips[name] = record_of(law, seen, None if late else tip)
            bias_weight = tip.bias_weight if tip else 0.0
            increments[name] = Increment(
                added, np.array(rows[name])[origins.rows], origins.units, bias_weight, late
            )
            if late:
                whole, _, tips[name] = record_of(law, histories.everything([name], new)[name])
                records[name] = whole.compressed()
            elif name not in records:
                records[name] = added.compressed()
            elif (kept := records[name]) is not None:
                records[name] = kept.joined(added)
        return Evidence(records, tips), increments

    def complete_records(
        self, asset: Asset, new: Mapping[str, Observations], histories: SensorHistories
    ) -> dict[str, Record]:
        """Every sensor's record. `histories` and `new` together are the readings behind this evidence."""
        seen = histories.everything([name for name, record in self.records.items() if record is None], new)
        return {
            name: record_of(law_of(asset.sensors[name]), seen[name])[0].compressed()
            if record is None
            else record
            for name, record in self.records.items()
        }

    def bounded(self) -> Evidence:
        short = {
            name: kept if kept and len(kept) <= _LONGEST_RECORD else None
            for name, kept in self.records.items()
        }
        return replace(self, records=short)
