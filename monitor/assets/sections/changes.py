"""Which quantities see processes and renewals, and the combinations that are refused."""

from dataclasses import replace
from typing import TypeVar

from estimators.processes.motion import Process
from monitor.assets.asset import Asset, LimitState, Output, Quantity, Sensor
from monitor.assets.document.table import Table
from monitor.assets.sections.at import NEEDS_START
from monitor.assets.values.durations import SECONDS_PER_DAY

AnyQuantity = TypeVar("AnyQuantity", bound=Quantity)

_MOST_KEPT_DAYS = 40


def with_changes(asset: Asset, document: Table) -> Asset:
    if not asset.processes and not asset.events:
        return asset
    renewed = {name for event in asset.events for name in event.renewed}
    if asset.estimator.uses_surrogates and (renewed or asset.processes):
        what = "processes" if asset.processes else "renewed variables"
        raise document.error(f"`buak-ais` cannot follow {what}; use `auto`", "estimator")
    sensors, limit_states = document.table("sensors"), document.table("limit_states")
    asset = replace(
        asset,
        sensors={
            name: _sensor(each, sensors.table(name), asset, renewed) for name, each in asset.sensors.items()
        },
        limit_states={
            name: _limit_state(each, limit_states.table(name), asset, renewed)
            for name, each in asset.limit_states.items()
        },
        outputs={
            name: _quantity(each, document.table("outputs").table(name), asset, renewed)
            for name, each in asset.outputs.items()
        },
    )
    return replace(asset, processes={name: _process(name, asset, document) for name in asset.processes})


def _taken(source: Output | str) -> set[str]:
    return {source} if isinstance(source, str) else set(source.function.arguments)


def _sensor(sensor: Sensor, table: Table, asset: Asset, renewed: set[str]) -> Sensor:
    error, taken = sensor.error, _taken(sensor.source)
    of_error = {error.scale, *(error.function.arguments if error.function else ())}
    for name in (*renewed, *asset.processes):
        if name in of_error:
            raise table.error(f"cannot depend on `{name}`, which changes with time", "error")
    if processes := sorted(taken.intersection(asset.processes)):
        why = f"since the sensor sees the process `{processes[0]}`"
        if error.kind not in ("normal", "lognormal") or isinstance(error.scale, str):
            raise table.error(f"must be `normal` or `lognormal`, with a number for its size, {why}", "error")
        if "days" in sensor.at:
            raise table.error(f"cannot fix `days`, {why} at the time of each reading", "at")
        _refuse_slow(sensor.source, table, processes[0])
    renewals = tuple(event.time for event in asset.events if taken.intersection(event.renewed))
    return replace(
        sensor,
        needs_time=sensor.needs_time or bool(processes or sensor.replacements or renewals),
        renewals=renewals,
        sees_processes=bool(processes),
    )


def _limit_state(limit_state: LimitState, table: Table, asset: Asset, renewed: set[str]) -> LimitState:
    taken = _taken(limit_state.source)
    processes, renewals = sorted(taken.intersection(asset.processes)), sorted(taken & renewed)
    if limit_state.survived is not None and (processes or renewals):
        raise table.error(
            f"cannot be used, since the function takes `{(processes or renewals)[0]}`: to have survived says "
            "nothing certain of a structure that has changed since",
            "survived",
        )
    if processes and limit_state.kind == "first_passage":
        raise table.error(
            f"a first passage cannot take the process `{processes[0]}`: its system must be fixed"
        )
    return _quantity(limit_state, table, asset, renewed)


def _quantity(quantity: AnyQuantity, table: Table, asset: Asset, renewed: set[str]) -> AnyQuantity:
    taken = _taken(quantity.source)
    processes, renewals = sorted(taken.intersection(asset.processes)), sorted(taken & renewed)
    if processes:
        _refuse_slow(quantity.source, table, processes[0])
    if renewals and "days" in quantity.at and asset.start is None:
        raise table.error(f"takes `days` and the renewed `{renewals[0]}`, so the asset {NEEDS_START}")
    return replace(quantity, sees_renewals=bool(renewals), sees_processes=bool(processes))


def _refuse_slow(source: Output | str, table: Table, process: str) -> None:
    if isinstance(source, Output) and not source.function.vectorized:
        raise table.error(
            f"its function takes the process `{process}`, so it must be vectorized: each reading takes "
            "thousands of rows"
        )


def _process(name: str, asset: Asset, document: Table) -> Process:
    assert asset.start is not None
    restarts = [
        (event.time - asset.start).total_seconds() for event in asset.events if name in event.restarted
    ]
    settings = [
        setting
        for each in (*asset.limit_states.values(), *asset.outputs.values())
        if name in _taken(each.source)
        for setting in (
            each.at.get("days"),
            *(each.forecast[1] if each.forecast and each.forecast[0] == "days" else ()),
        )
    ]
    kept = sorted({setting for setting in settings if isinstance(setting, float)})
    if len(kept) > _MOST_KEPT_DAYS:
        message = f'may be asked for on {_MOST_KEPT_DAYS} fixed `days` at most, not {len(kept)}; use "now+…"'
        raise document.table("processes").error(message, name)
    days = tuple(seconds / SECONDS_PER_DAY for seconds in restarts)
    return replace(asset.processes[name], restarts=days, kept_at=tuple(kept))
