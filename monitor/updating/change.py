"""What one update's readings, time and stage change, before any sample is looked at."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial

import numpy as np

from monitor.assets.asset import Asset
from monitor.readings.reading import Reading
from monitor.updating.likelihood.history import SensorHistories
from monitor.updating.likelihood.memo import remember
from monitor.updating.likelihood.revision import Revision
from monitor.updating.likelihood.sites import observations_by_sensor, rows_by_sensor
from monitor.updating.predictions import RowCounter
from monitor.updating.problem import AssetProblem
from monitor.updating.questions.agenda import agenda_of
from monitor.updating.questions.evaluation import LimitStateEvaluator
from monitor.updating.state.checkpoint import Checkpoint


class Change:
    """`problem` evaluates new samples, and `revision` brings the stored ones up to date."""

    def __init__(
        self,
        asset: Asset,
        old: Checkpoint,
        histories: SensorHistories,
        readings: Sequence[Reading],
        now: datetime,
        stage: str | None,
        rng: np.random.Generator,
    ) -> None:
        self.readings = readings
        self.seen = observations_by_sensor(asset, readings)
        evidence, self.increments = old.evidence.extended(
            asset, self.seen, rows_by_sensor(readings), histories
        )
        present = old.present.after(asset, readings, stage)
        self.agenda = agenda_of(asset, present, now)
        questions, remembered = self.agenda.questions, remember(asset, old.remembered, self.increments)
        self.checkpoint = replace(  # still with the old samples
            old, evidence=evidence.bounded(), present=present, questions=questions, remembered=remembered
        )

        self.counter = RowCounter()
        evaluator = partial(LimitStateEvaluator, asset, counter=self.counter)
        records = partial(evidence.complete_records, asset, self.seen, histories)
        self.problem = AssetProblem(
            evaluator(questions), records if present.n_readings else None, remembered, rng
        )
        self.prior_problem = AssetProblem(evaluator({}), None, (), rng)
        changed = {name: asked for name, asked in questions.items() if old.questions.get(name) != asked}
        self.moves_conditions = bool(changed)
        self.revision = Revision(evaluator(changed), self.increments, old.remembered, rng)

    @property
    def rewrites_the_past(self) -> bool:
        """A late reading has changed the likelihood of earlier ones, so `revision` will not do."""
        return any(increment.late for increment in self.increments.values())
