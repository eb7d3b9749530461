"""What the web side knows of the daemon."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from monitor.assets.asset import Asset
from storage.database import Database


@dataclass(frozen=True)
class Context:
    database: Database
    assets: Mapping[str, Asset]  # by name. It is the daemon's own and may change, so look up at each request
    problems: Callable[[], list[str]] = list  # what the daemon's parts report; empty while all is well
    wake: Callable[[str], None] = lambda name: None  # asks for an update of the asset named
    warnings: Callable[[], list[str]] = list  # what needs a person, though results still flow
