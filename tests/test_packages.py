"""What the packages export and name, and what each command may load. `.importlinter` has the layers."""

import ast
import subprocess
import sys
from collections import Counter

import pytest

import relwatch
from tests.harness.daemons import ROOT

SELDOM_NEEDED = (
    *("estimators.surrogates", "scipy.stats", "sklearn"),
    *("fastapi", "starlette", "uvicorn", "jinja2", "plotly"),
)


def run_and_list_imports(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "relwatch", *map(str, arguments)]
    finished = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    return finished.stdout, {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}


def test_help_loads_no_heavy_library():
    printed, loaded = run_and_list_imports("run", "--help")
    assert "--broker" in printed
    assert "click" in loaded
    assert not loaded & {"numpy", "scipy", "sqlalchemy", "pint", "fastapi", "paho", "rich"}


@pytest.mark.slow
def test_commands_load_only_what_they_need(tmp_path):
    plate, db = ROOT / "monitor/examples/plate", tmp_path / "relwatch.db"
    _, loaded = run_and_list_imports("replay", plate, plate / "readings.csv", "--db", db)
    assert "estimators.methods.auto" in loaded
    assert not loaded.intersection(SELDOM_NEEDED)
    _, loaded = run_and_list_imports("status", "--db", db)
    assert not loaded.intersection(("scipy", *SELDOM_NEEDED))


def test_no_class_name_is_used_twice():
    names = Counter(
        node.name.lstrip("_")
        for package in ("estimators", "monitor", "storage")
        for file in (ROOT / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef)
    )
    assert names["Tracker"] == 1
    assert [name for name, count in names.items() if count > 1] == []


def test_the_public_names(mast_folder):
    assert all(hasattr(relwatch, name) for name in relwatch.__all__)
    assert not hasattr(relwatch, "Updater")
    assert isinstance(relwatch.Tracker(mast_folder, seed=1).update([])["toppling"], relwatch.Result)
