"""Staged finite-element analysis of a cable-stayed balanced cantilever, in kN and m.

The deck is built in at the pier and grows by one segment at a time. A fan of stays runs from the tower's
head to the outer end of each segment.

Both arms are built and loaded alike, so one is modelled, with half the tower, which shortens but does not
bend. The deck is made of Euler-Bernoulli beam elements, one a segment. Tower and stays are bars. The analysis
is linear: no sag or slackening of stays, no creep and no second-order effects.

Loads and moduli are arrays with one row a sample, and all rows are solved together.
"""

from typing import NamedTuple

import numpy as np

# The degrees of freedom: three at each joint (outwards, upwards, anticlockwise), and the head's rise.
# The pier's come first and are held, so those in use at any stage are one slice.
PIER, HEAD = [0, 1, 2], 3


class Geometry(NamedTuple):
    segment_length: float
    deck_area: float
    deck_inertia: float
    tower_height: float  # from the deck to the head
    tower_area: float
    stay_areas: list  # one for each segment


class Stage(NamedTuple):
    """The arm at the end of a step. Each array has a column for each segment erected."""

    levels: np.ndarray  # of its outer end, above the horizontal through the pier
    compressions: np.ndarray  # the axial force in it
    moments: np.ndarray  # at its inner end; hogging is positive


def erect(geometry, E_concrete, E_stay, weight, crane, jack_forces):
    """Yields (step, segment, Stage) for the three steps of each segment: girder, stays and crane."""
    length, count = geometry.segment_length, len(geometry.stay_areas)
    beam = beam_stiffness(length, geometry.deck_area, geometry.deck_inertia)
    self_weight = -weight[:, None] * [0, length / 2, length**2 / 12, 0, length / 2, -(length**2) / 12]
    elements = np.array([joint(k) + joint(k + 1) for k in range(count)])

    size = joint(count)[-1] + 1
    K, u = np.zeros((len(weight), size, size)), np.zeros((len(weight), size))
    K[:, HEAD, HEAD] = E_concrete * geometry.tower_area / 2 / geometry.tower_height

    def assemble(dofs, modulus, stiffness):
        K[:, *np.ix_(dofs, dofs)] += modulus[:, None, None] * stiffness

    def respond(segment, *cases):
        """The displacements that each load case, (dofs, forces), adds to the structure as it stands."""
        loads = np.zeros((*u.shape, len(cases)))
        for case, (dofs, forces) in enumerate(cases):
            loads[:, dofs, case] = forces
        free, moves = slice(HEAD, joint(segment)[-1] + 1), np.zeros_like(loads)
        moves[:, free] = np.linalg.solve(K[:, free, free], loads[:, free])
        return moves.transpose(2, 0, 1)

    def stage(segment):
        ends = u[:, elements[:segment]]
        axial, moment = (E_concrete[:, None] * (ends @ beam[row]) for row in (0, 2))
        return Stage(ends[:, :, 4], axial, moment - self_weight[:, [2]])

    for segment in range(1, count + 1):
        inner, tip = joint(segment - 1), joint(segment)
        stay_dofs, stay_length = [*tip[:2], HEAD], np.hypot(segment * length, geometry.tower_height)
        stretch = np.array([segment * length, -geometry.tower_height, geometry.tower_height]) / stay_length

        # The new segment carries on, unstressed, along the tangent of the deformed deck.
        u[:, tip] = u[:, inner]
        u[:, tip[1]] += length * u[:, inner[2]]
        assemble(inner + tip, E_concrete, beam)

        # While the jack sets a stay's force, the stay is a pair of loads and adds no stiffness.
        pull = -jack_forces[:, [segment - 1]] * stretch
        by_weight, by_jack = respond(segment, (inner + tip, self_weight), (stay_dofs, pull))
        u += by_weight
        yield "girder", segment, stage(segment)
        u += by_jack
        yield "stays", segment, stage(segment)

        # The stay is locked off, and the crane moves from the joint before to the new tip.
        assemble(
            stay_dofs, E_stay, geometry.stay_areas[segment - 1] / stay_length * np.outer(stretch, stretch)
        )
        [by_crane] = respond(segment, ([inner[1], tip[1]], crane[:, None] * [1, -1]))
        u += by_crane
        yield "crane", segment, stage(segment)


def joint(k):
    """The degrees of freedom of the joint k segments from the pier."""
    return [3 * k + 1, 3 * k + 2, 3 * k + 3] if k else PIER


def beam_stiffness(L, area, inertia):
    """Of a horizontal beam element whose modulus is 1."""
    a, b = area / L, inertia / L**3
    return np.array([
        [ a,  0,         0,             -a,  0,         0            ],
        [ 0,  12 * b,    6 * b * L,      0, -12 * b,    6 * b * L    ],
        [ 0,  6 * b * L, 4 * b * L**2,   0, -6 * b * L, 2 * b * L**2 ],
        [-a,  0,         0,              a,  0,         0            ],
        [ 0, -12 * b,   -6 * b * L,      0,  12 * b,   -6 * b * L    ],
        [ 0,  6 * b * L, 2 * b * L**2,   0, -6 * b * L, 4 * b * L**2 ],
    ])  # fmt: skip
