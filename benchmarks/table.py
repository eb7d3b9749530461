"""What every benchmark is given, and how it prints."""

from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Bench:
    folder: Path
    effort: float

    def seeds(self, n):
        return range(max(2, round(n * self.effort)))

    def run(self, case, n, method=None, estimator=""):
        return case.run(self.folder, self.seeds(n), method, estimator)


def header(*names):
    print()
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def load():
    """The machine's load average over the last minute."""
    return f"{psutil.getloadavg()[0]:.1f}"


def samples_at(runs, cov=0.05):
    """Mean samples of each step, scaled up where the error over seeds is above `cov`, and never down."""
    excess = (runs.ratios.std(axis=0, ddof=1) / cov) ** 2
    return runs.field("samples").mean(axis=0) * excess.clip(min=1)
