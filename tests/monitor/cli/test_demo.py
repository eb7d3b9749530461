import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.cases.bridge import FOLDER
from tests.harness.daemons import ROOT
from tests.harness.waiting import PATIENCE

DEMO = """\
import pathlib, sys
import monitor.cli.demo
sys.modules["monitor.cli.demo"].example_folder = lambda name: pathlib.Path(sys.argv[1])
monitor.cli.main(["demo"])
"""


@pytest.mark.slow
def test_the_demo_stops_the_work_in_time_and_leaves_nothing(tmp_path):
    # Asking about two stages in place of all makes it several times quicker.
    asset = shutil.copytree(FOLDER, tmp_path / "bridge") / "asset.toml"
    text = asset.read_text().replace('["crane-4", "crane-5", "crane-6"]', '["crane-6"]')
    asset.write_text(text.replace('"cracking_{stage}"', '"cracking_{stage}"\nstages = ["girder-6"]'))
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch), "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", DEMO, asset.parent]
    # The pipes close only once every child has gone too.
    demo = subprocess.run(
        command, cwd=scratch, env=environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert (demo.returncode, demo.stderr) == (0, "")
    assert "simulated" in demo.stdout
    assert re.search(r"dashboard: http://127\.0\.0\.1:[1-9]\d*/assets/bridge", demo.stdout)
    assert re.findall(r"(go|NO GO)$", demo.stdout, re.MULTILINE) == ["go"] * 14 + ["NO GO"]
    assert demo.stdout.index("ALERT cracking-ahead is firing") < demo.stdout.index("girder-3")
    assert "Work stops before girder-6" in demo.stdout
    assert list(scratch.iterdir()) == []
