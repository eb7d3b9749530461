"""The conditions, the time and the stage that a question names."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import TypeVar

from monitor.assets.asset import Asset, LimitState, Now, Quantity, Sensor
from monitor.assets.sections.at import NEEDS_START, parse_days
from monitor.common.spelling import quoted, shown, suggestion
from monitor.errors import QuestionError, ReadingError
from monitor.readings.reading import Reading
from monitor.readings.values import to_number, to_time
from monitor.updating.likelihood.sites import DAYS, days_since_start
from monitor.updating.questions.present import Present

AnyQuantity = TypeVar("AnyQuantity", bound=Quantity)

LAST_DAY = 365_000.0


@dataclass(frozen=True)
class Circumstances:
    conditions: dict[str, float]  # `days` among them
    stage: str | None
    time: datetime | None

    @staticmethod
    def of(asset: Asset, at: Mapping[str, object], now: datetime) -> "Circumstances":
        known = (*asset.conditions, DAYS, "time", "stage")
        given = {name: value for name, value in at.items() if value is not None}
        for name in given:
            check_name("condition", name, known)
        if "time" in given and DAYS in given:
            raise QuestionError("give `days` or `time`, not both")
        if (stage := given.pop("stage", None)) is not None:
            if not asset.stages:
                raise QuestionError("the asset file lists no `stages`")
            check_name("stage", stage, asset.stages)
        try:
            conditions = {name: to_number(name, given[name]) for name in asset.conditions if name in given}
            time = to_time(given["time"], asset.timezone) if "time" in given else None
        except ReadingError as error:
            raise QuestionError(str(error)) from None
        if DAYS in given:
            conditions[DAYS] = _days(asset, given[DAYS], now)
            time = time_of(asset, conditions[DAYS])
        elif time and asset.start:
            conditions[DAYS] = days_since_start(asset, time)
        return Circumstances(conditions, None if stage is None else str(stage), time)

    def stage_number(self, asset: Asset, present: Present) -> int:
        return present.stage if self.stage is None else asset.stages.index(self.stage)

    def stage_of(self, limit_state: LimitState, asset: Asset, present: Present) -> int:
        """As `stage_number`. Where the limit state does not apply, any answer would be a false all-clear."""
        stage = self.stage_number(asset, present)
        if asset.stages and not limit_state.applies_in(asset.stages[stage]):
            raise QuestionError(
                f"`{limit_state.name}` does not apply in stage `{asset.stages[stage]}`: "
                f"set `stage` to one of {quoted(limit_state.stages or ())}"
            )
        return stage

    def applied(self, quantity: AnyQuantity, present: Present) -> AnyQuantity:
        """Under those of the conditions that bear on it."""
        own = {name: value for name, value in self.conditions.items() if name in conditions_of(quantity)}
        if (
            quantity.sees_processes
            and DAYS in own
            and self.time
            and present.time
            and self.time < present.time
        ):
            raise QuestionError(
                f"`{quantity.name}` sees a process, which is followed only from the latest reading on: "
                f"{present.time:%Y-%m-%d %H:%M} UTC"
            )
        return replace(quantity, at={**quantity.at, **own})

    def refuse_idle(self, heeded: Collection[str], subject: str) -> None:
        """A condition that is passed over would make the answer one to another question."""
        for name in self.conditions.keys() - set(heeded):
            others = f", only on {quoted(sorted(heeded))}" if heeded else ""
            raise QuestionError(f"`{name}` would have no effect: {subject} does not depend on it{others}")

    def reading(self, asset: Asset, sensor: Sensor, present: Present, now: datetime) -> Reading:
        """The sensor's next, by default now and in the current stage. Its value means nothing."""
        for name in sensor.conditions:
            if name not in self.conditions:
                raise QuestionError(f"sensor `{sensor.name}` needs the condition `{name}`: give it a value")
        for name, value in sensor.at.items():
            if not math.isclose(self.conditions.get(name, value), value):
                raise QuestionError(f"the asset file puts sensor `{sensor.name}` at {name} = {value:g}")
        conditions = {k: v for k, v in self.conditions.items() if k != DAYS and k not in sensor.at}
        stage = asset.stages[self.stage_number(asset, present)] if asset.stages else None
        time = self.time or present.moment(now) + timedelta(seconds=1)  # never that of the latest
        return Reading(sensor.name, 1.0, time, stage=stage, conditions=conditions)


def conditions_of(quantity: Quantity) -> set[str]:
    return {*quantity.at, *[DAYS] * (quantity.sees_processes or quantity.sees_renewals)}


def time_of(asset: Asset, days: float) -> datetime | None:
    return asset.start and asset.start.astimezone(UTC) + timedelta(days=days)


def check_name(what: str, name: object, known: Collection[str]) -> None:
    if not isinstance(name, str) or name not in known:
        hint = suggestion(str(name), known) if known else "the asset has none"
        raise QuestionError(f"unknown {what} {shown(name)}; {hint}")


def _days(asset: Asset, given: object, now: datetime) -> float:
    days: float | Now | None = None
    with suppress(ReadingError):
        days = to_number(DAYS, given)
    if days is None and (isinstance(given, str | date) or type(given).__name__ == "datetime64"):
        if asset.start is None:
            raise QuestionError(f"`days` is {shown(given)}, so the asset {NEEDS_START}")
        try:
            days = parse_days(str(given), asset.start, asset.timezone)
        except ValueError as error:
            raise QuestionError(str(error)) from None
    if isinstance(days, Now):
        days = days_since_start(asset, now) + days.days_ahead
    if days is None or abs(days) > LAST_DAY:
        raise QuestionError(
            f'`days` must be a number, a date such as 2030-01-01, "now" or "now+365d", within 1,000 years of '
            f"`start`; not {shown(given)}"
        )
    return days
