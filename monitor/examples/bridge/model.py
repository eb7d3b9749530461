"""One analysis of the whole erection gives the survey and both margins at every stage."""

import numpy as np
from cantilever import Geometry, erect

KPA_PER_MPA, KPA_PER_GPA, MM_PER_M = 1e3, 1e6, 1e3


def erection(
    weight, crane, E_concrete, E_stay, jack1, jack2, jack3, jack4, jack5, jack6, strength, prestress,
    geometry, section_moduli, joint_prestress, planned_levels, level_tolerance,
):  # fmt: skip
    """Its outputs are named `level_girder-1` and so on, which asset.toml asks for as `level_{stage}`."""
    geometry = Geometry(**geometry)
    jack_forces = np.column_stack([jack1, jack2, jack3, jack4, jack5, jack6])
    precompression = prestress[:, None] * joint_prestress
    steps = erect(geometry, E_concrete * KPA_PER_GPA, E_stay * KPA_PER_GPA, weight, crane, jack_forces)

    outputs = {}
    for step, segment, arm in steps:
        stage = f"{step}-{segment}"
        tip_level = arm.levels[:, -1] * MM_PER_M
        tension = _tension(arm, geometry.deck_area, **section_moduli) - precompression[:, :segment]
        allowed = level_tolerance * segment * geometry.segment_length * MM_PER_M
        outputs[f"level_{stage}"] = tip_level
        outputs[f"cracking_{stage}"] = strength - tension.max(axis=1)
        if step == "crane":
            outputs[f"alignment_{stage}"] = allowed - np.abs(tip_level - planned_levels[segment - 1])
    return outputs


def _tension(arm, area, top, bottom):
    """At each joint, the stress in MPa on whichever face the moment pulls, without the prestress."""
    bending = np.maximum(arm.moments / top, -arm.moments / bottom)
    return (bending - arm.compressions / area) / KPA_PER_MPA
