import json
from datetime import datetime

import pytest

from tests.harness.mast import write_mast

NOISY = """
import multiprocessing, warnings

if multiprocessing.parent_process():
    warnings.warn("the mesh is coarse")
    os.write(2, b"solver says \\xff\\x1b[2J\\n")
"""


def entries(daemon):
    found = [json.loads(line) for line in daemon.log.splitlines()]
    assert all(datetime.fromisoformat(entry["time"]).tzinfo for entry in found)
    return found


@pytest.mark.slow
def test_every_line_is_an_object_whoever_wrote_it(tmp_path, db, start_daemon, mosquitto):
    mast = write_mast(tmp_path / "mast", model=NOISY)
    daemon = start_daemon(mast, "--broker", mosquitto.url, "--log-format", "json")
    daemon.logged("mast: toppling: pf")
    daemon.stop()
    found = entries(daemon)
    stray = "\n".join(entry["message"] for entry in found if entry["logger"] == "stderr")
    assert "the mesh is coarse" in stray
    assert "solver says \\xff\x1b[2J" in stray
    assert ("info", "stopping") in [(entry["level"], entry["message"]) for entry in found]


@pytest.mark.slow
def test_so_is_the_error_that_ends_it(tmp_path, start_daemon):
    daemon = start_daemon(tmp_path / "absent", "--log-format", "json")
    assert daemon.process.wait() == 2
    [entry] = entries(daemon)
    assert entry["level"] == "error"
    assert "absent" in entry["message"]
