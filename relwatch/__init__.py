"""The failure probability of a structure, given everything measured so far.

Only the names exported here are public. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.version import __version__

__all__ = ["AssetError", "ReadingError", "RelwatchError", "Result", "Tracker", "__version__"]

if TYPE_CHECKING:
    from monitor.errors import AssetError, ReadingError, RelwatchError
    from monitor.updating.result import Result
    from monitor.updating.tracker import Tracker
else:
    _MODULES = {
        "AssetError": "monitor.errors",
        "ReadingError": "monitor.errors",
        "RelwatchError": "monitor.errors",
        "Result": "monitor.updating.result",
        "Tracker": "monitor.updating.tracker",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return __all__
