"""`[[events]]`: a gauge replaced, a member repaired, or only a note."""

from dataclasses import replace
from typing import TypeVar

from estimators.priors.marginal import Marginal
from estimators.priors.prior import Prior
from monitor.assets.asset import Asset, Channel, Event, Sensor
from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import read_time
from monitor.assets.sections.signals import CALIBRATION_KEYS, read_signal
from monitor.assets.sections.variable_names import VariableNames
from monitor.assets.sections.variables import check_size, read_marginal
from monitor.common.members import declared_name
from monitor.common.spelling import suggestion

Input = TypeVar("Input", Sensor, Channel)


def with_events(asset: Asset, document: Table, variables: VariableNames) -> Asset:
    """The prior gains a variable for each one renewed, and each input the gauges that replaced its first."""
    tables = sorted(document.tables("events"), key=lambda table: read_time(table, "time", asset.timezone))
    marginals, correlations = dict(asset.prior.marginals), dict(asset.prior.correlations)
    in_force, events = dict(marginals), []
    for number, table in enumerate(tables, 1):
        table.allow_only("time", "note", "sensor", "renew", *CALIBRATION_KEYS)
        priors, restarted = _read_renewals(table, asset, variables)
        renewed = {name: f"{name} after event {number}" for name in priors}
        in_force |= {name: prior for name, prior in priors.items() if prior}
        marginals |= {new: in_force[old] for old, new in renewed.items()}
        check_size(table, len(marginals), "renew")
        for (one, other), rho in asset.prior.correlations.items():
            if one in renewed and other in renewed:
                correlations[renewed[one], renewed[other]] = rho
        time, note = read_time(table, "time", asset.timezone), table.text("note") if "note" in table else ""
        events.append(Event(time, note, _read_sensor(table, asset), renewed, restarted))
    if not events:
        return asset
    pairs = list(zip(events, tables, strict=True))
    return replace(
        asset,
        prior=Prior(marginals, correlations) if len(marginals) > asset.prior.dimension else asset.prior,
        events=tuple(events),
        sensors={
            name: _replaced(each, document.table("sensors"), pairs) for name, each in asset.sensors.items()
        },
        channels={
            name: _replaced(each, document.table("channels"), pairs) for name, each in asset.channels.items()
        },
    )


def _read_sensor(table: Table, asset: Asset) -> str | None:
    if "sensor" in table:
        return table.choice("sensor", asset.inputs, "sensor")
    for key in CALIBRATION_KEYS:
        if key in table:
            raise table.error("needs the `sensor` whose calibration it is", key)
    return None


def _read_renewals(
    table: Table, asset: Asset, variables: VariableNames
) -> tuple[dict[str, Marginal | None], tuple[str, ...]]:
    """The variables renewed, each with its new prior if it has one; and the processes that start again."""
    with_priors = isinstance(table.entries.get("renew"), dict)
    renewed: dict[str, Marginal | None] = {}
    restarted = []
    for name in table.table("renew") if with_priors else table.names("renew"):
        if declared_name(name) not in variables.declared:
            hint = suggestion(name, variables.declared)
            raise table.error(f"unknown variable or process `{name}`; {hint}", "renew")
        prior = table.table("renew").table(name) if with_priors else None
        if prior and prior.entries and (name in asset.processes or name in variables.fields):
            kind = "a process, which starts again at 0" if name in asset.processes else "a random field"
            raise prior.error(f"is {kind}, and takes no new prior; write `{name} = {{}}`")
        if name in asset.processes:
            restarted.append(name)
            continue
        if prior and (fixed := {"count", "field"}.intersection(prior)):
            raise prior.error(f"`{fixed.pop()}` stays as in [variables]; give only the distribution")
        if name not in variables.members:
            variables.single(name, table, "renew", if_field=", which is renewed as a whole")
        marginal = read_marginal(prior) if prior and prior.entries else None
        renewed |= dict.fromkeys(variables.members.get(name, (name,)), marginal)
    return renewed, tuple(restarted)


def _replaced(source: Input, section: Table, events: list[tuple[Event, Table]]) -> Input:
    """A calibration key that an event leaves out stays as it was."""
    entries = section.table(source.name).entries
    for event, table in events:
        if event.sensor == source.name:
            entries = entries | {key: table.entries[key] for key in CALIBRATION_KEYS if key in table}
            replacement = event.time, read_signal(replace(table, entries=entries))
            source = replace(source, replacements=(*source.replacements, replacement))
    return source
