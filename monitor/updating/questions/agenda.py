"""The questions that one update must answer: each limit state now, and in its forecast.

A question's name says which stage it is about. So when a stage begins, its question was already asked as a
forecast, and has its samples and modes.
"""

from dataclasses import dataclass, field
from datetime import datetime

from monitor.assets.asset import Asset, LimitState, Quantity
from monitor.assets.sections.at import follows_present
from monitor.updating.likelihood.sites import DAYS, days_since_start
from monitor.updating.questions.present import Present

_SURVIVED = " survived"


@dataclass(frozen=True)
class Question:
    """A limit state under definite conditions."""

    limit_state: str
    at: dict[str, float]
    stage: int
    survived: bool = False  # then it is evidence: the structure is known not to have failed there
    since: dict[str, float] | None = None  # for a probability: the conditions that it survived in this stage
    era: int = 0
    day: float | None = None  # of the processes, if it sees any


@dataclass(frozen=True)
class Item:
    """One figure of a result."""

    stage: str | None
    at: dict[str, float]
    question: str | None  # none in a stage where the limit state does not apply


@dataclass
class Agenda:
    questions: dict[str, Question] = field(default_factory=dict)
    current: dict[str, Item] = field(default_factory=dict)  # by limit state, unless it awaits a condition
    forecasts: dict[str, list[Item]] = field(default_factory=dict)
    peaks: dict[str, tuple[Item, datetime | None]] = field(default_factory=dict)  # and when each was


def agenda_of(asset: Asset, present: Present, now: datetime) -> Agenda:
    agenda = Agenda()

    def ask(limit_state: LimitState, at: dict[str, float], stage: int, label: str = "") -> Item:
        stage_name = asset.stages[stage] if asset.stages else None
        if not limit_state.applies_in(stage_name):
            return Item(stage_name, at, None)
        staged = limit_state.source.staged
        name = f"{limit_state.name}{f' in {stage_name}' * staged}{label}"
        number, is_evidence = stage * staged, label == _SURVIVED
        survival = agenda.questions.get(name.removesuffix(label) + _SURVIVED)
        since = survival.at if survival and not is_evidence and limit_state.kind == "probability" else None
        agenda.questions[name] = Question(
            limit_state.name,
            at,
            number,
            is_evidence,
            since,
            *era_and_day(asset, limit_state, at, present.moment(now)),
        )
        return Item(stage_name, at, name)

    for name, limit_state in asset.limit_states.items():
        if limit_state.survived is not None and not present.awaited(limit_state.survived):
            at = present.resolve(asset, limit_state.survived, now)
            for stage in _stages_survived(limit_state, present.stage):
                ask(limit_state, at, stage, _SURVIVED)
        if present.awaited(limit_state.at):
            continue
        at = present.resolve(asset, limit_state.at, now)
        agenda.current[name] = ask(limit_state, at, present.stage)
        agenda.forecasts[name] = [
            ask(limit_state, point, stage, f" ahead {k}" if limit_state.forecast else "")
            for k, (point, stage) in enumerate(points_ahead(asset, limit_state, present, now))
        ]
    return agenda


def points_ahead(
    asset: Asset, quantity: Quantity, present: Present, now: datetime
) -> list[tuple[dict[str, float], int]]:
    """The conditions and the stage of each point of its forecast."""
    at = present.resolve(asset, quantity.at, now)
    if quantity.forecast is None:
        return [(at, stage) for stage in range(present.stage + 1, len(asset.stages))]
    condition, settings = quantity.forecast
    return [(at | present.resolve(asset, {condition: setting}, now), present.stage) for setting in settings]


def era_and_day(
    asset: Asset, quantity: Quantity, at: dict[str, float], now: datetime
) -> tuple[int, float | None]:
    """The era of the variables that it sees, and the day of the processes."""
    if not quantity.sees_renewals and not quantity.sees_processes:
        return 0, None
    if asset.start is None:
        return asset.era_at(now), None
    day = at.get(DAYS, days_since_start(asset, now))
    era = sum(days_since_start(asset, event.time) <= day for event in asset.events if event.renewed)
    return era * quantity.sees_renewals, day if quantity.sees_processes else None


def _stages_survived(limit_state: LimitState, current: int) -> range:
    """The stages that `survived` speaks of. Today's conditions say nothing of a stage that is over."""
    if follows_present(limit_state.survived or {}):
        return range(current, current + 1)
    return range(current if limit_state.source.staged else current + 1)
