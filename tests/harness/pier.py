"""An asset with a model of one row a call, which notes every call and can be made to misbehave."""

import json

import numpy as np

ASSET = """\
name = "pier"
vectorized = false

[constants]
pause = 0.012
capacity = 3.0

[variables]
x = { dist = "normal", mean = 0, sd = 1 }

[limit_states.sliding]
"""

# The values of x from 101 on each set a fault off, as does a file in the asset's folder.
MODEL = """\
import ctypes, os, subprocess, sys, time
from pathlib import Path

HERE = Path(__file__).parent

def sliding(x, pause, capacity):
    with (HERE / "calls").open("a") as calls:
        calls.write(f"{os.getpid()} {x!r}\\n")
    if pause:
        time.sleep(pause)
    if x > 100:
        print("iteration 7: residual grows")
    if x == 101 or (HERE / "raise").exists():
        raise RuntimeError("diverged")
    if x == 102:
        os._exit(7)
    if x == 103:
        ctypes.string_at(0)
    if x == 104:
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
        (HERE / "child").write_text(str(child.pid))
        ctypes.PyDLL(None).sleep(600)  # keeps the GIL
    if x == 105:
        return {"other": 1.0}
    if x == 106:
        (HERE / f"met{os.getpid()}").touch()
        while len(list(HERE.glob("met*"))) < 2:
            time.sleep(0.01)
    return {"sliding": capacity - x, "tilt": x / 3, "profile": [x, 2 * x], "note": "converged"}
"""

QUICK = {"pause = 0.012": "pause = 0"}
WARM_UP = [0.1, 0.2, 0.3]  # enough runs to find the model slow


def write_pier(folder, edits=None, toml="", model=MODEL):
    text = ASSET
    for old, new in (edits or {}).items():
        assert old in text
        text = text.replace(old, new, 1)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "asset.toml").write_text(text + toml, encoding="utf-8")
    if model:
        (folder / "model.py").write_text(model, encoding="utf-8")
    return folder


def function_of(asset):
    return asset.limit_states["sliding"].source.function


def margins(asset, xs, key="sliding"):
    return function_of(asset)({"x": np.array(xs, dtype=float)}, len(xs), [key])[key].tolist()


def fault_at(asset, x):
    return function_of(asset).fault_at({"x": np.array([x])})


def calls(folder):
    """The process id and x of each call so far."""
    lines = (folder / "calls").read_text().splitlines() if (folder / "calls").exists() else []
    return [tuple(map(json.loads, line.split())) for line in lines]
