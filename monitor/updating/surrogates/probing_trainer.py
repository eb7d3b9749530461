"""The real runs that check an asset's surrogates, in one update."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimators.arrays import Floats
from estimators.methods.probing import ProbedMargin
from estimators.surrogates.probes import FOLLOW_UPS, Probes
from monitor.updating.surrogates.functions import SurrogateCall
from monitor.updating.surrogates.probed_margins import probed_margins_of
from monitor.updating.surrogates.training import SurrogateTrainer


class ProbingTrainer(SurrogateTrainer):
    """Implements `estimators.methods.buak_ais.Surrogate`."""

    def teach(self, u: Floats, target: str) -> Floats:
        call = self._calls[target]
        self.samples += len(u)
        return self._run(call, u, np.repeat(call.conditions[:1], len(u), axis=0))[call.keys[0]]

    def probed_margins(self) -> list[ProbedMargin]:
        return probed_margins_of(self._calls, self.surrogates.designs, self._problem.dimension)

    def probe(self, runs: Sequence[tuple[Floats, str]], following: bool = False) -> Floats:
        """Targets of one analysis under the same conditions share a run."""
        orders: dict[str, dict[bytes, tuple[SurrogateCall, Floats]]] = defaultdict(dict)
        places = []
        for point, target in runs:
            call = self._calls[target]
            order, key = orders[call.analysis], point.tobytes() + call.conditions[0].tobytes()
            if key in order or self.runs_left > 0 or any(key in other for other in orders.values()):
                self.samples += not any(key in other for other in orders.values())
                order.setdefault(key, (call, point))
                places.append((call, list(order).index(key)))
        outputs = {
            analysis: self._probe(list(order.values()), following)
            for analysis, order in orders.items()
            if order
        }
        return np.array([outputs[call.analysis][call.keys[0]][row] for call, row in places])

    def count_follow_up(self, lead: Floats, target: str) -> int:
        analysis = self._calls[target].analysis
        design = self.surrogates.designs[analysis]
        assert design.probes is not None
        rows = (design.probes.u == lead).all(axis=1)
        probes = replace(design.probes, follow_ups=design.probes.follow_ups + rows)
        self.surrogates.designs[analysis] = design.with_probes(probes, resort=True)
        return int(probes.follow_ups[rows].min())

    def _probe(self, order: list[tuple[SurrogateCall, Floats]], following: bool) -> dict[str, Floats]:
        call, u = order[0][0], np.array([point for _, point in order])
        design, sites = self.surrogates.designs[call.analysis], np.array([c.conditions[0] for c, _ in order])
        outputs = self._far_outputs(call, u, sites)
        probes = Probes(u, self._inputs(call, u), sites, outputs, np.full(len(u), FOLLOW_UPS * following))
        if design.probes is not None:
            probes = design.probes.joined(probes)
        # The runs for one lead come a few at a time, and one fit serves them all.
        self.surrogates.designs[call.analysis] = design.with_probes(probes, resort=not following).reviewed(
            self._asked
        )
        return outputs
