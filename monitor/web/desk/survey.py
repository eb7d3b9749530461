"""The fields for several readings that were taken together, and the readings that they give."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from monitor.assets.asset import Asset, Latest, Sensor
from monitor.readings.calibration import checked_condition
from monitor.readings.checking import check_reading, why_no_bound
from monitor.readings.reading import Reading
from monitor.web.desk.form import Form


@dataclass(frozen=True)
class Gauge:
    """A sensor or a channel, as the form asks for it."""

    name: str
    unit: str | None  # of what is typed
    is_raw: bool  # it is calibrated afterwards
    takes_bound: bool


@dataclass(frozen=True)
class Survey:
    """The fields are `value:SENSOR`, `relation:SENSOR` and `condition:NAME`."""

    asset: Asset
    is_supposed: bool = False  # then there are no channels to give a condition

    @property
    def gauges(self) -> list[Gauge]:
        gauges = []
        for source in map(self.asset.input, self.asset.sensors if self.is_supposed else self.asset.inputs):
            signal = source.replacements[-1][1] if source.replacements else source.signal
            unit = signal.raw_unit or (source.unit if signal.scale is None else None)
            is_raw = bool(signal.raw_unit or signal.zero or signal.offset) or signal.scale is not None
            takes_bound = isinstance(source, Sensor) and not why_no_bound(source)
            gauges.append(Gauge(source.name, unit, is_raw, takes_bound))
        return gauges

    @property
    def conditions(self) -> list[str]:
        """Those that a reading can bring to any effect."""
        taken = {name for sensor in self.asset.sensors.values() for name in sensor.conditions}
        return [name for name in self.asset.conditions if name in taken | self._followed]

    def readings(
        self, form: Form, time: datetime | None, stage: str | None, label: str | None = None
    ) -> list[Reading]:
        """None at all if the form has a mistake."""
        asset, followed = self.asset, self._followed
        values = self._numbers(form, "value", (gauge.name for gauge in self.gauges))
        conditions = self._numbers(form, "condition", self.conditions)
        for name in conditions.keys() & asset.channels.keys():
            with form.checking(f"condition:{name}"):
                checked_condition(asset.channels[name], conditions[name], time)
        for sensor in (each for name, each in asset.sensors.items() if form[f"value:{name}"]):
            if sensor.needs_stage and not stage:
                form.refuse("stage", f"{sensor.name} needs the stage")
            for name in sensor.conditions:
                if name not in conditions and (self.is_supposed or name not in asset.channels):
                    form.refuse(f"condition:{name}", f"{sensor.name} needs this condition")
        if any(not name.startswith("value:") for name in form.errors):
            return []
        readings = []
        for name, value in values.items():
            fields: dict[str, object] = {"sensor": name, "value": value, "time": time, "id": label}
            if own := asset.sensors.get(name):
                brought = {*own.conditions, *followed} - own.at.keys()
                fields |= {key: number for key, number in conditions.items() if key in brought}
                fields |= {"stage": stage, "relation": form[f"relation:{name}"]}
            with form.checking(f"value:{name}"):
                readings.append(check_reading(asset, fields))
        return [] if form.errors else readings

    @property
    def _followed(self) -> set[str]:
        quantities = (*self.asset.limit_states.values(), *self.asset.outputs.values())
        return {name for each in quantities for name, given in each.at.items() if isinstance(given, Latest)}

    @staticmethod
    def _numbers(form: Form, kind: str, names: Iterable[str]) -> dict[str, float]:
        return {name: number for name in names if (number := form.number(f"{kind}:{name}")) is not None}
