"""`auto` with its defaults: the bias over seeds, and how often the 95 % interval holds the exact value."""

import numpy as np

from benchmarks.table import header, row
from tests.cases import papers, virkler
from tests.cases.linear import linear_stream, plane


def run(bench):
    groups = {
        "Linear streams": [(linear_stream(draw=draw), 3) for draw in range(4)],
        "A1 parabola": [(papers.parabola(), 150)],
        "A2 truss, both stages": [(papers.truss(), 150)],
        "A3 chloride": [(papers.chloride(), 100)],
        "B1 plate, four cases": [
            (papers.plate(*key), 60) for key in [(0.5, 2), (0.25, 2), (0.125, 2), (0.5, 4)]
        ],
        "B2 slope": [(papers.slope(), 100)],
        "No readings, 1e-15 to 1": [
            (plane(pf), 60) for pf in (1e-15, 1e-10, 1e-5, 0.01, 0.5, 0.99, 1 - 1e-9)
        ],
    }
    if virkler.DATA.exists():
        groups |= {f"Virkler's specimen {k}": [(virkler.virkler(k), 25)] for k in virkler.EXACT}
    header("Case", "Results", "Bias", "Its standard error", "Error over seeds", "Reported", "Covered")
    covered = []
    for name, cases in groups.items():
        every = [bench.run(case, seeds) for case, seeds in cases]
        by_seed = np.concatenate([np.mean(runs.ratios, axis=1, where=runs.ok) for runs in every])
        ratios = np.concatenate([runs.ratios[runs.ok] for runs in every])
        reported = np.concatenate([runs.field("cov")[runs.ok] for runs in every])
        covered.append(np.concatenate([runs.covered.ravel() for runs in every]))
        bias = f"{by_seed.mean() - 1:+.1%}", f"{by_seed.std() / np.sqrt(len(by_seed)):.1%}"
        errors = f"{ratios.std():.1%}", f"{np.sqrt(np.mean(reported**2)):.1%}"
        row(name, len(covered[-1]), *bias, *errors, f"{covered[-1].mean():.1%}")
    row("All", sum(map(len, covered)), "", "", "", "", f"{np.concatenate(covered).mean():.1%}")
