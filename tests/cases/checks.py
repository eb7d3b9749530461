"""The one statistical check that every method and kind of evidence must pass."""

import numpy as np


def assert_agrees(runs, bias=0.05):
    """Right on average, evidence included, and with error bars that tell the truth."""
    assert runs.ok.all(), [result.message for run in runs.results for result in run if result.status != "ok"]
    assert abs(runs.ratios.mean(axis=0) - 1).max() <= bias, runs.ratios
    errors = np.log(runs.ratios) / runs.field("cov")
    assert np.abs(errors).max() < 5, errors
    assert np.sqrt(np.mean(errors**2)) < 1 + 3 / np.sqrt(2 * len(errors)), errors
    if runs.case.log_evidence:
        evidence = np.exp(runs.field("log_evidence") - runs.case.log_evidence)
        assert abs(evidence.mean(axis=0) - 1).max() <= bias, evidence
