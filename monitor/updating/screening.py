"""Refuses a model in which one sample's answer depends on the other samples, or on chance.

The rows that it is tried on are fixed, and count as no samples or model calls. A function that takes one row
a call cannot mix rows, and is never run here.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from itertools import product

import numpy as np

from estimators.arrays import Floats, Integers
from estimators.evidence.record import Observations
from monitor.assets.asset import Asset, Latest, Now, Output, Setting
from monitor.models.faults import describe_slip
from monitor.models.function import ModelFunction
from monitor.models.independence import FunctionUnderTest, Outputs, find_slip
from monitor.models.systems import systems_from
from monitor.updating.known_conditions import KnownValues
from monitor.updating.likelihood.sites import request_for
from monitor.updating.questions.agenda import Question

_REACH = 7.0  # standard deviations
_FEW_VARIABLES = 8
_OF_READING = ("value", "predicted")  # the arguments that only a custom error has

_End = Callable[[list[float]], float]  # picks the least or the greatest


@dataclass
class _Use:
    """What an asset asks of one function. A setting of None stands for whatever the readings bring."""

    function: ModelFunction
    kinds: set[str] = field(default_factory=set)
    stages: dict[str | None, None] = field(default_factory=dict)
    settings: dict[str, list[Setting | None]] = field(default_factory=lambda: defaultdict(list))
    sensor: str | None = None  # whose custom error it is

    def source_of(self, argument: str) -> str:
        """The name under which its values are known."""
        return f"value of {self.sensor}" if self.sensor and argument in _OF_READING else argument

    def moves_for_all_rows(self, condition: str) -> bool:
        """Whether it changes between calls but never within one, so that `load[0]` is right."""
        settings = set(self.settings[condition])
        return len(settings) == 1 and isinstance(settings.pop(), Latest | Now)


class ModelScreen:
    """Tries each function once, and again when a condition goes where it has not been tried."""

    def __init__(self, asset: Asset) -> None:
        self._asset = asset
        self._known: dict[str, KnownValues] | None = None

    def check(self, seen: Mapping[str, Observations], questions: Iterable[Question]) -> None:
        """Raises `AssetError` for a slip. The arguments are one update's, and tell of the conditions."""
        known = self._known or {}
        news = {
            name: known.get(name, KnownValues()).including(values)
            for name, values in self._conditions(seen, questions).items()
            if not known.get(name, KnownValues()).covers(values)
        }
        if self._known is not None and not news:
            return
        known = known | news
        for use in self._uses:
            if self._known is None or any(use.source_of(name) in news for name in use.settings):
                self._try(use, known)
        self._known = known

    def _conditions(
        self, seen: Mapping[str, Observations], questions: Iterable[Question]
    ) -> dict[str, list[float]]:
        values = defaultdict(list)
        for question in questions:
            for name, value in question.at.items():
                values[name].append(value)
        for name, observations in seen.items():
            sensor = self._asset.sensors[name]
            if observations.sites.size:
                for condition, column in request_for(sensor, observations.sites).conditions.items():
                    values[condition] += column.tolist()
            if sensor.error.function:
                values[f"value of {name}"] = observations.values.tolist()
        return values

    def _try(self, use: _Use, known: Mapping[str, KnownValues]) -> None:
        function = use.function
        values = {name: known.get(use.source_of(name), KnownValues()) for name in use.settings}
        sampled = np.array([name not in use.settings for name in function.arguments])
        guessed = any(not values[name].values and _is_open(use.settings[name]) for name in values)
        moves = any(len(values[name].values) > 1 and use.moves_for_all_rows(name) for name in values)
        for stage, end in product(use.stages, (min, max) if moves else (max,)):
            subject = FunctionUnderTest(
                partial(_call, use, stage),
                function.arguments,
                sampled,
                may_draw=use.kinds == {"probability"},
                unknown_scale=guessed,
                slow=self._asset.estimator.uses_surrogates,
            )
            if slip := find_slip(subject, self._tables(use, values, end)):
                raise describe_slip(slip, function.name, function.place, stage)

    def _tables(self, use: _Use, known: Mapping[str, KnownValues], end: _End) -> Iterator[Floats]:
        """Rows far into the tails and under guessed conditions, then milder ones in case those fail."""
        bold, sure = (
            {name: _choices(use, name, known[name], end, guess=guess) for name in known}
            for guess in (True, False)
        )
        plain = {name: choices[:1] for name, choices in sure.items()}
        attempts = [(1.0, bold), (0.5, bold), (1.0, sure), (0.5, sure), (0.25, sure), (0.02, sure)]
        tried = []
        for attempt in (*attempts, (0.25, plain)):
            if attempt not in tried:
                tried.append(attempt)
                scale, conditions = attempt
                variables = self._variables if scale == 1 else self._variables_at(scale)
                n = len(next(iter(variables.values())))
                yield np.column_stack(
                    [
                        _dealt(conditions[name], n, index) if name in conditions else variables[name]
                        for index, name in enumerate(use.function.arguments)
                    ]
                )

    @cached_property
    def _variables(self) -> dict[str, Floats]:
        return self._variables_at(1.0)

    def _variables_at(self, scale: float) -> dict[str, Floats]:
        prior = self._asset.prior
        u = _points(prior.dimension, few=self._asset.estimator.uses_surrogates)
        with np.errstate(all="ignore"):
            return dict(zip(prior.names, prior.to_physical(scale * u).T, strict=True))

    @cached_property
    def _uses(self) -> list[_Use]:
        asset, variables = self._asset, set(self._asset.prior.names)
        uses: dict[tuple[ModelFunction, str], _Use] = {}

        def note(use: _Use, stages: Iterable[str], tables: list[Mapping[str, Setting]]) -> None:
            use.stages.update(dict.fromkeys(stages if use.function.takes_stage else [None]))
            for name in use.function.arguments:
                if name not in variables:
                    use.settings[name] += [table.get(name) for table in tables]

        def use_of(function: ModelFunction, kind: str, own_calls: str = "") -> _Use:
            use = uses.setdefault((function, own_calls), _Use(function))
            use.kinds.add(kind)
            return use

        for name, each in asset.limit_states.items():
            tables = [each.at, *([each.survived] if each.survived is not None else [])]
            if each.forecast:
                tables += [{**each.at, each.forecast[0]: setting} for setting in each.forecast[1]]
            stages = [stage for stage in asset.stages if each.applies_in(stage)]
            if each.kind == "first_passage":  # its rows never differ in their conditions
                for k, table in enumerate(tables):
                    note(use_of(each.source.function, each.kind, f"{name} {k}"), stages, [table])
            else:
                note(use_of(each.source.function, each.kind), stages, tables)
        for output in asset.outputs.values():
            if isinstance(output.source, Output):
                ahead = (
                    [{**output.at, output.forecast[0]: each} for each in output.forecast[1]]
                    if output.forecast
                    else []
                )
                note(use_of(output.source.function, "sensor"), asset.stages, [output.at, *ahead])
        for name, sensor in asset.sensors.items():
            if isinstance(sensor.source, Output):
                note(use_of(sensor.source.function, "sensor"), asset.stages, [sensor.at])
            if sensor.error.function:
                use = use_of(sensor.error.function, "error", name)
                use.sensor = name
                note(use, asset.stages, [sensor.at])
        return [use for use in uses.values() if use.function.vectorized and use.function.arguments]


def _call(use: _Use, stage: str | None, table: Floats) -> Outputs:
    function = use.function
    rows = dict(zip(function.arguments, table.T, strict=True))
    if "first_passage" in use.kinds:
        systems = systems_from(function, rows, len(table), stage)
        return dict(zip(("M", "C", "K", "load", "response"), vars(systems).values(), strict=True))
    if use.sensor:
        return function(rows, len(table), [function.name], stage)
    return function.all_outputs(rows, len(table), stage)


def _is_open(settings: list[Setting | None]) -> bool:
    return any(setting is None or isinstance(setting, Latest | Now) for setting in settings)


def _choices(use: _Use, name: str, known: KnownValues, end: _End, *, guess: bool) -> list[float]:
    """The values that a condition takes in one table."""
    settings = use.settings[name]
    values = [setting for setting in settings if isinstance(setting, float | int)]
    if _is_open(settings):
        values += reversed(known.values)
        if guess or not values or (use.sensor and name == "predicted"):
            values += known.guesses
    if use.moves_for_all_rows(name):
        return [end(values) if len(known.values) > 1 else values[0]]
    return list(dict.fromkeys(values))


def _dealt(choices: list[float], n: int, seed: int) -> Floats:
    return np.array(choices, dtype=float)[_shuffled(n, seed) % len(choices)]


@lru_cache(maxsize=256)
def _shuffled(n: int, seed: int) -> Integers:
    return np.random.default_rng(seed).permutation(n)


@lru_cache(maxsize=8)
def _points(dimension: int, *, few: bool) -> Floats:
    """In standard normal space: from near the medians outwards, and then far along each axis both ways.

    Of many variables, several share a row. `few` is for a model whose rows may be dear.
    """
    rng = np.random.default_rng(0)
    n, n_axes = (6, min(dimension, 3)) if few else (40, min(dimension, 64))
    directions = rng.standard_normal((n, dimension))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    radii = np.linspace(0.2, max(_REACH, 2 * dimension**0.5), n)
    axes = (np.arange(dimension) % n_axes == np.arange(n_axes)[:, None]) * _REACH
    far = np.concatenate([axes, -axes])
    # Of many variables, most rows are along axes that a given function ignores. Were those rows all near the
    # medians, its answers would have little spread, and a solver's noise would look large beside that.
    scatter = 1.0 if dimension > _FEW_VARIABLES else 0.1
    return np.concatenate([directions * radii[:, None], far + scatter * rng.standard_normal(far.shape)])
