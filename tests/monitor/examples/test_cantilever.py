"""The bridge example's finite-element analysis, against closed forms and PyNite."""

import runpy

import numpy as np
import pytest

from tests.cases.bridge import FOLDER

cantilever = runpy.run_path(str(FOLDER / "cantilever.py"))

GEOMETRY = cantilever["Geometry"](10.0, 9.0, 4.0, 30.0, 12.0, [0.004, 0.005, 0.006, 0.007, 0.008, 0.009])
L, AREA, INERTIA, HEIGHT, TOWER_AREA, STAY_AREAS = GEOMETRY
E, E_STAY, WEIGHT, CRANE = 36e6, 195e6, 230.0, 600.0
JACKS = [2100.0, 2300.0, 2750.0, 3150.0, 3500.0, 3850.0]


def erect(geometry=GEOMETRY, E_stay=E_STAY, weight=WEIGHT, crane=CRANE, jacks=JACKS):
    """By (step, segment): the levels, compressions and moments."""
    steps = cantilever["erect"](geometry, *(np.array([x]) for x in (E, E_stay, weight, crane, jacks)))
    return {(step, segment): np.concatenate(stage) for step, segment, stage in steps}


def test_without_stays_it_is_a_plain_cantilever():
    stages = erect(E_stay=0.0, jacks=np.zeros(6))
    for segment in range(1, 7):
        arm, x = segment * L, L * np.arange(1, segment + 1)
        levels, compressions, moments = stages["crane", segment]
        by_weight = WEIGHT * x**2 * (6 * arm**2 - 4 * arm * x + x**2) / 24
        assert levels == pytest.approx(-(by_weight + CRANE * x**2 * (3 * arm - x) / 6) / (E * INERTIA))
        assert moments == pytest.approx(WEIGHT * (arm - x + L) ** 2 / 2 + CRANE * (arm - x + L))
        assert compressions == pytest.approx(0, abs=1e-6)


def test_the_first_stay_is_a_force_and_then_a_spring():
    stages, length = erect(weight=0.0), np.hypot(L, HEIGHT)
    cos, sin, tip_flexibility = L / length, HEIGHT / length, L**3 / (3 * E * INERTIA)
    flexibility = length / (E_STAY * STAY_AREAS[0]) + sin**2 * tip_flexibility
    flexibility += cos**2 * L / (E * AREA) + 2 * sin**2 * HEIGHT / (E * TOWER_AREA)
    for step, crane in (("stays", 0), ("crane", CRANE)):
        force = JACKS[0] + crane * sin * tip_flexibility / flexibility
        lift = force * sin - crane
        assert stages[step, 1].ravel() == pytest.approx([lift * tip_flexibility, force * cos, -lift * L])


def pynite_increment(step, segment):
    """What one step adds, in a model of both arms and the whole tower as they then stand."""
    model = pytest.importorskip("Pynite", reason="PyNite is not installed").FEModel3D()
    model.add_material("concrete", E, E / 2.4, 0.2, 0)
    model.add_material("steel", E_STAY, E_STAY / 2.6, 0.3, 0)
    model.add_section("deck", AREA, INERTIA, INERTIA, 1)
    model.add_section("tower", TOWER_AREA, 10, 10, 1)
    model.add_node("head", 0, HEIGHT, 0)
    for k in range(-segment, segment + 1):
        model.add_node(f"{k:+}", k * L, 0, 0)
    model.def_support("+0", *[True] * 6)
    model.add_member("tower", "+0", "head", "concrete", "tower")
    for side in (-1, 1):
        nodes = [f"{side * k:+}" for k in range(segment + 1)]
        for k in range(1, segment + 1):
            model.add_member(f"deck{nodes[k]}", nodes[k - 1], nodes[k], "concrete", "deck")
            if k < segment or step == "crane":
                model.add_section(f"stay{nodes[k]}", STAY_AREAS[k - 1], 1e-12, 1e-12, 1e-12)
                model.add_member(f"stay{nodes[k]}", nodes[k], "head", "steel", f"stay{nodes[k]}")
        if step == "girder":
            model.add_member_dist_load(f"deck{nodes[-1]}", "FY", -WEIGHT, -WEIGHT)
        elif step == "stays":
            for axis, reach in (("FX", -side * segment * L), ("FY", HEIGHT)):
                pull = JACKS[segment - 1] * reach / np.hypot(segment * L, HEIGHT)
                model.add_node_load(nodes[-1], axis, pull)
                model.add_node_load("head", axis, -pull)
        else:
            model.add_node_load(nodes[-2], "FY", CRANE)
            model.add_node_load(nodes[-1], "FY", -CRANE)
    model.analyze_linear(sparse=False, check_stability=False)
    added = np.zeros((4, 6))
    for k in range(1, segment + 1):
        node, deck = model.nodes[f"+{k}"], model.members[f"deck+{k}"]
        added[:, k - 1] = node.DY["Combo 1"], deck.axial(0), deck.moment("Mz", 0), node.RZ["Combo 1"]
    return added


def test_every_stage_agrees_with_pynite():
    total = np.zeros((4, 6))  # the last row holds rotations
    for (step, segment), stage in erect().items():
        if step == "girder" and segment > 1:
            level, *_, rotation = total[:, segment - 2]
            total[:, segment - 1] = level + L * rotation, 0, 0, rotation
        total += pynite_increment(step, segment)
        assert stage[0] == pytest.approx(total[0, :segment], rel=1e-6)
        assert stage[1:] == pytest.approx(total[1:3, :segment], abs=0.01)
