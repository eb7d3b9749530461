"""`buak-ais` with its defaults. A run is one row given to a model function."""

import numpy as np

from benchmarks.table import header, row
from relwatch import Tracker
from tests.cases import hidden, papers
from tests.cases.bridge import bridge
from tests.cases.surrogates import IDENTIFICATIONS, moment_ratios


def run(bench):
    header(
        "Case",
        "Largest error of a posterior mean or sd, averaged over seeds",
        "Runs",
        "Without the audit",
        "The paper's",
    )
    for name, identification in IDENTIFICATIONS.items():
        runs = bench.run(identification.case, 10, "buak-ais")
        error = np.abs(moment_ratios(identification, runs).mean(axis=0) - 1).max()
        bare = identification.case.run(bench.folder / "bare", range(10), "buak-ais", "audit = false")
        counts = (f"{each.field('model_calls').mean():.1f}" for each in (runs, bare))
        row(name, f"{error:.1%}", *counts, identification.papers_runs)

    header(
        "Hidden mode", "Results", "`ok` and within 25 %", "Flagged", "Confident and off by 1.5 times", "Runs"
    )
    for name, make, count in (
        ("Anchor", lambda _: hidden.anchor(), 50),
        ("Beam, in Pa and m", lambda _: hidden.beam(), 20),
        ("Least of 2 or 3 margins", hidden.least_of, 60),
        ("Trigger", hidden.triggered, 16),
    ):
        each = [make(seed).run(bench.folder, [seed], "buak-ais") for seed in range(count)]
        flagged = sum(runs.results[0][0].status in ("imprecise", "unreliable") for runs in each)
        right, missed = (
            sum(runs.right.sum() for runs in each),
            sum(hidden.misses(runs).sum() for runs in each),
        )
        row(
            name,
            count,
            right,
            flagged,
            missed,
            f"{np.mean([runs.field('model_calls') for runs in each]):.0f}",
        )

    header("Case", "Figures", "Mean error", "Root mean square error", "Interval holds the reference", "Runs")
    runs = bench.run(papers.truss(), 20, "buak-ais")
    _print(
        "A2, both stages",
        runs.ratios.ravel(),
        runs.covered.mean(),
        runs.field("model_calls").sum(axis=1).mean(),
    )

    case = bridge()
    _, exact = _figures(case, case.write(bench.folder / "exact", "target_cov = 0.03\naudit = false"), "auto")
    calls, ours = _figures(case, case.write(bench.folder), "buak-ais")
    pairs = [(one, other["pf"]) for one, other in zip(ours, exact, strict=True) if other["pf"] > 1e-7]
    covered = np.mean([one["interval"][0] <= pf <= one["interval"][1] for one, pf in pairs])
    _print(
        "Bridge, against `auto`, above 1e-7", np.array([one["pf"] / pf for one, pf in pairs]), covered, calls
    )


def _figures(case, folder, method):
    """The model calls, and every present and forecast figure, of the whole construction."""
    tracker = Tracker(folder, seed=0, method=method)
    updates = [list(tracker.update(step).values()) for step in case.steps]
    figures = [each for results in updates for result in results for each in (vars(result), *result.forecast)]
    return sum(results[0].model_calls for results in updates), figures


def _print(name, ratios, covered, calls):
    errors = f"{ratios.mean() - 1:+.1%}", f"{np.sqrt(np.mean((ratios - 1) ** 2)):.1%}"
    row(name, len(ratios), *errors, f"{covered:.0%}", f"{calls:.0f}")
