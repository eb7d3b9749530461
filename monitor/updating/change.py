"""What one update's readings and questions change in one fit, before any sample is looked at."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from monitor.updating.likelihood.course import ProcessFilter
from monitor.updating.likelihood.history import CountedReadings
from monitor.updating.likelihood.memo import remember
from monitor.updating.likelihood.processes import SampledProcesses
from monitor.updating.likelihood.revision import Revision
from monitor.updating.likelihood.sites import sensor_of
from monitor.updating.predictions import RowCounter
from monitor.updating.problem import AssetProblem
from monitor.updating.questions.agenda import Question
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.state.checkpoint import Checkpoint


class Change:
    """`problem` evaluates new samples, and `revision` brings the stored ones up to date."""

    def __init__(
        self,
        old: Checkpoint,
        readings: CountedReadings,
        reselected: Collection[str],
        questions: dict[str, Question],
        counter: RowCounter,
        process_filter: ProcessFilter,
        rng: np.random.Generator,
    ) -> None:
        """For the sensors `reselected`, other earlier readings count than those behind `old`."""
        asset = readings.asset
        evidence, self.increments = old.evidence.extended(readings, reselected, process_filter)
        valid = tuple(entry for entry in old.remembered if sensor_of(asset, entry[0]).name not in reselected)
        remembered = remember(asset, valid, self.increments)
        self.checkpoint = replace(  # still with the old samples
            old,
            evidence=evidence.bounded(),
            questions=questions,
            remembered=remembered,
            selection=readings.selection,
        )
        # Then the likelihood of earlier readings has changed, so `revision` will not do.
        self.rewrites_the_past = bool(reselected) or any(each.late for each in self.increments.values())

        self.processes = (
            SampledProcesses(asset, evidence.course.belief, process_filter) if evidence.course else None
        )
        evaluator = partial(LimitStateEvaluator, asset, counter=counter, processes=self.processes)
        has_readings = evidence.records or (evidence.course and evidence.course.recent)
        records = partial(evidence.complete_records, readings) if has_readings else None
        self.problem = AssetProblem(evaluator(questions), records, remembered, rng)
        moved = evidence.course is not old.evidence.course
        changed = {
            name: asked
            for name, asked in questions.items()
            if old.questions.get(name) != asked or (moved and asked.day is not None)
        }
        self.moves_conditions = bool(changed)
        self.revision = Revision(evaluator(changed), self.increments, old.remembered, rng)
