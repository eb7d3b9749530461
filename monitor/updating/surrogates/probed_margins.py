"""Which limit states are probed under which conditions, and which stored probes bear on each."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from estimators.arrays import Floats, Mask
from estimators.methods.probing import ProbedMargin
from estimators.surrogates.design import Design
from monitor.updating.surrogates.functions import SurrogateCall

_NEAR = 0.05  # of a condition's range in the runs


def probed_margins_of(
    calls: Mapping[str, SurrogateCall], designs: Mapping[str, Design], dimension: int
) -> list[ProbedMargin]:
    """`calls` has each target's. An output asked for under many conditions is probed at their ends."""
    alike = defaultdict(list)
    for target, call in calls.items():
        alike[call.analysis, call.keys[0]].append(target)
    found = []
    for (analysis, key), targets in alike.items():
        design = designs[analysis]
        probes = design.probes
        u = probes.u if probes else np.empty((0, dimension))
        margins = probes.outputs[key] if probes else np.empty(0)
        sites = probes.conditions if probes else design.conditions[:0]
        asked = np.array([calls[target].conditions[0] for target in targets])
        leads, faults = (
            design.leads(key),
            (design.is_suspect(key), design.is_rough(key), design.has_jump(key)),
        )
        for end, rows in _ends(asked, sites, np.ptp(design.conditions, axis=0)):
            here = rows & leads
            found.append(
                ProbedMargin(targets[end], tuple(targets), u[rows], margins[rows] > 0, u[here], *faults)
            )
    return found


def _ends(asked: Floats, sites: Floats, ranges: Floats) -> Iterator[tuple[int, Mask]]:
    """For each way that a condition varies: the furthest of `asked`, and the `sites` that are as far."""
    if not ranges.any():
        yield 0, np.ones(len(sites), dtype=bool)
    for column in np.flatnonzero(ranges):
        for side in (1, -1):
            end = int((side * asked[:, column]).argmax())
            yield end, side * (sites[:, column] - asked[end, column]) >= -_NEAR * ranges[column]
