"""A portal frame in PyNite, in kN and m. Each call builds a new model, so no run depends on another."""

try:
    from Pynite import FEModel3D
except ImportError as error:
    raise ImportError("this model needs PyNite (relwatch's extra `pynite`): pip install PyNiteFEA") from error

COLUMN = {"A": 7.27e-3, "Iz": 1.627e-4, "Iy": 1.04e-5, "J": 3.7e-7}  # IPE 360
BEAM = {"A": 8.45e-3, "Iz": 2.313e-4, "Iy": 1.32e-5, "J": 5.1e-7}  # IPE 400


def frame(E, base, wind, span, height, test_pull, allowed_sway):
    """One analysis with two load cases serves the sensor and the limit state."""
    model = FEModel3D()
    model.add_material("steel", E=E * 1e6, G=E * 1e6 / 2.6, nu=0.3, rho=0)
    model.add_section("column", **COLUMN)
    model.add_section("beam", **BEAM)
    for side, x in (("left", 0), ("right", span)):
        foot, eaves = f"{side} foot", f"{side} eaves"
        model.add_node(foot, x, 0, 0)
        model.add_node(eaves, x, height, 0)
        model.add_member(f"{side} column", foot, eaves, "steel", "column")
        model.def_support(foot, True, True, True, True, True, support_RZ=False)
        model.def_support_spring(foot, "RZ", base)
    model.add_member("beam", "left eaves", "right eaves", "steel", "beam")

    for case, force in (("test", test_pull), ("storm", wind)):
        model.add_node_load("left eaves", "FX", force, case=case)
        model.add_load_combo(case, {case: 1})
    model.analyze_linear(sparse=False)

    sway = model.nodes["left eaves"].DX
    return {"test_sway": 1e3 * sway["test"], "storm_sway": allowed_sway - 1e3 * sway["storm"]}
