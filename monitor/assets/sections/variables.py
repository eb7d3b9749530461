"""`[variables]` and `[[correlations]]`: the prior."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from estimators.priors.families import FAMILIES, Family
from estimators.priors.fields import Field
from estimators.priors.marginal import Marginal, PriorError
from estimators.priors.nataf import Correlations
from estimators.priors.prior import Prior
from monitor.assets.document.table import Table
from monitor.assets.sections.random_fields import read_field
from monitor.common.spelling import nearest, suggestion
from monitor.models.fields import coefficient_names

if TYPE_CHECKING:
    from estimators.priors.scipy_families import ScipyFamily

_SCIPY_ONLY_PARAMETERS = {"a", "b", "loc", "scale"}  # of `gamma`, `beta` and `uniform`, whose names we share
_COEFFICIENT = FAMILIES["normal"].marginal({"mean": 0.0, "sd": 1.0})


def read_prior(document: Table) -> tuple[Prior, dict[str, Field]]:
    """The prior, in which each random field appears as its coefficients, and those fields."""
    variables = document.table("variables")
    marginals: dict[str, Marginal] = {}
    fields = {}
    for name in variables:
        variable = variables.table(name)
        marginal = _read_marginal(variable)
        if "field" in variable:
            fields[name] = read_field(variable.table("field"), marginal)
            marginals.update(dict.fromkeys(coefficient_names(name, fields[name]), _COEFFICIENT))
        else:
            marginals[name] = marginal
    if not marginals:
        raise document.error("an asset needs at least one entry in [variables]")
    correlations = _read_correlations(document, tuple(variables), fields)
    try:
        return Prior(marginals, correlations), fields
    except PriorError as error:
        raise document.error(str(error), "correlations") from None


def _read_marginal(variable: Table) -> Marginal:
    family = _find_family(variable)
    variable.allow_only("dist", "field", *family.parameters)
    try:
        return family.marginal({key: variable.number(key) for key in variable if key in family.parameters})
    except PriorError as error:
        raise variable.error(str(error)) from None


def _find_family(variable: Table) -> Family | ScipyFamily:
    if "dist" not in variable and (misspelt := nearest("dist", variable, cutoff=0.5)):
        raise variable.error(f"unknown key `{misspelt}`; did you mean `dist`?")
    name = variable.text("dist")
    keys = set(variable) - {"dist", "field"}
    if name in FAMILIES and not (keys and keys <= _SCIPY_ONLY_PARAMETERS):
        return FAMILIES[name]

    from estimators.priors.scipy_families import SCIPY_FAMILIES  # slow to import, and seldom needed

    if family := SCIPY_FAMILIES.get(name) or FAMILIES.get(name):
        return family
    close = nearest(name, FAMILIES, cutoff=0.75) or nearest(name, SCIPY_FAMILIES, cutoff=0.75)
    raise variable.error(
        f"unknown distribution `{name}`; {suggestion(name, [close] if close else FAMILIES)}", "dist"
    )


def _read_correlations(
    document: Table, variables: tuple[str, ...], fields: Mapping[str, Field]
) -> Correlations:
    correlations: dict[tuple[str, str], float] = {}
    for entry in document.tables("correlations"):
        entry.allow_only("between", "rho")
        pair = entry.names("between")
        if len(pair) != 2:
            raise entry.error('must name two variables, as in ["a", "b"]', "between")
        for name in pair:
            if name not in variables:
                raise entry.error(f"unknown variable `{name}`; {suggestion(name, variables)}", "between")
            if name in fields:
                raise entry.error(f"`{name}` is a random field, which takes no correlation", "between")
        first, second = sorted(pair)
        if (first, second) in correlations:
            raise entry.error(f"`{first}` and `{second}` already have a correlation", "between")
        correlations[first, second] = entry.number("rho", above=-1, below=1)
    return correlations
