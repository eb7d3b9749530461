"""An asset as the rest of relwatch sees it: checked, and bound to its model."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from estimators.dynamics.filters import Filter
    from estimators.priors.prior import Prior
    from estimators.processes.motion import Process
    from monitor.assets.edition import Edition
    from monitor.assets.sections.files import FileSettings
    from monitor.assets.sections.streams import Stream
    from monitor.models.function import ModelFunction
    from monitor.models.runs.runner import Runner

STAGE_MARK = "{stage}"
CHECK_KINDS = ("outlier", "shift", "scatter", "correlation", "extrapolation")


@dataclass(frozen=True)
class Output:
    """A quantity that the model computes. `key` picks it out where the function returns a dict."""

    function: ModelFunction
    key: str  # `{stage}` in it stands for the stage's name

    @property
    def staged(self) -> bool:
        return self.function.takes_stage or STAGE_MARK in self.key

    def key_in(self, stage: str | None) -> str:
        return self.key.replace(STAGE_MARK, stage or "")


@dataclass(frozen=True)
class ErrorModel:
    """How a sensor's readings scatter about its prediction."""

    kind: Literal["normal", "lognormal", "ratio", "student_t", "custom"]
    scale: float | str = 1.0  # `sd`, `cov` or `scale`; a string names the variable that holds it
    dof: float | None = None
    bias_sd: float = 0.0
    correlation_time: float | None = None  # seconds
    function: ModelFunction | None = None
    noise_sd: float = 0.0  # of an independent error beside the correlated one

    @property
    def correlated(self) -> bool:
        return self.bias_sd > 0 or self.correlation_time is not None


@dataclass(frozen=True)
class Signal:
    """What turns a sensor's or channel's raw value into its unit, and what is expected of its readings."""

    raw_unit: str | None = None
    zero: float = 0.0  # raw
    scale: float | None = None  # without it, units are converted
    offset: float = 0.0
    sentinels: tuple[float, ...] = ()  # raw
    valid_range: tuple[float, float] | None = None  # after calibration
    expected_every: float | None = None  # seconds
    stuck_after: int | None = 30  # equal values in a row


Replacements = tuple[tuple[datetime, Signal], ...]  # of a gauge: when, and the signal from then on


@dataclass(frozen=True)
class Window:
    """A sensor's samples become one reading for each stretch of time."""

    every: float  # seconds
    statistic: str
    wait: float  # seconds after its end, for samples under way


@dataclass(frozen=True)
class Channel:
    """A condition that is measured apart from the readings that need it."""

    name: str
    unit: str | None
    signal: Signal
    tolerance: float  # seconds
    wait: float  # seconds, for a nearer value under way
    replacements: Replacements = ()


@dataclass(frozen=True)
class Sensor:
    name: str
    source: Output | str  # a string names the variable that the sensor reads directly
    error: ErrorModel
    unit: str | None
    at: Mapping[str, float]  # conditions fixed in the asset file
    conditions: tuple[str, ...]  # conditions that each reading must bring; never `days`
    needs_time: bool  # for `days`, for errors that correlate in time, or for a process or an event
    needs_stage: bool
    signal: Signal = Signal()
    window: Window | None = None
    replacements: Replacements = ()
    renewals: tuple[datetime, ...] = ()  # of the variables that it sees
    sees_processes: bool = False


@dataclass(frozen=True)
class Latest:
    """The value that came with the latest reading that had one."""


@dataclass(frozen=True)
class Now:
    """`days` at the time of the update, plus an offset."""

    days_ahead: float = 0.0


Setting = float | Latest | Now


@dataclass(frozen=True)
class EnvelopePoints:
    """Factors on the excitation, joined by straight lines."""

    times: tuple[float, ...]
    factors: tuple[float, ...]


@dataclass(frozen=True)
class PassageSettings:
    """White noise, times the envelope, through the filter, drives a response towards the threshold."""

    threshold: float
    double_barrier: bool
    duration: float  # seconds; a whole number of steps
    dt: float
    intensity: float
    filter: Filter
    envelope: ModelFunction | EnvelopePoints | None  # a function takes only `t`


@dataclass(frozen=True, kw_only=True)
class Quantity:
    """Something to work out under given conditions: one of `[outputs]`, or a limit state's margin."""

    name: str
    source: Output | str  # a string names a variable
    at: Mapping[str, Setting]
    forecast: tuple[str, tuple[Setting, ...]] | None = None  # a condition's values; else the stages ahead
    unit: str | None = None
    sees_renewals: bool = False
    sees_processes: bool = False

    @property
    def staged(self) -> bool:
        return isinstance(self.source, Output) and self.source.staged

    @property
    def follows_clock(self) -> bool:
        sees_changes_now = (self.sees_renewals or self.sees_processes) and "days" not in self.at
        return sees_changes_now or any(isinstance(each, Now) for each in self._settings)

    @property
    def moves(self) -> bool:
        """Whether a sample's margin may change with the readings or the clock."""
        changes = self.sees_renewals or self.sees_processes
        return changes or any(isinstance(each, Latest | Now) for each in self._settings)

    @property
    def _settings(self) -> tuple[Setting, ...]:
        return (*self.at.values(), *(self.forecast[1] if self.forecast else ()))


@dataclass(frozen=True, kw_only=True)
class LimitState(Quantity):
    source: Output  # for a first passage, the function returns a system and the key means nothing
    kind: Literal["margin", "probability", "first_passage"] = "margin"
    passage: PassageSettings | None = None  # for a first passage only
    stages: tuple[str, ...] | None = None  # where it applies, if not in all
    survived: Mapping[str, Setting] | None = None
    reference_period: float | None = None  # years

    @property
    def _settings(self) -> tuple[Setting, ...]:
        return (*super()._settings, *(self.survived or {}).values())

    def applies_in(self, stage: str | None) -> bool:
        return self.stages is None or stage in self.stages


@dataclass(frozen=True)
class Event:
    """Something that was done at a known time."""

    time: datetime
    note: str
    sensor: str | None = None  # whose gauge was replaced
    renewed: Mapping[str, str] = field(
        default_factory=dict
    )  # variables, and the prior's names for the new ones
    restarted: tuple[str, ...] = ()  # processes


@dataclass(frozen=True)
class CheckSettings:
    kinds: frozenset[str] = frozenset(CHECK_KINDS)  # those that are turned on
    keep: frozenset[str | float | datetime] = frozenset()  # ids, values and times that are never outliers


@dataclass(frozen=True)
class EstimatorSettings:
    method: str = "auto"
    family: str = "auto"
    target_cov: float = 0.05
    floor: float = 1e-15
    max_samples: int = 200_000  # the budget of one update
    max_weighted: int = 200_000  # of that, the most that importance sampling may take
    audit: bool = False
    samples_per_level: int | None = None  # for the papers' methods, which otherwise choose it
    max_runs: int = 300  # of the model in one update, for `buak-ais`

    @property
    def uses_surrogates(self) -> bool:
        return self.method == "buak-ais"


@dataclass(frozen=True)
class Escalation:
    """Who else is told of an alert that nobody acknowledges."""

    after: float  # seconds
    notify: tuple[str, ...]


@dataclass(frozen=True)
class AlertPolicy:
    """When an alert whose condition holds is sent, and to whom besides MQTT."""

    severity: str = "warning"
    pending: float = 0.0  # seconds
    repeat: float | None = None  # seconds
    notify: tuple[str, ...] = ()  # destinations
    notify_resolved: bool = True
    escalate: Escalation | None = None


@dataclass(frozen=True)
class Secret:
    """Where a secret is kept: the name of an environment variable, or a file."""

    source: str | Path


@dataclass(frozen=True)
class Destination:
    name: str
    kind: str  # "webhook" or "apprise"
    url: Secret
    token: Secret | None = None  # a webhook's bearer token
    min_severity: str = "info"


@dataclass(frozen=True)
class AlertRule:
    """Fires while the limit state's failure probability is above `pf_above`."""

    name: str
    limit_state: str
    pf_above: float  # `beta_below`, converted, where the file gave that
    beta_below: float | None = None  # as written in the file
    ahead: int = 0  # how many points of the forecast it watches besides
    cautious: bool = False  # it watches the upper end of the interval, not the estimate
    hysteresis: float | None = None  # in β; without it, the sampling error sets it
    policy: AlertPolicy = AlertPolicy()


@dataclass(frozen=True)
class Rate:
    change: float
    seconds: float
    per: str  # the same span, as written


@dataclass(frozen=True)
class Limit:
    """An alert on the readings of a sensor or channel: on their level, or else on their rate of change."""

    name: str
    sensor: str
    above: float | None = None
    below: float | None = None
    rate_above: Rate | None = None
    hysteresis: float = 0.0  # in the sensor's unit
    policy: AlertPolicy = AlertPolicy()


@dataclass(frozen=True)
class Asset:
    name: str
    path: Path
    prior: Prior
    conditions: tuple[str, ...]
    start: datetime | None  # with a time zone
    stages: tuple[str, ...]
    sensors: Mapping[str, Sensor]
    limit_states: Mapping[str, LimitState]
    estimator: EstimatorSettings
    alerts: tuple[AlertRule, ...]
    fingerprint: str  # of all that a fitted state depends on: not of alerts or estimator settings
    edition: Edition
    runners: tuple[Runner, ...] = ()  # of the solvers, and the functions that take one row a call
    timezone: tzinfo = UTC  # of times that name no zone
    channels: Mapping[str, Channel] = field(default_factory=dict)
    files: tuple[FileSettings, ...] = ()
    streams: tuple[Stream, ...] = ()
    destinations: Mapping[str, Destination] = field(default_factory=dict)
    watchdog: Mapping[str, AlertPolicy] = field(default_factory=dict)  # by kind: those that are turned on
    units: Mapping[str, str] = field(default_factory=dict)  # labels of variables, by the prior's names
    written: Mapping[str, Any] = field(default_factory=dict)  # the asset file's content
    processes: Mapping[str, Process] = field(default_factory=dict)  # each has a variable in the prior too
    events: tuple[Event, ...] = ()  # in order of time
    checks: CheckSettings = CheckSettings()
    outputs: Mapping[str, Quantity] = field(default_factory=dict)
    limits: tuple[Limit, ...] = ()
    thin_after: timedelta | None = None  # the age at which results are thinned

    @property
    def rules(self) -> tuple[AlertRule | Limit, ...]:
        """All of `[[alerts]]`."""
        return (*self.alerts, *self.limits)

    @property
    def inputs(self) -> tuple[str, ...]:
        """Whatever a reading's `sensor` may be."""
        return (*self.sensors, *self.channels)

    @property
    def follows_clock(self) -> bool:
        return any(each.follows_clock for each in (*self.limit_states.values(), *self.outputs.values()))

    @property
    def derives_readings(self) -> bool:
        """By windows or joins."""
        return bool(self.channels) or any(sensor.window for sensor in self.sensors.values())

    @property
    def is_slow(self) -> bool:
        """As far as the runs of its functions have shown."""
        return any(runner.is_slow for runner in self.runners)

    def input(self, name: str) -> Sensor | Channel:
        return self.sensors.get(name) or self.channels[name]

    def sensors_of(self, quantity: Quantity) -> list[str]:
        """Those that measure it. A function that returns no dict answers every key alike."""
        source = quantity.source
        return [
            name
            for name, sensor in self.sensors.items()
            if isinstance(own := sensor.source, Output)
            and isinstance(source, Output)
            and own.function is source.function
            and (own.key == source.key or not own.function.names_outputs)
            and all(quantity.at.get(condition) == value for condition, value in sensor.at.items())
        ]

    def era_at(self, time: datetime) -> int:
        """An *era* lasts from one renewal of variables to the next. The first is 0."""
        return bisect_right([event.time for event in self.events if event.renewed], time)

    @cached_property
    def places(self) -> list[dict[str, int]]:
        """For each era: where in the prior each variable is that a function can take."""
        every = {name: index for index, name in enumerate(self.prior.names)}
        later = {name for event in self.events for name in event.renewed.values()}
        places = [{name: index for name, index in every.items() if name not in later}]
        for event in self.events:
            if event.renewed:
                places.append(places[-1] | {old: every[new] for old, new in event.renewed.items()})
        return places
