"""Everything that one update hands to the next. It is a cache: the readings are the truth."""

from __future__ import annotations

import json
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

from estimators.checks.misfit import MisfitTest
from estimators.checks.shifts import ShiftTest
from estimators.densities.density import Blend
from estimators.densities.gaussian import GaussianMixture
from estimators.densities.product import ProductDensity
from estimators.densities.vmfn import VmfnMixture
from estimators.evidence.equations import Equations
from estimators.evidence.record import Points, Record, Tip
from estimators.modes.control import Control
from estimators.modes.far_scouts import FarScouts
from estimators.modes.mode import Mode, weighty
from estimators.modes.search import MOST_MODES
from estimators.modes.watch import AuditVerdict, Watch
from estimators.problem import Evaluations
from estimators.processes.belief import Belief
from estimators.processes.features import Features
from estimators.processes.sums import GaussianSum
from estimators.sampling.pool import Batch, Pool, Runs
from estimators.state import State
from monitor.assets.asset import Asset
from monitor.errors import RelwatchError
from monitor.updating.checks.doubts import Doubt, JudgedReading
from monitor.updating.checks.ranges import Range
from monitor.updating.checks.sensor_checks import Excursion, SensorChecks
from monitor.updating.likelihood.course import Course
from monitor.updating.likelihood.evidence import Evidence
from monitor.updating.likelihood.memo import Remembered
from monitor.updating.likelihood.selection import Selection
from monitor.updating.questions.agenda import Question
from monitor.updating.questions.present import Present
from monitor.updating.state.snapshot import pack, unpack

if TYPE_CHECKING:
    from estimators.surrogates.design import Design

# Raise it with any change to the names or fields of the classes below, or to what they mean. A new field goes
# last and has a default, so that earlier formats can still be read.
FORMAT = 3


class StaleState(RelwatchError):
    """Stored state that cannot be used, and why. The asset must be fitted again from its readings."""


@dataclass(frozen=True)
class Checkpoint:
    random_state: dict[str, Any]
    fitted: State | None = None
    evidence: Evidence = field(default_factory=Evidence)
    present: Present = field(default_factory=Present)
    questions: dict[str, Question] = field(default_factory=dict)  # that the samples' margins answer
    remembered: Remembered = ()
    doubted_at: int = 0  # the number of readings when a search for modes was last asked for
    standing_note: str = ""  # of a reading so far off that every result which rests on it should say so
    designs: dict[str, Design] = field(default_factory=dict)  # the runs of `buak-ais`, by analysis
    selection: Selection = field(default_factory=Selection)  # the readings behind `fitted` and `evidence`
    checks: dict[str, SensorChecks] = field(default_factory=dict)
    others: tuple[
        Checkpoint, ...
    ] = ()  # the fits under other explanations, with nothing but what is their own

    def alone(self) -> Checkpoint:
        """The fit, without what all the fits share."""
        own = ("fitted", "evidence", "questions", "remembered", "selection")
        return Checkpoint({}, **{name: getattr(self, name) for name in own})

    def to_bytes(self, asset: Asset) -> bytes:
        return json.dumps(_label(asset)).encode() + b"\n" + pack(self)

    @staticmethod
    def from_bytes(asset: Asset, data: bytes) -> Checkpoint:
        line, _, body = data.partition(b"\n")
        try:
            label = json.loads(line)
            written = label["format"]
            for key, expected in _label(asset, written if written in (1, 2) else FORMAT).items():
                if label[key] != expected:
                    raise StaleState(_REASONS[key])
            checkpoint = unpack(body, _classes(asset))
            return _from_format_1(checkpoint) if written == 1 else checkpoint
        except (ValueError, KeyError, TypeError) as error:
            raise StaleState(f"the stored state is corrupt: {error}") from error


_CLASSES = (
    *(Checkpoint, Evidence, Present, Question, Equations, Points, Record, Tip),
    *(State, Pool, Batch, Evaluations, GaussianMixture, Watch, Mode, Control, VmfnMixture, Blend),
    *(AuditVerdict, FarScouts, Runs, ProductDensity),
    *(Selection, SensorChecks, ShiftTest, MisfitTest, Doubt, JudgedReading, Excursion, Range),
    *(Course, Belief, GaussianSum, Features),
)
_REASONS = {
    "format": "the stored state has another release's format",
    "fingerprint": "the model, the priors, the sensors or the limit states have changed",
    "method": "the estimator's method or family has changed",
}


def _classes(asset: Asset) -> tuple[type, ...]:
    if not asset.estimator.uses_surrogates:
        return _CLASSES
    from estimators.surrogates.design import Design  # Kriging is slow to import
    from estimators.surrogates.probes import Probes

    return (*_CLASSES, Design, Probes)


def _from_format_1(old: Checkpoint) -> Checkpoint:
    """Its samples were never audited, as the default verdict says. It left crowding to be counted."""
    if old.fitted is None or (watch := old.fitted.watch) is None:
        return old
    crowded = tuple(target for target, modes in watch.modes.items() if len(weighty(modes)) >= MOST_MODES)
    return replace(old, fitted=replace(old.fitted, watch=replace(watch, crowded=crowded)))


def _label(asset: Asset, format: int = FORMAT) -> dict[str, object]:
    method = [asset.estimator.method, asset.estimator.family]
    return {"format": format, "fingerprint": asset.fingerprint, "method": method}
