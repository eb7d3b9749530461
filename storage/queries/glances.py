"""How assets stand, for a whole fleet in a few statements."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from sqlalchemy import BindParameter, Connection, RowMapping, bindparam, func, select

from storage.queries.assets import Progress
from storage.queries.paging import in_portions
from storage.schema import Standing, actions, alerts, assets, readings, rejections, results, silences, stages


@dataclass
class Glance:
    progress: Progress = field(default_factory=Progress)
    description: dict[str, Any] = field(default_factory=dict)  # empty until the asset has been run
    refused_edit: str | None = None
    removed: datetime | None = None
    n_waiting: int = 0
    waiting_since: datetime | None = None  # when the oldest reading came that no update has used
    n_rejected: int = 0
    waiting_stage: str | None = None  # one that was set since the latest update
    updated: datetime | None = None
    results: list[dict[str, Any]] = field(default_factory=list)  # of the latest update
    fired: list[dict[str, Any]] = field(default_factory=list)  # the alerts that fire, as they were then
    silences: list[RowMapping] = field(default_factory=list)  # in force, each with `who` set it if known

    @property
    def firing(self) -> list[str]:
        return [alert["name"] for alert in self.fired]

    def lag(self, now: datetime) -> float:
        """Seconds for which the oldest waiting reading has waited."""
        return max((now - self.waiting_since).total_seconds(), 0.0) if self.waiting_since else 0.0


_NAMES: BindParameter[Any] = bindparam("names", expanding=True)
_PROGRESS = [assets.c[each.name] for each in fields(Progress)]
_WAITING = (
    readings.c.asset == assets.c.name,
    readings.c.standing == Standing.WAITING,
    readings.c.ordinal.is_(None),
)
# Spelt so that neither planner walks the primary key, through other assets' readings.
_FIRST_WAITING = select(func.min(readings.c.id + 0)).where(*_WAITING).correlate(assets).scalar_subquery()
_oldest = readings.alias("oldest")
_ASSETS = select(
    *_PROGRESS,
    *assets.c["name", "description", "refused_edit", "removed"],
    select(func.count()).where(*_WAITING).scalar_subquery(),
    select(_oldest.c.received).where(_oldest.c.id == _FIRST_WAITING).scalar_subquery(),
    select(func.count()).where(rejections.c.asset == assets.c.name).scalar_subquery(),
    select(stages.c.set_to)
    .where(stages.c.asset == assets.c.name, stages.c.times_set > stages.c.times_used)
    .scalar_subquery(),
).where(assets.c.name.in_(_NAMES))
_RESULTS = (
    select(*results.c["asset", "created", "document"])
    .join_from(
        assets, results, (results.c.asset == assets.c.name) & (results.c.revision == assets.c.revision)
    )
    .where(assets.c.name.in_(_NAMES))
    .order_by(results.c.id + 0)
)
_LAST_CHANGES = (
    select(func.max(alerts.c.id)).where(alerts.c.asset.in_(_NAMES)).group_by(*alerts.c["asset", "name"])
)
_FIRED = (
    select(*alerts.c["asset", "document"])
    .where(alerts.c.id.in_(_LAST_CHANGES), alerts.c.state == "firing")
    .order_by(alerts.c.id)
)
_WHO = select(actions.c.who).where(
    actions.c.asset == silences.c.asset, actions.c.action == "silence", actions.c.time == silences.c.created
)
_SILENCES = (
    select(silences, _WHO.limit(1).scalar_subquery().label("who"))
    .where(silences.c.asset.in_(_NAMES), silences.c.until > bindparam("now"))
    .order_by(silences.c.id)
)


def glances(connection: Connection, names: Sequence[str], now: datetime) -> dict[str, Glance]:
    """Also of a name that the database does not know yet."""
    found, split = {}, len(_PROGRESS)
    for some in in_portions(names):
        given = {"names": some, "now": now}
        for row in connection.execute(_ASSETS, given).all():
            name, description, *rest = row[split:]
            found[name] = Glance(Progress(*row[:split]), description or {}, *rest)
        found |= {name: Glance() for name in some if name not in found}
        for name, created, document in connection.execute(_RESULTS, given).all():
            found[name].updated = created
            found[name].results.append(document)
        for name, document in connection.execute(_FIRED, given).all():
            found[name].fired.append(document)
        for silence in connection.execute(_SILENCES, given).mappings():
            found[silence["asset"]].silences.append(silence)
    return {name: found[name] for name in names}
