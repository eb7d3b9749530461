"""One smooth mode, computed exactly or by a solver that is not quite exact."""

from tests.cases.random_problems.quantities import Product, load_of, resistance_against_load, resistance_of


def smooth(draft, size, target):
    strengths, loads = draft.split(size, 2)
    resistance = resistance_of(draft, strengths).maybe_measured(0.6)
    return resistance_against_load(draft, resistance, load_of(draft, loads).maybe_measured(0.6), target)


def rounded(draft, size, target):
    """The resistance scatters by 5 % or more, so the solver's error moves the answer by under 0.2 %."""
    strengths, loads = draft.split(size, 2)
    resistance, load = resistance_of(draft, strengths, [Product]), load_of(draft, loads).maybe_measured(1)
    draft.solver()
    if load.prior.cov > 0.08:  # and so its sensor's error dwarfs the solver's
        for lines in draft.functions.values():
            lines[-1] = f"return solver({lines[-1].removeprefix('return ')})"
    return resistance_against_load(draft, resistance, load, target, demand="solver({})")
