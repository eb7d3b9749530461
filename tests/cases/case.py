"""A problem with its answers, and runs of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from relwatch import Tracker

UNAUDITED = "audit = false"  # as `estimator`; the figures for sample counts are with this


@dataclass
class Case:
    name: str
    asset: str
    model: str
    steps: list  # the readings of each update
    exact: list  # the failure probability after each
    log_evidence: list = field(default_factory=list)  # after each, where it is known

    def write(self, folder, estimator=""):
        folder = folder / self.name
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "asset.toml").write_text(f"{self.asset}\n[estimator]\n{estimator}\n")
        (folder / "model.py").write_text(self.model)
        return folder

    def at_once(self, step=-1):
        """All the readings up to a step, in one cold update."""
        steps = self.steps[: step % len(self.steps) + 1]
        every = [reading for readings in steps for reading in readings]
        return replace(
            self, steps=[every], exact=[self.exact[step]], log_evidence=self.log_evidence[step:][:1]
        )

    def run(self, folder, seeds, method=None, estimator=""):
        path = self.write(folder, estimator)
        trackers = (Tracker(path, seed=seed, method=method) for seed in seeds)
        return Runs(self, [[only(tracker.update(step)) for step in self.steps] for tracker in trackers])


@dataclass
class Runs:
    """Arrays have one row a seed and one column a step."""

    case: Case
    results: list

    def field(self, name):
        return np.array([[getattr(result, name) for result in run] for run in self.results])

    @property
    def ratios(self):
        return self.field("pf") / self.case.exact

    @property
    def ok(self):
        return self.field("status") == "ok"

    @property
    def covered(self):
        low, high = self.field("interval").transpose(2, 0, 1)
        return (low <= self.case.exact) & (self.case.exact <= high)

    @property
    def right(self):
        """`ok` and within a quarter, or truly below the floor."""
        below = (self.field("status") == "below_floor") & (self.ratios >= 1)
        return below | (self.ok & (np.abs(self.ratios - 1) <= 0.25))

    @property
    def confident(self):
        return self.ok | (self.field("status") == "below_floor")

    @property
    def missed(self):
        """Confident, and off by more than a factor of 1.5. The floor is only an upper bound."""
        return (self.confident & (self.ratios < 1 / 1.5)) | (self.ok & (self.ratios > 1.5))


def only(results):
    [result] = results.values()
    return result


def standard_normals(names):
    return "[variables]\n" + "".join(f'{name} = {{ dist = "normal", mean = 0, sd = 1 }}\n' for name in names)


def readings(sensor, values, **fields):
    """One update for each value."""
    return [[{"sensor": sensor, "value": float(value), **fields}] for value in values]
