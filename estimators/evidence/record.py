"""All that the likelihood needs to know of one sensor's readings.

A *site* is one set of conditions under which the sensor was read, a row of numbers. The model is evaluated
once a site, however many readings there were.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimators.arrays import Floats, Integers, Mask
from estimators.evidence.equations import DenseEquations, Equations

GAUSSIAN_KINDS = ("normal", "lognormal", "ratio")
BELOW, EQUAL, ABOVE = -1, 0, 1


@dataclass(frozen=True)
class ErrorLaw:
    """A sensor's error, but for its size, which may be a variable."""

    kind: str
    dof: float | None = None
    bias_sd: float = 0.0
    correlation_time: float | None = None
    noise: float = 0.0  # the sd of an independent error beside the correlated one, over that one's

    @property
    def has_memory(self) -> bool:
        return self.bias_sd > 0 or self.correlation_time is not None


@dataclass(frozen=True)
class Observations:
    sites: Floats  # one row a reading
    values: Floats
    relations: Integers
    times: Floats  # in the unit of `correlation_time`, which is seconds

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Integers | Mask | slice) -> Observations:
        return Observations(self.sites[rows], self.values[rows], self.relations[rows], self.times[rows])

    @staticmethod
    def join(parts: Sequence[Observations]) -> Observations:
        return Observations(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True)
class Tip:
    """What correlated errors carry over from the readings so far to the next."""

    site: Floats
    value: float
    time: float
    bias_weight: float  # Σ bias_loads²
    bias_load: float = 0.0  # the last of them
    spread: float = 1.0  # of the last reading about what those before it predicted, in sds of the error


@dataclass(frozen=True)
class Points:
    """Readings that have no sufficient statistics: inequalities, and errors that are not Gaussian."""

    site: Integers
    value: Floats
    relation: Integers
    count: Floats

    def __len__(self) -> int:
        return len(self.value)

    def compressed(self) -> Points:
        if len(self) < 2:
            return self
        rows, cell = np.unique(
            np.column_stack([self.site, self.value, self.relation]), axis=0, return_inverse=True
        )
        counts = np.bincount(cell.ravel(), self.count).astype(float)
        return Points(rows[:, 0].astype(np.intp), rows[:, 1].copy(), rows[:, 2].astype(np.intp), counts)


@dataclass(frozen=True)
class Record:
    sites: Floats
    equations: Equations | DenseEquations
    points: Points

    def __len__(self) -> int:
        return len(self.equations) + len(self.points)

    def compressed(self) -> Record:
        assert isinstance(self.equations, Equations)
        return Record(self.sites, self.equations.compressed(), self.points.compressed())

    def joined(self, other: Record) -> Record:
        assert isinstance(self.equations, Equations)
        assert isinstance(other.equations, Equations)
        sites, numbers = distinct_rows(np.concatenate([self.sites, other.sites]))
        numbers = numbers[len(self.sites) :]
        mine, theirs = self.points, other.points
        points = Points(
            np.concatenate([mine.site, numbers[theirs.site]]),
            np.concatenate([mine.value, theirs.value]),
            np.concatenate([mine.relation, theirs.relation]),
            np.concatenate([mine.count, theirs.count]),
        )
        return Record(sites, self.equations.joined(other.equations, numbers), points).compressed()


@dataclass(frozen=True)
class Origins:
    rows: Integers  # of the readings
    units: Floats  # what an error of one is in the reading, or in its logarithm under a lognormal error


def distinct_rows(rows: Floats) -> tuple[Floats, Integers]:
    """The distinct rows in the order they first appear, and each row's number among them."""
    if len(rows) < 2 or not rows.shape[1]:
        return rows[:1], np.zeros(len(rows), dtype=np.intp)
    order = np.lexsort(rows.T)  # stable, so each run of equal rows begins with the earliest
    ordered = rows[order]
    begins = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    firsts = order[begins]
    numbers = np.empty(len(rows), dtype=np.intp)
    numbers[order] = np.argsort(np.argsort(firsts))[np.cumsum(begins) - 1]
    return rows[np.sort(firsts)], numbers


def is_late(law: ErrorLaw, seen: Observations, tip: Tip | None) -> bool:
    """Whether a reading belongs before the tip, so that the record must be made anew from all of them."""
    return law.correlation_time is not None and tip is not None and bool(seen.times.min() <= tip.time)


def whole_record(law: ErrorLaw, seen: Observations) -> Record:
    """Of all a sensor's readings, as short as it can be made. With `law.noise` it cannot be added to."""
    record = record_of(law, seen)[0].compressed()
    assert isinstance(record.equations, Equations)
    return Record(record.sites, record.equations.densified(len(record.sites)), record.points)


def record_of(
    law: ErrorLaw, seen: Observations, tip: Tip | None = None
) -> tuple[Record, Origins, Tip | None]:
    """The record of the readings that follow `tip`, with one equation or point each.

    Also returns where each equation, and then each point, came from, and the new tip.
    """
    linear = (seen.relations == EQUAL) & (law.kind in GAUSSIAN_KINDS)
    rows, others = np.flatnonzero(linear), np.flatnonzero(~linear)
    linked = tip if law.correlation_time is not None else None
    sites, numbers = distinct_rows(seen.sites if linked is None else np.vstack([seen.sites, linked.site]))
    if law.correlation_time is None:
        equations = _independent(law.kind, numbers[rows], seen.values[rows])
        units = np.abs(seen.values) if law.kind == "ratio" else np.ones(len(seen.values))
    else:
        rows = np.lexsort((seen.values, *seen.sites.T, seen.times))
        equations, scales = _chained(law.correlation_time, law.noise, numbers, rows, seen, linked)
        units = 1 / scales[np.argsort(rows)]
    if law.has_memory:
        loads, last = equations.bias_loads, rows[-1]
        weight = float(loads @ loads) + (tip.bias_weight if tip else 0.0)
        figures = seen.values[last], seen.times[last], weight, loads[-1], units[last]
        tip = Tip(seen.sites[last].copy(), *map(float, figures))
    points = Points(numbers[others], seen.values[others], seen.relations[others], np.ones(len(others)))
    rows = np.concatenate([rows, others])
    return Record(sites, equations, points), Origins(rows, units[rows]), tip


def _independent(kind: str, site: Integers, values: Floats) -> Equations:
    a, t, log_jacobian = np.ones(len(values)), values, 0.0
    if kind == "lognormal":
        t = np.log(values)
        log_jacobian = -float(t.sum())
    elif kind == "ratio":
        a, t = 1 / np.abs(values), np.sign(values)
    return Equations(site, site, a, np.zeros(len(values)), t, len(values), 0.0, log_jacobian)


def _chained(
    tau: float, noise: float, numbers: Integers, rows: Integers, seen: Observations, tip: Tip | None
) -> tuple[Equations, Floats]:
    site, values = numbers[rows], seen.values[rows]
    previous = np.concatenate([[numbers[-1] if tip else site[0]], site[:-1]])
    earlier = np.concatenate([[tip.value if tip else 0.0], values[:-1]])
    gaps = np.diff(seen.times[rows], prepend=tip.time if tip else -np.inf)
    gaps[gaps == 0] = min(1.0, tau / 100)  # one time stamp, two readings: the clock is coarse
    rho, scale = np.exp(-gaps / tau), 1 / np.sqrt(-np.expm1(-2 * gaps / tau))
    carry = None
    if noise:
        spreads = _spreads(rho, noise, tip.spread if tip else 1.0)
        scale = 1 / spreads[1:]
        carry = rho * noise**2 * scale / spreads[:-1]
    same = previous == site
    return Equations(
        site,
        previous,
        np.where(same, -np.expm1(-gaps / tau), 1) * scale,
        np.where(same, 0, -rho * scale),
        (values - rho * earlier) * scale,
        len(values),
        0.0,
        float(np.log(scale).sum()),
        carry,
        tip.bias_load if tip else 0.0,
    ), scale


def _spreads(rho: Floats, noise: float, before: float) -> Floats:
    """Of each reading about what those before it predict, by Kalman's filter. `before` comes first."""
    variances, squared = [before**2], noise**2
    for kept in (rho**2).tolist():
        variances.append(kept * (squared - squared**2 / variances[-1]) + 1 - kept + squared)
    return np.sqrt(variances)
