"""Small problems with stages and forecasts, and a check of figures that are known exactly."""

from datetime import timedelta

import numpy as np
from scipy.special import ndtr

from tests.cases.case import Case, Runs, standard_normals
from tests.cases.checks import assert_agrees
from tests.cases.linear import START

SEEDS = range(6)
SENSOR = '[sensors.s]\nerror = { kind = "normal", sd = 0.5 }\n'

# In each stage the sensor reads slope * x, and the margin is reserve - slope * x - w.
STAGES = {"prop": (0.5, 4.5), "pour": (1.0, 4.0), "strike": (-2.0, 3.0), "load": (2.0, 4.2)}
_STAGED_MODEL = f"""\
STAGES = {STAGES}
def s(x, stage):
    return STAGES[stage][0] * x
def g(x, w, stage):
    return STAGES[stage][1] - s(x, stage) - w
def whole(x, w):
    return {{f"s_{{k}}": s(x, k) for k in STAGES}} | {{f"g_{{k}}": g(x, w, k) for k in STAGES}}
"""


def staged(limit_state="", *, template=False):
    """`limit_state` is added to the table of `g`. With `template`, one call gives every stage."""
    s, g = (f'function = "whole"\noutput = "{name}_{{stage}}"\n' * template for name in "sg")
    asset = f'name = "staged"\nstages = {list(STAGES)}\n{standard_normals("xw")}'
    return Case("staged", f"{asset}{SENSOR}{s}[limit_states.g]\n{g}{limit_state}\n", _STAGED_MODEL, [], [])


def survey(stage, value):
    return {"sensor": "s", "stage": stage, "value": value}


def staged_pf(stage, surveys):
    slopes = np.array([STAGES[each["stage"]][0] for each in surveys])
    precision = 1 + 4 * slopes @ slopes
    mean = 4 * slopes @ [each["value"] for each in surveys] / precision
    slope, reserve = STAGES[stage]
    return ndtr((slope * mean - reserve) / np.sqrt(1 + slope**2 / precision))


def ageing(limit_state, returns="4 - x - w - days / 1000", takes="days"):
    """The sensor reads x. `limit_state` is the table of `g`, which `takes` days or cycles."""
    asset = f'name = "ageing"\nstart = {START.isoformat()}\n' + 'conditions = ["cycles"]\n' * (
        takes != "days"
    )
    asset += f"{standard_normals('xw')}{SENSOR}[limit_states.g]\n{limit_state}\n"
    model = "import numpy as np\nfrom scipy.special import ndtr\ndef s(x):\n    return x\n"
    return Case("ageing", asset, f"{model}def g(x, w, {takes}):\n    return {returns}\n", [], [])


def day(days):
    return START + timedelta(days=days)


def alert(name, keys):
    return f'\n[[alerts]]\nname = "{name}"\nlimit_state = "g"\n{keys}\n'


def figures(result):
    """The present and then the forecast."""
    return [vars(result), *result.forecast]


class _Figures(Runs):
    def field(self, name):
        return np.array([[figure[name] for figure in run] for run in self.results])


def assert_figures(runs, exact):
    """`runs` holds, for each seed, a figure for each exact value."""
    assert_agrees(_Figures(Case("", "", "", [], list(exact)), runs), bias=0.08)
