"""What each kind of limit state says of some samples."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri_exp

from estimators.arrays import Floats
from monitor.assets.asset import Asset, LimitState
from monitor.errors import AssetError
from monitor.updating.likelihood.processes import SampledProcesses
from monitor.updating.predictions import ERA, STAGE, CallPlan, Request, RowCounter
from monitor.updating.questions.agenda import Question
from monitor.updating.questions.passages import passage_chances

_ROUNDING = 1e-9  # by which a probability may leave [0, 1]


@dataclass
class LimitStateValues:
    """As `estimators.problem.Evaluations` takes them."""

    margins: dict[str, Floats] = field(default_factory=dict)
    log_chances: dict[str, Floats] = field(default_factory=dict)
    log_survivals: dict[str, Floats] = field(default_factory=dict)
    faults: dict[str, str] = field(default_factory=dict)  # why a first-passage limit state is NaN


@dataclass(frozen=True)
class LimitStateEvaluator:
    """Answers `questions`: a `CallPlan` runs its `requests`, and `evaluate` takes the answers."""

    asset: Asset
    questions: Mapping[str, Question]
    counter: RowCounter
    processes: SampledProcesses | None = None  # without them, a process is taken for its variable

    def requests(self) -> dict[Hashable, Request]:
        return {
            ("limit state", name): _request(self.asset.limit_states[question.limit_state], question)
            for name, question in self.questions.items()
            if self.asset.limit_states[question.limit_state].kind != "first_passage" and question.day is None
        }

    def evaluate(
        self, answers: Mapping[Hashable, Floats], values: Floats, rng: np.random.Generator | None
    ) -> LimitStateValues:
        """Without `rng`, a first passage gets Rice's approximation alone."""
        found = LimitStateValues()
        for name, question in self.questions.items():
            limit_state = self.asset.limit_states[question.limit_state]
            if question.day is not None:  # each has the processes as on its own day, and so a call of its own
                placed = self.processes.on(question.day, values) if self.processes else values
                plan = CallPlan(
                    self.asset, {("limit state", name): _request(limit_state, question)}, self.counter
                )
                answers = {**answers, **plan.run(placed)}
            if question.survived:
                found.log_survivals[name] = _log_survivals(limit_state, answers["limit state", name][0])
                continue
            if limit_state.kind == "margin":
                found.margins[name] = answers["limit state", name][0]
                continue
            if limit_state.kind == "probability":
                probabilities = _probabilities(limit_state, answers["limit state", name])
                guide = counted = np.log(probabilities[0])
                if question.since is not None:
                    counted = np.log(_chances_since(*probabilities))
            else:
                n = values.shape[1]
                rows = {key: values[index] for key, index in self.asset.places[question.era].items()}
                rows.update({key: np.full(n, at) for key, at in question.at.items()})
                stage = self.asset.stages[question.stage] if limit_state.source.function.takes_stage else None
                passages = passage_chances(self.asset, limit_state, rows, n, stage, rng)
                self.counter.rows += n
                guide, found.faults[name] = passages.log_rice, passages.fault
                counted = guide if passages.log_estimate is None else passages.log_estimate
            found.margins[name] = np.where(np.isnan(counted), np.nan, -ndtri_exp(np.minimum(guide, 0)))
            found.log_chances[name] = counted
        return found


def _request(limit_state: LimitState, question: Question) -> Request:
    sites = [question.at] if question.since is None else [question.at, question.since]
    conditions = {key: np.array([site[key] for site in sites], dtype=float) for key in question.at}
    conditions[STAGE] = np.full(len(sites), float(question.stage))
    conditions[ERA] = np.full(len(sites), float(question.era))
    return Request(limit_state.source, conditions, len(sites))


def _chances_since(failed: Floats, failed_before: Floats) -> Floats:
    """Of failure, for a structure that has survived milder conditions.

    As with a margin, whatever would have failed under those fails under the harsher ones too.
    """
    return np.where(failed_before == 1, 1, np.maximum(failed - failed_before, 0) / (1 - failed_before))


def _log_survivals(limit_state: LimitState, outputs: Floats) -> Floats:
    if limit_state.kind == "probability":
        return np.log1p(-_probabilities(limit_state, outputs))
    return np.log(np.heaviside(outputs, 0))


def _probabilities(limit_state: LimitState, probabilities: Floats) -> Floats:
    outside = (probabilities < -_ROUNDING) | (probabilities > 1 + _ROUNDING)
    if outside.any():
        function = limit_state.source.function
        raise AssetError(
            f"{function.place}: `{function.name}` returned {probabilities[outside][0]:.6g} for "
            f'`{limit_state.name}`, but with `kind = "probability"` it must lie between 0 and 1'
        )
    return np.clip(probabilities, 0, 1)
