"""A variable's `field` table."""

from estimators.priors.fields import KERNELS, Field, expand
from estimators.priors.marginal import Marginal, PriorError
from monitor.assets.document.table import Table


def read_field(table: Table, marginal: Marginal) -> Field:
    table.allow_only("lower", "upper", "correlation_length", "kernel", "terms")
    try:
        expansion = expand(
            table.choice("kernel", KERNELS, "kernel", "exponential"),
            table.number("lower"),
            table.number("upper"),
            table.number("correlation_length", above=0),
            table.whole_number("terms", least=1) if "terms" in table else None,
        )
    except PriorError as error:
        raise table.error(str(error)) from None
    return Field(marginal, expansion)
