"""A small asset for tests to vary."""

import itertools

import pytest

ASSET = """\
name = "beam"
conditions = ["load", "position"]
start = 2025-01-01T00:00:00Z
stages = ["propped", "free"]

[constants]
span = 10.0

[variables]
strength = { dist = "lognormal", mean = 100, sd = 15 }
stiffness = { dist = "normal", mean = 50, sd = 5 }

[sensors.sag]
unit = "mm"
error = { kind = "normal", sd = 0.5 }

[limit_states.bending]
at = { load = 6 }
"""

MODEL = """\
import numpy as np

def sag(stiffness, load):
    return load / stiffness

def bending(strength, load, span):
    return strength - load * span
"""


@pytest.fixture
def beam(tmp_path):
    """Writes the asset to a new folder, with `edits` made to its TOML and text added to both files."""
    counter = itertools.count()

    def write(edits=None, *, toml="", model="", files=None):
        text = ASSET
        for old, new in (edits or {}).items():
            assert old in text
            text = text.replace(old, new)
        folder = tmp_path / f"beam{next(counter)}"
        for name, content in {"asset.toml": text + toml, "model.py": MODEL + model, **(files or {})}.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(content, encoding="utf-8")
        return folder

    return write
