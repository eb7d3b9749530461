"""What the `at` tables of sensors and limit states have in common."""

from collections.abc import Iterable, Mapping

from monitor.assets.asset import Latest, Now, Setting
from monitor.assets.document.table import Table
from monitor.assets.sections.declarations import Declarations
from monitor.common.spelling import quoted, suggestion
from monitor.models.function import ModelFunction

NEEDS_START = "needs a top-level `start` time, from which `days` counts"


def conditions_taken(functions: Iterable[ModelFunction], declared: Declarations) -> tuple[str, ...]:
    """The conditions, and `days`, that any of the functions takes."""
    taken = {argument for function in functions for argument in function.arguments}
    return tuple(name for name in (*declared.conditions, "days") if name in taken)


def follows_present(settings: Mapping[str, Setting]) -> bool:
    """Whether any of the conditions moves with the readings or the clock."""
    return any(isinstance(setting, Latest | Now) for setting in settings.values())


def at_table(owner: Table, taken: tuple[str, ...], declared: Declarations, key: str = "at") -> Table:
    """The owner's table of conditions, with every entry checked to have an effect."""
    at = owner.table(key)
    for name in at:
        if name in taken:
            continue
        if name in (*declared.conditions, "days"):
            others = f", only {quoted(taken)}" if taken else ""
            raise at.error(f"would have no effect: the function does not take `{name}`{others}", name)
        if name in declared.constants or name in declared.variables:
            raise at.error(
                f"only conditions can be set here, and `{name}` is not listed in `conditions`", name
            )
        raise at.error(f"unknown condition `{name}`; {suggestion(name, taken or declared.conditions)}")
    return at
