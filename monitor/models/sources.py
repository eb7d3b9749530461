"""The source text of a model: its file, and the modules beside it that it imports."""

import ast
from collections.abc import Iterator
from pathlib import Path

from monitor.common.text_files import read_text
from monitor.errors import AssetError


def read_sources(model_path: Path) -> dict[Path, str]:
    """Follow import statements, also those inside functions. The model file comes first."""
    sources: dict[Path, str] = {}
    pending = [model_path]
    while pending:
        path = pending.pop()
        if path not in sources:
            sources[path] = read_text(path)
            pending.extend(_imported_files(_parse(sources[path], path), path, model_path.parent))
    return sources


def _parse(text: str, path: Path) -> ast.Module:
    try:
        return ast.parse(text, str(path))
    except SyntaxError as error:
        line = f"\n    {error.text.strip()}" if error.text else ""
        raise AssetError(f"{path}, line {error.lineno}: is not valid Python: {error.msg}{line}") from None


def _imported_files(tree: ast.Module, path: Path, folder: Path) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_along(folder, alias.name)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(path.relative_to(folder).parts):
            base = path.parents[node.level - 1] if node.level else folder
            for alias in node.names:
                yield from _files_along(base, f"{node.module}.{alias.name}" if node.module else alias.name)


def _files_along(folder: Path, dotted_name: str) -> Iterator[Path]:
    for part in dotted_name.split("."):
        yield from filter(Path.is_file, (folder / f"{part}.py", folder / part / "__init__.py"))
        folder /= part
