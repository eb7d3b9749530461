"""Every case of the papers, by `auto` with `audit = false`.

The paper's cost is that of its best run, scaled by 1 / error² to our error over seeds, or to 5 % if
ours is less.
"""

from benchmarks.table import header, row
from tests.cases import dynamics, papers, systems
from tests.cases.case import UNAUDITED

# Each case, how many seeds, and for each of its steps the paper's model calls and coefficient of variation.
CASES = [
    ("A1", papers.parabola(), 40, [(8000, 0.029)]),
    ("A2", papers.truss(), 40, [(13_000, 0.050), (17_000, 0.051)]),
    ("A3", papers.chloride(), 40, [(18_800, 0.045)]),
    ("B1, 2 readings, sd 0.5", papers.plate(0.5, 2), 40, [(3472, 0.08)]),
    ("B1, 2 readings, sd 0.25", papers.plate(0.25, 2), 40, [(4295, 0.07)]),
    ("B1, 2 readings, sd 0.125", papers.plate(0.125, 2), 40, [(7099, 0.07)]),
    ("B1, 4 readings, sd 0.5", papers.plate(0.5, 4), 40, [(4728, 0.10)]),
    ("B2", papers.slope(), 40, [(23_151, 0.08)]),
    ("B3, 0.030 m", dynamics.frame(0.030), 6, [(5208, 0.04)]),
    ("B3, 0.035 m", dynamics.frame(0.035), 6, [(5646, 0.05)]),
    *(
        (f"C1, {h} m", dynamics.oscillator(h), 6, [theirs])
        for h, theirs in [
            (0.7, (1595, 0.040)),
            (0.8, (1910, 0.037)),
            (0.9, (2045, 0.058)),
            (1.1, (2485, 0.040)),
        ]
    ),
    *(
        ("C2, case {}, {}, {} m".format(*key), dynamics.tower(*key), 6, [theirs])
        for key, theirs in zip(
            dynamics.TOWER,
            [(1690, 0.050), (1682, 0.044), (2096, 0.045), (2179, 0.052), (2024, 0.053), (2205, 0.052)],
            strict=True,
        )
    ),
    ("D1", systems.concave(), 40, [(6150, 0.04)]),
    ("D2", systems.four_branches(), 40, [(4000, 0.16)]),
    ("D3, 2 variables", systems.linear(2), 40, [(40_000, 0.04)]),
    *((f"D3, {d} variables", systems.linear(d), 20, [None]) for d in (10, 50, 200)),
    ("D4", systems.linear_and_convex(), 40, [(16_000, 0.05)]),
]


def run(bench):
    header("Case", "Reference", "Ours", "Error over seeds", "Samples", "The paper's", "Seconds")
    for name, case, seeds, theirs in CASES:
        runs = bench.run(case, seeds, estimator=UNAUDITED)
        for step, reported in enumerate(theirs):
            error = runs.ratios[:, step].std(ddof=1)
            cost = f"{reported[0] * (reported[1] / max(error, 0.05)) ** 2:,.0f}" if reported else "–"
            pf, samples, seconds = (
                runs.field(field)[:, step].mean() for field in ("pf", "samples", "seconds")
            )
            label = f"{name}, stage {step + 1}" if len(theirs) > 1 else name
            row(
                label,
                f"{case.exact[step]:.3e}",
                f"{pf:.3e}",
                f"{error:.1%}",
                f"{samples:,.0f}",
                cost,
                f"{seconds:.2g}",
            )
