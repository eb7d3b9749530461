"""`[variables]` and `[[correlations]]`: the prior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from estimators.priors.families import FAMILIES, Family
from estimators.priors.marginal import Marginal, PriorError
from estimators.priors.nataf import Correlations
from estimators.priors.prior import Prior
from monitor.assets.document.table import Table
from monitor.assets.sections.random_fields import read_field
from monitor.assets.sections.signals import read_unit
from monitor.assets.sections.variable_names import VariableNames
from monitor.common.members import member_names
from monitor.common.spelling import nearest, suggestion

if TYPE_CHECKING:
    from estimators.priors.scipy_families import ScipyFamily
    from estimators.processes.motion import Process

_SCIPY_ONLY_PARAMETERS = {"a", "b", "loc", "scale"}  # of `gamma`, `beta` and `uniform`, whose names we share
_COMMON_KEYS = ("dist", "count", "unit", "field")
_MOST_MEMBERS = 1000  # of all arrays together: the default budget of samples then takes 1.6 GB
_MOST_VARIABLES = 2000  # with the members of arrays, the terms of fields, processes and renewals
_COEFFICIENT = FAMILIES["normal"].marginal({"mean": 0.0, "sd": 1.0})


def read_prior(document: Table, processes: Mapping[str, Process]) -> tuple[Prior, VariableNames]:
    """The prior, in which an array appears as its members and a random field as its coefficients.

    Each process has a normal variable, whose score says at which quantile of the process a sample lies.
    """
    variables = document.table("variables")
    marginals: dict[str, Marginal] = {}
    members: dict[str, tuple[str, ...]] = {}
    fields, units = {}, {}
    in_arrays = 0
    check_size(document, len(variables.entries) + len(processes))
    for name in variables:
        variable = variables.table(name)
        marginal, unit = read_marginal(variable), read_unit(variable)
        if "count" in variable:
            members[name] = member_names(name, _read_count(variable, in_arrays))
            in_arrays += len(members[name])
        elif "field" in variable:
            fields[name] = read_field(variable.table("field"), marginal)
            members[name] = member_names(name, len(fields[name].expansion.shares))
            marginal, unit = _COEFFICIENT, None
        for each in members.get(name, (name,)):
            marginals[each] = marginal
            if unit:
                units[each] = unit
        check_size(document, len(marginals) + len(processes))
    for name, process in processes.items():
        marginals[name] = FAMILIES["normal"].marginal({"mean": 0.0, "sd": process.scale})
        if unit := read_unit(document.table("processes").table(name)):
            units[name] = unit
    if not marginals:
        raise document.error("an asset needs at least one entry in [variables]")
    names = VariableNames((*variables, *processes), members, fields, units)
    correlations = _read_correlations(document, names)
    try:
        return Prior(marginals, correlations), names
    except PriorError as error:
        raise document.error(str(error), "correlations") from None


def check_size(document: Table, count: int, key: str = "variables") -> None:
    if count > _MOST_VARIABLES:
        raise document.error(
            f"an asset may have {_MOST_VARIABLES} variables at most, counting the members of arrays, "
            f"the terms of fields, processes and renewals; this has {count} or more. "
            "Let one stand for several",
            key,
        )


def _read_count(variable: Table, earlier: int) -> int:
    if "field" in variable:
        raise variable.error(
            "has both `count` and `field`; keep `count` for independent values, or `field` for one quantity "
            "that varies along a line"
        )
    count = variable.whole_number("count", least=1)
    if earlier + count > _MOST_MEMBERS:
        raise variable.error(
            f"the counts of an asset may add up to {_MOST_MEMBERS} at most, not {earlier + count:g}; "
            "let one variable stand for several, such as the weakest of a group",
            "count",
        )
    return count


def read_marginal(variable: Table) -> Marginal:
    family = _find_family(variable)
    variable.allow_only(*_COMMON_KEYS, *family.parameters)
    try:
        return family.marginal({key: variable.number(key) for key in variable if key in family.parameters})
    except PriorError as error:
        raise variable.error(str(error)) from None


def _find_family(variable: Table) -> Family | ScipyFamily:
    keys = set(variable).difference(_COMMON_KEYS)
    if "dist" not in variable and (misspelt := nearest("dist", keys, cutoff=0.5)):
        raise variable.error(f"unknown key `{misspelt}`; did you mean `dist`?")
    name = variable.text("dist")
    if name in FAMILIES and not (keys and keys <= _SCIPY_ONLY_PARAMETERS):
        return FAMILIES[name]

    from estimators.priors.scipy_families import SCIPY_FAMILIES  # slow to import, and seldom needed

    if family := SCIPY_FAMILIES.get(name) or FAMILIES.get(name):
        return family
    close = nearest(name, FAMILIES, cutoff=0.75) or nearest(name, SCIPY_FAMILIES, cutoff=0.75)
    raise variable.error(
        f"unknown distribution `{name}`; {suggestion(name, [close] if close else FAMILIES)}", "dist"
    )


def _read_correlations(document: Table, names: VariableNames) -> Correlations:
    correlations: dict[tuple[str, str], float] = {}
    for entry in document.tables("correlations"):
        entry.allow_only("between", "rho")
        pair = entry.names("between")
        if len(pair) != 2:
            raise entry.error('must name two variables, as in ["a", "b"]', "between")
        for name in pair:
            if name in document.table("processes"):
                raise entry.error(f"`{name}` is a process, which takes no correlation", "between")
            names.single(name, entry, "between", if_field=", which takes no correlation")
        first, second = sorted(pair)
        if (first, second) in correlations:
            raise entry.error(f"`{first}` and `{second}` already have a correlation", "between")
        correlations[first, second] = entry.number("rho", above=-1, below=1)
    return correlations
