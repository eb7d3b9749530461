"""What the names in `[variables]` stand for, and which of them mean one number."""

from collections.abc import Mapping
from dataclasses import dataclass

from estimators.priors.fields import Field
from monitor.assets.document.table import Table
from monitor.common.members import declared_name
from monitor.common.spelling import suggestion


@dataclass(frozen=True)
class VariableNames:
    declared: tuple[str, ...]
    members: Mapping[str, tuple[str, ...]]  # of each array and random field, as the prior names them
    fields: Mapping[str, Field]
    units: Mapping[str, str]  # by the prior's names. A field's coefficients have none.

    def single(self, name: str, table: Table, key: str, *, if_field: str) -> str:
        """`name`, found under `key`, if it is a plain variable or one member of an array.

        `if_field` ends the complaint about a random field.
        """
        whole = declared_name(name)
        if whole not in self.declared:
            raise table.error(f"unknown variable `{name}`; {suggestion(whole, self.declared)}", key)
        if whole in self.fields:
            raise table.error(f"`{whole}` is a random field{if_field}", key)
        if whole not in self.members:
            if name != whole:
                raise table.error(f"there is no `{name}`, since `{whole}` has no `count`", key)
            return name
        members = self.members[whole]
        choices = f"one of `{members[0]}` to `{members[-1]}`" if members[1:] else f"`{members[0]}`"
        if name == whole:
            raise table.error(f"`{name}` is an array, and one variable is needed here; name {choices}", key)
        if name not in members:
            raise table.error(f"there is no `{name}`; name {choices}", key)
        return name
