"""Real fatigue cracks (Virkler, Hillberry and Goel, 1979), with failure probabilities from quadrature."""

import csv
from pathlib import Path

from monitor.examples import example_folder
from tests.cases.case import Case

DATA = Path(__file__).parents[3] / "shared" / "data" / "series" / "virkler_68x164.csv"
PRIOR = 7.681e-3
EXACT = {
    15: [5.864e-3, 8.626e-3, 1.744e-2, 1.947e-2, 2.654e-2, 2.780e-2, 1.497e-2, 1.548e-2, 1.911e-2, 2.019e-2],
    40: [3.263e-3, 1.982e-3, 1.528e-3, 1.429e-3, 3.142e-3, 4.112e-3, 1.105e-3, 1.712e-5, 2.764e-6, 1.028e-6],
    49: [4.577e-4, 2.828e-6, 3.763e-7, 4.395e-9, 7.85e-9, 1.139e-8, 2.82e-9, 1.017e-11, 6.65e-14, 6.99e-17],
}


def virkler(specimen):
    """The prior, and then the crack at 10.6, 12.2, … 25.0 mm."""
    with DATA.open() as file:
        cycles = {
            row["crack_mm"]: row["cycles"] for row in csv.DictReader(file) if row["specimen"] == str(specimen)
        }
    lengths = [f"{10.6 + 1.6 * k:.1f}" for k in range(10)]
    steps = [[{"sensor": "crack", "value": float(mm), "cycles": float(cycles[mm])}] for mm in lengths]
    folder = example_folder("panel")
    asset, model = ((folder / name).read_text() for name in ("asset.toml", "model.py"))
    return Case(f"virkler-{specimen}", asset, model, [[], *steps], [PRIOR, *EXACT[specimen]])
