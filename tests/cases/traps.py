"""Streams that lead a warm start away from where the failure probability ends up.

Each lives in three directions x, y and w of a space that may have more variables and be rotated. Sensors
see x and y. Failure is w beyond an upper or a lower bound that depends on them, so a quadrature over x and y
gives the exact answer.
"""

import numpy as np
from scipy.special import ndtr
from scipy.stats import ortho_group

from tests.cases.case import Case, readings, standard_normals

_AXIS = np.linspace(-7, 7, 1401)[:-1] + 0.005


def trap(name, sensors, steps, margin, upper, lower="-np.inf", dimension=3):
    """`sensors` maps names to a formula and an sd. `margin` must fail just where w is outside the bounds."""
    rotation = ortho_group.rvs(dimension, random_state=dimension) if dimension > 3 else np.eye(3)
    variables = ", ".join(f"u{i}" for i in range(dimension))
    model = f"import numpy as np\nROTATION = np.array({rotation[:3].tolist()})\n"
    asset = f'name = "{name}"\n' + standard_normals(variables.split(", ")) + "[limit_states.g]\n"
    for function, formula in [
        ("g", margin),
        *((sensor, formula) for sensor, (formula, _) in sensors.items()),
    ]:
        model += (
            f"def {function}({variables}):\n    x, y, w = ROTATION @ [{variables}]\n    return {formula}\n"
        )
    for sensor, (_, sd) in sensors.items():
        asset += f'[sensors.{sensor}]\nerror = {{ kind = "normal", sd = {sd} }}\n'

    grid = {"np": np, "x": _AXIS[:, None], "y": _AXIS[None, :]}
    failing = np.minimum(ndtr(-eval(upper, grid)) + ndtr(eval(lower, grid)), 1)
    predicted = {sensor: eval(formula, grid) for sensor, (formula, _) in sensors.items()}
    log_posterior, exact = -0.5 * (grid["x"] ** 2 + grid["y"] ** 2), []
    for step in steps:
        for reading in step:
            sensor = reading["sensor"]
            log_posterior = (
                log_posterior - 0.5 * ((reading["value"] - predicted[sensor]) / sensors[sensor][1]) ** 2
            )
        weights = np.exp(log_posterior - log_posterior.max())
        exact.append(float((weights * failing).sum() / weights.sum()))
    return Case(f"{name}-{dimension}", asset, model, steps, exact)


def cantilever(dimension=3):
    """The governing failure mode changes side."""
    steps = readings("tilt", [0.9, 1.1, 1.0, 0.8] + [-1.2] * 12)
    return trap(
        "cantilever", {"tilt": ("x", 0.5)}, steps, "5 - abs(2 * x + w)", "5 - 2 * x", "-5 - 2 * x", dimension
    )


def sign(dimension=3):
    """The posterior jumps to a mode that it had given up."""
    steps = readings("A", [2.25]) + readings("B", [1.5] * 6 + [-1.5] * 20)
    sensors = {"A": ("x**2", 0.2), "B": ("x", 1)}
    return trap("sign", sensors, steps, "5 + x - w", "5 + x", dimension=dimension)


def quadrants(dimension=3):
    """Four narrow posterior modes, two failure modes at each, and readings that tour them."""
    sensors = {"A": ("x**2", 0.15), "B": ("abs(y)", 0.05), "C": ("x", 1), "D": ("y", 1)}
    steps = readings("A", [2.0]) + readings("B", [1.2]) + readings("C", [1.4] * 4) + readings("D", [1.2] * 5)
    steps += readings("C", [-1.4] * 7) + readings("D", [-1.2] * 9)
    upper, lower = "5.5 + x + 0.8 * y", "-6 + 0.5 * x - y"
    return trap(
        "quadrants", sensors, steps, f"np.minimum({upper} - w, w - ({lower}))", upper, lower, dimension
    )


def ripple(dimension=3):
    """A periodic sensor, with a mode in each period."""
    sensors = {"A": ("np.sin(3 * x)", 0.1), "B": ("x", 1)}
    steps = readings("A", [0.5]) + readings("B", [2.0] * 5 + [-2.0] * 14)
    return trap("ripple", sensors, steps, "5 + 1.2 * x - w", "5 + 1.2 * x", dimension=dimension)


def three_ways(dimension=3):
    """Three failure modes in units a million times apart, which govern in turn."""
    bounds = ["4.6 - 1.5 * x", "4.6 + x - 1.2 * y", "4.6 + x + 1.2 * y"]
    scaled = ", ".join(f"{unit} * ({bound} - w)" for unit, bound in zip([1, 1e6, 1e-3], bounds, strict=True))
    upper = f"np.minimum(np.minimum({bounds[0]}, {bounds[1]}), {bounds[2]})"
    steps = readings("A", [1.2] * 3 + [-1.5] * 6) + readings("B", [1.0] * 3 + [-1.2] * 8)
    sensors = {"A": ("x", 0.5), "B": ("y", 0.5)}
    return trap("three-ways", sensors, steps, f"np.min([{scaled}], axis=0)", upper, dimension=dimension)


def corner(dimension=3):
    """Failure needs two things at once, so its most probable point is a kink; on either side."""
    upper = "np.maximum(4.5 - 2 * abs(x), 3 + y)"
    steps = readings("A", [1.0] * 4 + [-1.3] * 10)
    return trap("corner", {"A": ("x", 0.6)}, steps, f"{upper} - w", upper, dimension=dimension)


def cliff(dimension=3):
    """One failure mode is a step, which no derivative points to."""
    margin = "np.where(w < -4.5 - 2 * x, -1.0, 5 - 2 * x - w)"
    steps = readings("tilt", [0.9, 1.1, 1.0, 0.8] + [-1.2] * 10)
    return trap("cliff", {"tilt": ("x", 0.5)}, steps, margin, "5 - 2 * x", "-4.5 - 2 * x", dimension)


def ring(dimension=3):
    """The posterior is a thin circle, and then slides round it."""
    sensors = {"A": ("x**2 + y**2", 0.25), "B": ("x", 1)}
    steps = readings("A", [4.0]) + readings("B", [2.0] * 4 + [-2.0] * 10)
    return trap("ring", sensors, steps, "5.5 + x + 0.5 * y - w", "5.5 + x + 0.5 * y", dimension=dimension)


def late_split(dimension=3):
    """The posterior is one mode for a long time, and splits as a sensor drifts."""
    sensors = {"A": ("(x - 0.3)**2", 0.3), "B": ("x", 2)}
    steps = readings("B", [1.0] * 6) + readings("A", np.linspace(0, 4, 16))
    case = trap("late-split", sensors, steps, "5 + 1.5 * x - w", "5 + 1.5 * x", dimension=dimension)
    case.asset += "[checks]\nenabled = false\n"  # they would find the drift, and doubt the result
    return case


TRAPS = [cantilever, sign, quadrants, ripple, three_ways, corner, cliff, ring, late_split]
