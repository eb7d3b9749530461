"""The methods, one a file. Each takes the state, revised for the present problem, to the next state."""

from collections.abc import Callable
from functools import partial

from estimators.methods import auto, ce, ceis, ru_sais, sis
from estimators.methods.guard import guarded_update
from estimators.sampling.sampler import Sampler
from estimators.state import State

METHODS: dict[str, Callable[[Sampler, State, bool], State]] = {
    "auto": auto.update,
    "ru-sais": partial(guarded_update, ru_sais.recipe),
    "ceis": partial(guarded_update, ceis.recipe),
    "ce": partial(guarded_update, ce.recipe),
    "sis": partial(guarded_update, sis.recipe),
}
