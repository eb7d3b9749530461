"""The papers' first-passage examples, from the packaged assets.

The references come from importance sampling with tens of thousands of systems, and are good to 0.4 to 1.3 %.
"""

import csv
import math

from monitor.examples import example_folder
from tests.cases.case import Case

# The failure probability with a single barrier, and with a double one.
FRAME = {0.030: (1.816e-4, 3.065e-4), 0.035: (4.535e-6, 8.024e-6)}
OSCILLATOR = {
    0.7: (1.820e-3, 2.752e-3),
    0.8: (2.747e-4, 4.280e-4),
    0.9: (3.929e-5, 6.254e-5),
    1.1: (7.788e-7, 1.294e-6),
}
TOWER = {
    (1, "x1", 0.052): (3.80e-4, 4.46e-4),
    (1, "x10-x9", 0.010): (1.228e-3, 1.53e-3),
    (2, "x1", 0.057): (9.67e-5, 1.15e-4),
    (2, "x1", 0.073): (8.54e-7, 1.03e-6),
    (2, "x10-x9", 0.013): (5.19e-5, 6.67e-5),
    (2, "x10-x9", 0.017): (3.73e-7, 4.99e-7),
}


def frame(h=0.030, barrier="single"):
    """After both frequencies have been read."""
    case = _edited("frame", f"frame-{h}", FRAME[h], barrier, [("threshold = 0.030", f"threshold = {h}")])
    with (example_folder("frame") / "readings.csv").open() as file:
        case.steps = [list(csv.DictReader(file))]
    case.log_evidence = [math.log(1.433e-3) - 2 * math.log(math.sqrt(2 * math.pi) / 16)]
    return case


def oscillator(h=0.8, barrier="single"):
    """Without readings."""
    edits = [("threshold = 0.8", f"threshold = {h}")]
    return _edited("oscillator", f"oscillator-{h}", OSCILLATOR[h], barrier, edits)


def tower(case=1, response="x1", h=0.052, barrier="single"):
    """Case 1 has random stiffnesses; case 2 also random masses and damping. `response` is x1 or x10-x9."""
    response = response.replace(" ", "")
    storey = {"x1": 1, "x10-x9": 10}[response]
    edits = [("threshold = 0.052", f"threshold = {h}"), ("storey = 1 ", f"storey = {storey} ")]
    model_edits = []
    if case == 2:
        masses, ratios = ([f"{letter}{i}" for i in range(1, 11)] for letter in ("m", "eta"))
        added = "".join(f'{name} = {{ dist = "normal", mean = 1, sd = 0.1 }}\n' for name in masses + ratios)
        edits.append(("\n[limit_states", f"{added}\n[limit_states"))
        model_edits = [
            ("    nominal_stiffness, ", f"    {', '.join(masses + ratios)},\n    nominal_stiffness, "),
            ("np.full_like(springs, floor_mass)", f"floor_mass * _factors({', '.join(masses)})"),
            ("2 * damping_ratio", f"2 * damping_ratio * _factors({', '.join(ratios)})"),
        ]
    label = f"tower-{case}-{response}-{h}"
    return _edited("tower", label, TOWER[case, response, h], barrier, edits, model_edits)


def _edited(name, label, references, barrier, edits, model_edits=()):
    folder, double = example_folder(name), barrier == "double"
    asset = _replace((folder / "asset.toml").read_text(), [*edits, ('"single"', f'"{barrier}"')])
    model = _replace((folder / "model.py").read_text(), model_edits)
    return Case(label + "-double" * double, asset, model, [[]], [references[double]])


def _replace(text, edits):
    for old, new in edits:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text
