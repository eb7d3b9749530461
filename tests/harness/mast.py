"""A small asset with an exact answer, whose model can be made to misbehave."""

import math
from datetime import UTC, datetime, timedelta

ASSET = """\
name = "mast"
conditions = ["load"]

[variables]
lean = { dist = "normal", mean = 0, sd = 1 }
wind = { dist = "normal", mean = 0, sd = 1 }

[sensors.tilt]
variable = "lean"
unit = "mm"
error = { kind = "normal", sd = 0.5 }

[sensors.sway]
unit = "mm"
error = { kind = "normal", sd = 0.5 }

[limit_states.toppling]

[[alerts]]
name = "leaning"
limit_state = "toppling"
beta_below = 2.0
"""

# A file in the asset's folder sets a fault off.
MODEL = """\
import os
import time
from pathlib import Path

HERE = Path(__file__).parent

def sway(lean, load):
    if (HERE / "raise").exists():
        raise RuntimeError("the solver diverged")
    if (HERE / "exit").exists():
        os._exit(7)
    if (HERE / "hang").exists():
        (HERE / "hanging").touch()
        time.sleep(600)
    return lean * load

def toppling(lean, wind):
    return 4 - lean - wind
"""


def write_mast(folder, edits=None, model=""):
    text = ASSET
    for old, new in (edits or {}).items():
        assert old in text
        text = text.replace(old, new, 1)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "asset.toml").write_text(text, encoding="utf-8")
    (folder / "model.py").write_text(MODEL + model, encoding="utf-8")
    return folder


def minute(count):
    return (datetime(2026, 3, 1, tzinfo=UTC) + timedelta(minutes=count)).isoformat().replace("+00:00", "Z")


def tilt(count, value=0.0):
    return {"sensor": "tilt", "value": value, "time": minute(count)}


def sway(count, value=0.0):
    return tilt(count, value) | {"sensor": "sway", "load": 1}


def assert_exact(result, values):
    """That `result` is the posterior after `values`, each a tilt or a sway under unit load."""
    precision = 1 + 4 * len(values)
    beta = (4 - 4 * sum(values) / precision) / math.sqrt(1 + 1 / precision)
    exact = math.erfc(beta / math.sqrt(2)) / 2
    assert result["n_readings"] == len(values)
    assert abs(math.log(result["pf"] / exact)) < 6 * result["cov"] + 0.01, (result["pf"], exact)


def write_mast_with_streams(folder, *streams, name="mast"):
    """Each stream is the lines of one table."""
    write_mast(folder, {'name = "mast"': f'name = "{name}"'})
    with (folder / "asset.toml").open("a", encoding="utf-8") as file:
        file.writelines(f"\n[[streams]]\n{stream}\n" for stream in streams)
    return folder
