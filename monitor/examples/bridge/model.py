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
        outputs[f"level_{stage}"] = tip_level
        # Margins named `x/…` are the parts of `x`, which fails if any of them does.
        for face, modulus in (("top", section_moduli["top"]), ("bottom", -section_moduli["bottom"])):
            tension = (arm.moments / modulus - arm.compressions / geometry.deck_area) / KPA_PER_MPA
            margins = strength[:, None] + precompression[:, :segment] - tension
            for joint in range(segment):
                outputs[f"cracking_{stage}/{face} of joint {joint + 1}"] = margins[:, joint]
        if step == "crane":
            allowed = level_tolerance * segment * geometry.segment_length * MM_PER_M
            deviation = tip_level - planned_levels[segment - 1]
            outputs[f"alignment_{stage}/high"] = allowed - deviation
            outputs[f"alignment_{stage}/low"] = allowed + deviation
    return outputs
