"""Outside solvers, run as a command."""

import sys
from math import nan

import numpy as np
import pytest

from monitor.assets.loading import load_asset
from monitor.errors import AssetError
from tests.harness.pier import fault_at, function_of, margins, write_pier

TABLE = """
[solvers.sliding]
command = ["{python}", "-S", "solve.py", "$HOME; echo *"]
inputs = ["x", "capacity"]
files = ["data"]
"""

SCRIPT = """\
import json, os, sys
assert sorted(os.listdir()) == ["data", "inputs.json", "solve.py"]
assert sys.argv[1:] == ["$HOME; echo *"]
given = json.load(open("inputs.json"))
x = given["x"]
print("matrix is singular", file=sys.stderr)
if x != 102:
    margin = given["capacity"] - x * float(open("data/factor").read())
    text = {103: "{", 104: '{"sliding": null}'}.get(x, json.dumps({"sliding": margin}))
    open("outputs.json", "w").write(text)
sys.exit(3 if x == 101 else 0)
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "solve.py").write_text(SCRIPT)
    (tmp_path / "data").mkdir()
    (tmp_path / "data/factor").write_text("2")

    def with_edit(old="", new="", model=None):
        assert old in TABLE
        return load_asset(write_pier(tmp_path, {"vectorized = false": ""}, TABLE.replace(old, new, 1), model))

    return with_edit


def test_each_run_has_its_own_folder_and_no_shell(load, tmp_path):
    asset = load()
    (tmp_path / "data/factor").write_text("5")
    assert margins(asset, [0.1, 0.2, 1 / 3]) == [3 - 0.2, 3 - 0.4, 3 - 2 / 3]
    assert margins(load(), [0.1]) == [2.5]


def test_a_failed_run_is_nan_with_its_cause_and_output(load):
    asset = load()
    causes = {101: "exit status 3", 102: "wrote no outputs.json", 103: "not JSON", 104: "None for `sliding`"}
    np.testing.assert_equal(margins(asset, [*causes, 1]), [nan] * 4 + [1])
    for x, cause in causes.items():
        assert cause in fault_at(asset, x)
        assert "matrix is singular" in fault_at(asset, x)


def test_a_program_beside_the_asset_is_run_from_its_copy(load, tmp_path):
    (tmp_path / "solve").write_text(f"#!{sys.executable} -S\nopen('outputs.json', 'w').write('4')\n")
    (tmp_path / "solve").chmod(0o755)
    assert margins(load('"{python}"', '"solve"'), [1]) == [4]


def test_a_missing_program_is_one_error(load):
    with pytest.raises(AssetError, match=r"solvers\.sliding: .* could not start `no-such-solver`"):
        margins(load("{python}", "no-such-solver"), [1, 2, 3, 4])


def test_the_fingerprints_cover_the_solver_and_not_how_it_is_run(load, tmp_path):
    def fingerprints(*edit):
        asset = load(*edit)
        return asset.fingerprint, function_of(asset).runner.fingerprint

    seen = [fingerprints(), fingerprints("-S", "-I"), fingerprints("files", 'version = "2"\nfiles')]
    assert fingerprints("\n", '[runs]\nworkers = 7\ntime_limit = "2h"\n') == seen[0]
    for name in ("solve.py", "data/factor"):
        (tmp_path / name).write_text("3")
        seen.append(fingerprints())
    assert [len(set(each)) for each in zip(*seen, strict=True)] == [5, 5]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("inputs", "input", "did you mean `inputs`"),
        ('"capacity"', '"capacty"', "solvers.sliding.inputs: .*did you mean `capacity`"),
        ('"capacity"', '"stage"', "lists no `stages`"),
        ('["data"]', '["dta"]', "no file .*did you mean `data`"),
        ('["data"]', '["data/../solve.py"]', "outside the asset's folder"),
        ('["{python}", "-S", "solve.py", "$HOME; echo *"]', '"solve -x"', "list of words"),
        ("solvers.sliding", "solvers.slidng", "no solver `sliding`; did you mean `slidng`"),
        (
            "\n",
            '[solvers.b]\ncommand = ["b"]\ninputs = ["x"]\n',
            "solvers.b: no sensor, limit state or output",
        ),
        ("\n", "[runs]\nworker = 2\n", "did you mean `workers`"),
        ("\n", "[runs]\nworkers = 0\n", "from 1 up"),
        ("\n", "[runs]\ntime_limit = 60\n", "runs.time_limit: .*not a duration"),
        ("\n", '[runs]\nscheduler = "dask"\n', "must be an address"),
        (TABLE, "[runs]\nworkers = 2\n", "has no effect"),
    ],
)
def test_mistakes(load, old, new, expected):
    with pytest.raises(AssetError, match=expected):
        load(old, new)


def test_a_solver_and_a_function_cannot_share_a_name(load):
    with pytest.raises(AssetError, match="same name"):
        load(model="def sliding(x): return x")
