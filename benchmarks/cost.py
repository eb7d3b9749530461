"""Parameter vectors that `auto` gives the model with `audit = false`, for a true error of at most 5 %."""

import numpy as np

from benchmarks.table import header, row, samples_at
from tests.cases import papers
from tests.cases.case import UNAUDITED
from tests.cases.linear import linear_stream


def run(bench):
    header("Case", "Error over seeds", "Samples", "The paper's")
    for names, case, theirs in [
        (["A1"], papers.parabola(), ["8,000"]),
        (["A2, first stage", "A2, second stage, warm"], papers.truss(), ["13,000", "17,000"]),
        (["B1, sd 0.125"], papers.plate(), ["7,099 for 7 %"]),
        (["B2"], papers.slope(), ["21,746 for 9 %"]),
    ]:
        runs = bench.run(case, 100, estimator=UNAUDITED)
        for step, samples in enumerate(samples_at(runs)):
            row(names[step], f"{runs.ratios[:, step].std(ddof=1):.1%}", f"{samples:,.0f}", theirs[step])

    header(
        "Linear stream of 300",
        "Samples in all",
        "Updates with none",
        "Median update",
        "300 cold starts / warm",
        "With the audit: samples",
        "audits",
        "median update / without",
    )
    for draw in range(3):
        case = linear_stream(draw=draw)
        runs = bench.run(case, 3, estimator=UNAUDITED)
        samples = runs.field("samples")
        cold = np.mean(
            [
                case.at_once(k).run(bench.folder, [k], estimator=UNAUDITED).field("samples")
                for k in range(0, 300, 10)
            ]
        )
        warm = samples.sum(axis=1).mean()
        median = f"{np.median(runs.field('seconds')) * 1e3:.1f} ms"
        audited = bench.run(case, 3)
        slower = np.median(audited.field("seconds")) / np.median(runs.field("seconds"))
        spent = audited.field("samples")
        with_audit = (
            f"{spent.sum(axis=1).mean():,.0f}",
            f"{(spent > 5000).sum(axis=1).mean():.0f}",
            f"{slower:.2f}",
        )
        row(
            f"Draw {draw}",
            f"{warm:,.0f}",
            f"{np.mean(samples == 0):.0%}",
            median,
            f"{300 * cold / warm:.0f}",
            *with_audit,
        )
