"""Runs a model file, with the modules beside it importable by their plain names.

Each model gets a private package, and its own `import` statement looks there first. So two assets can
each have a `helpers.py`, and `sys.path` is left alone. Code is compiled from the text that was
fingerprinted, never from a cached .pyc.
"""

import builtins
import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Mapping, Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from monitor.common.text_files import read_text
from monitor.models import stopwatch


def import_model(path: Path, sources: Mapping[Path, str]) -> ModuleType:
    """Run the model afresh. Whatever it raises passes through."""
    stopwatch.start()
    try:
        return _ModelPackage(path.parent, sources).load(path)
    finally:
        stopwatch.stop()


class _ModelPackage(MetaPathFinder, Loader):
    def __init__(self, folder: Path, sources: Mapping[Path, str]) -> None:
        self.name = "_relwatch_model_" + hashlib.sha256(ascii(sources).encode()).hexdigest()[:16]
        self._folder = folder
        self._sources = sources
        self._builtins = vars(builtins) | {"__import__": self._import}
        self._is_sibling: dict[str, bool] = {}

    def load(self, path: Path) -> ModuleType:
        self._replace_earlier_load()
        package = ModuleSpec(self.name, None, is_package=True)
        package.submodule_search_locations = [str(self._folder)]
        sys.modules[self.name] = importlib.util.module_from_spec(package)

        spec = ModuleSpec(f"{self.name}.{path.stem.replace('.', '_')}", self, origin=str(path))
        spec.has_location = True
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
        self.exec_module(module)
        return module

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if not fullname.startswith(f"{self.name}."):
            return None
        if kept := self._kept(fullname.removeprefix(f"{self.name}.")):
            inside = [str(kept.parent)] if kept.name == "__init__.py" else None
            return importlib.util.spec_from_file_location(
                fullname, kept, loader=self, submodule_search_locations=inside
            )
        spec = PathFinder.find_spec(fullname, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = self
        return spec

    def exec_module(self, module: ModuleType) -> None:
        path = Path(str(module.__file__))
        text = self._sources[path] if path in self._sources else read_text(path)
        vars(module)["__builtins__"] = self._builtins
        exec(compile(text, str(path), "exec", dont_inherit=True), vars(module))

    def _kept(self, dotted_name: str) -> Path | None:
        """The module's file among the sources, which need no longer be on the disk."""
        stem = self._folder.joinpath(*dotted_name.split("."))
        return next((p for p in (stem / "__init__.py", Path(f"{stem}.py")) if p in self._sources), None)

    def _replace_earlier_load(self) -> None:
        for name in [name for name in list(sys.modules) if name.startswith(self.name)]:
            del sys.modules[name]
        others = [finder for finder in sys.meta_path if getattr(finder, "name", None) != self.name]
        sys.meta_path[:] = [self, *others]
        PathFinder.invalidate_caches()

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        if level == 0 and top not in self._is_sibling:
            self._is_sibling[top] = self._lies_in_folder(top)
        if level or not self._is_sibling[top]:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self.name}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]

    def _lies_in_folder(self, name: str) -> bool:
        """As for a script: a file in the folder hides an installed module, but a bare directory does not."""
        if self._kept(name) and name not in sys.builtin_module_names:
            return True
        spec = PathFinder.find_spec(name, [str(self._folder)])
        if spec is None or name in sys.builtin_module_names:
            return False
        return spec.has_location or importlib.util.find_spec(name) is None
