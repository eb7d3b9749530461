"""The options and arguments that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from monitor.common.spelling import suggestion

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)


def option(flag: str, *name: str, **settings: Any) -> Callable[[Command], Command]:
    """An option that can also come from the environment: --broker-port from RELWATCH_BROKER_PORT."""
    return click.option(flag, *name, envvar="RELWATCH_" + flag[2:].upper().replace("-", "_"), **settings)


def unknown_asset(name: str, known: Sequence[str], database: str) -> click.BadParameter:
    message = f"{database} has no asset {name!r}; {suggestion(name, known)}"
    return click.BadParameter(message, param_hint="NAME")


asset = click.argument("asset_path", metavar="ASSET", type=PATH)
db = option("--db", default="relwatch.db", show_default=True, metavar="PATH|URL", help="The database.")
json = option("--json", "as_json", is_flag=True, help="Print JSON, one object a line.")
method = option("--method", metavar="METHOD", help="Use this estimator instead of the asset file's.")
seed = option("--seed", type=click.IntRange(min=0), metavar="N", help="Make the sampling repeatable.")
skip_bad_rows = option(
    "--skip-bad-rows", is_flag=True, help="Report bad rows and go on, instead of stopping."
)
file_is = option(
    "--file-is",
    type=click.Choice(["new", "edited"]),
    help="For rows with no time or id: whether the file is new, or changes one imported before.",
)
