"""An asset with an array of normal wires that share a load, so that its answers are exact."""

from statistics import NormalDist

ASSET = """\
name = "cable"
{top}

[variables]
wire = {{ dist = "normal", mean = 100, sd = 10, count = {count}, unit = "kN" }}
load = {{ dist = "normal", mean = {load}, sd = 20, unit = "kN" }}

[sensors.pull]
variable = "wire[2]"
error = {{ kind = "normal", sd = 5 }}

[limit_states.rupture]
"""

MODEL = """\
def rupture(wire, load):
    return wire.sum(axis=-1) - load
"""

MARGIN = 150  # kN, between the means


def write_cable(folder, count=12, edits=None, *, top="", toml="", model=MODEL):
    text = ASSET.format(top=top, count=count, load=100 * count - MARGIN)
    for old, new in (edits or {}).items():
        assert old in text
        text = text.replace(old, new, 1)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "asset.toml").write_text(text + toml, encoding="utf-8")
    (folder / "model.py").write_text(model, encoding="utf-8")
    return folder


def exact_pf(count, pull):
    """The reading leaves wire[2] a variance of 20, and moves its mean four fifths of the way."""
    return NormalDist(MARGIN + 0.8 * (pull - 100), (100 * (count - 1) + 20 + 400) ** 0.5).cdf(0)
