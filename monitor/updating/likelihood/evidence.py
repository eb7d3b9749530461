"""The readings so far, reduced to what later updates need of them."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

from estimators.evidence.record import Observations, Origins, Record, Tip, is_late, record_of, whole_record
from monitor.assets.asset import Asset
from monitor.updating.likelihood.course import Course, ProcessFilter
from monitor.updating.likelihood.history import CountedReadings
from monitor.updating.likelihood.sites import by_gauge, law_of, sensor_of

# A longer record is not kept, but made again from the histories whenever new samples need it. They must be
# evaluated at each of its sites then, which costs more than making it.
_LONGEST_RECORD = 512


@dataclass(frozen=True)
class Increment:
    """One gauge's new readings."""

    record: Record  # one equation or point for each
    origins: Origins
    bias_weight: float  # of the readings before them
    late: bool  # they change the likelihood of earlier readings, so they cannot simply be added
    tip: Tip | None  # after them


def increments_of(
    asset: Asset, tips: Mapping[str, Tip | None], new: Mapping[str, Observations]
) -> dict[str, Increment]:
    """All are by gauge."""
    increments = {}
    for gauge, seen in new.items():
        law, tip = law_of(sensor_of(asset, gauge)), tips.get(gauge)
        late = is_late(law, seen, tip)
        added, origins, after = record_of(law, seen, None if late else tip)
        increments[gauge] = Increment(added, origins, tip.bias_weight if tip else 0.0, late, after)
    return increments


@dataclass(frozen=True)
class Evidence:
    records: dict[str, Record | None] = field(default_factory=dict)  # by gauge; `None` if it is not kept
    tips: dict[str, Tip | None] = field(default_factory=dict)
    course: Course | None = None  # from the sensors that see processes, which have no records

    def extended(
        self, readings: CountedReadings, reselected: Collection[str], processes: ProcessFilter
    ) -> tuple[Evidence, dict[str, Increment]]:
        """For the sensors `reselected`, other earlier readings count than those behind this evidence."""
        asset = readings.asset
        fixed = {name: seen for name, seen in readings.new.items() if not asset.sensors[name].sees_processes}
        increments = increments_of(asset, self.tips, by_gauge(asset, fixed))
        anew = {name for name in reselected if not asset.sensors[name].sees_processes}
        anew |= {sensor_of(asset, gauge).name for gauge, increment in increments.items() if increment.late}
        records, tips = dict(self.records), dict(self.tips)
        for gauge, increment in increments.items():
            kept, tips[gauge] = records.get(gauge), increment.tip
            if sensor_of(asset, gauge).error.noise_sd:
                records[gauge] = None
            elif kept is not None or gauge not in records:
                records[gauge] = (
                    increment.record.compressed() if kept is None else kept.joined(increment.record)
                )
        for gauge in [gauge for gauge in records if sensor_of(asset, gauge).name in anew]:
            del records[gauge], tips[gauge]
        for gauge, seen in readings.everything(anew).items():
            whole, _, tips[gauge] = record_of(law := law_of(sensor_of(asset, gauge)), seen)
            records[gauge] = None if law.noise else whole.compressed()
        course = self.course
        if asset.processes:
            afresh = any(asset.sensors[name].sees_processes for name in reselected)
            course = processes.follow(course, readings, afresh=afresh)
        return Evidence(records, tips, course), increments

    def complete_records(self, readings: CountedReadings) -> dict[str, Record]:
        """Every gauge's record. `readings` are those behind this evidence."""
        asset = readings.asset
        seen = readings.everything(
            {sensor_of(asset, gauge).name for gauge, kept in self.records.items() if not kept}
        )
        return {
            gauge: kept or whole_record(law_of(sensor_of(asset, gauge)), seen[gauge])
            for gauge, kept in self.records.items()
        }

    def bounded(self) -> Evidence:
        short = {
            name: kept if kept and len(kept) <= _LONGEST_RECORD else None
            for name, kept in self.records.items()
        }
        return replace(self, records=short)
