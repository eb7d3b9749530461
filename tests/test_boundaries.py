"""Which package may import which, and what the command line may load before it has work to do."""

import ast
import subprocess
import sys

import pytest

import relwatch
from tests.harness.daemons import ROOT

FORBIDDEN = {
    "estimators": {
        "monitor",
        "relwatch",
        "storage",
        "sqlalchemy",
        "sqlite3",
        "paho",
        "socket",
        "pathlib",
        "time",
    },
    "storage": {"estimators", "monitor", "relwatch", "numpy", "scipy", "paho"},
    "monitor": {"relwatch"},
    "relwatch": {"estimators", "storage"},
}


def imported(source):
    """The top-level packages that `source` imports, anywhere in it."""
    nodes = list(ast.walk(ast.parse(source)))
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.partition(".")[0] for name in names}


def test_imports_are_found_in_every_form():
    assert imported("import a.b, c as d\ndef f():\n    from e.g import h\nfrom . import i") == {"a", "c", "e"}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_package_keeps_to_its_side(package):
    files = list((ROOT / package).rglob("*.py"))
    crossings = {file: imported(file.read_text(encoding="utf-8")) & FORBIDDEN[package] for file in files}
    assert files
    assert {file: names for file, names in crossings.items() if names} == {}


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "relwatch", "run", "--help"]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert "--broker" in finished.stdout
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "sqlalchemy", "pint", "fastapi", "paho", "rich"}


def test_the_public_names(mast_folder):
    assert all(hasattr(relwatch, name) for name in relwatch.__all__)
    assert not hasattr(relwatch, "Updater")
    assert isinstance(relwatch.Tracker(mast_folder, seed=1).update([])["toppling"], relwatch.Result)
