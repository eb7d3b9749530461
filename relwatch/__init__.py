"""The failure probability of a structure, given everything measured so far.

Only the names exported here are public. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from monitor.version import __version__

__all__ = ["AssetError", "QuestionError", "ReadingError", "RelwatchError", "Result", "Tracker", "__version__"]

if TYPE_CHECKING:
    from monitor.errors import AssetError, QuestionError, ReadingError, RelwatchError
    from monitor.notebook.tracker import Tracker
    from monitor.updating.result import Result
else:
    _MODULES = {
        "AssetError": "monitor.errors",
        "QuestionError": "monitor.errors",
        "ReadingError": "monitor.errors",
        "RelwatchError": "monitor.errors",
        "Result": "monitor.updating.result",
        "Tracker": "monitor.notebook.tracker",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return __all__
