"""The documents as OpenAPI describes them. They are served as stored; a test holds them to these shapes."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from monitor.updating.result import Status

Relation = Literal["=", "<=", ">="]


class _Shape(BaseModel):
    def __init_subclass__(cls) -> None:
        """OpenAPI names a schema after its class, and those names are public: `ResultShape` is `Result`."""
        cls.__name__ = cls.__qualname__ = cls.__name__.removesuffix("Shape")


class AlternativeShape(_Shape):
    """The figure under another explanation of an outlier or a shift."""

    pf: float | None
    beta: float | None
    interval: tuple[float | None, float | None]
    reason: str
    status: Status


class CheckShape(_Shape):
    """Something that speaks against the model or the readings."""

    kind: Literal["outlier", "shift", "scatter", "correlation", "extrapolation"]
    sensor: str
    since: datetime | None
    message: str


class FiguresShape(_Shape):
    """A failure probability. A number that is not finite is null."""

    stage: str | None
    at: dict[str, float]
    pf: float | None
    beta: float | None
    cov: float | None
    interval: tuple[float | None, float | None] = Field(description="95 % interval of `pf`")
    status: Status
    message: str
    alternative: AlternativeShape | None = None


class PeakShape(FiguresShape):
    """Under the harshest conditions among the update's readings, if those were not the latest."""

    time: datetime | None


class MarginalShape(_Shape):
    mean: float | None
    sd: float | None
    q05: float | None
    q95: float | None


class CrossingShape(_Shape):
    alert: str
    stage: str | None
    at: dict[str, float]
    time: datetime | None


class PredictionShape(MarginalShape):
    q50: float | None
    error: float | None
    at: dict[str, float]
    stage: str | None
    message: str


class OutputShape(PredictionShape):
    unit: str | None
    forecast: list[PredictionShape]


class ResultShape(FiguresShape):
    """What one update says of one limit state."""

    asset: str
    limit_state: str
    time: datetime | None
    n_readings: int
    log_evidence: float | None
    posterior: dict[str, MarginalShape]
    shares: dict[str, float | None]
    forecast: list[FiguresShape]
    crossings: list[CrossingShape]
    method: str
    start: Literal["cold", "warm"]
    samples: int
    model_calls: int
    seconds: float
    checks: list[CheckShape] = []
    peak: PeakShape | None = None
    outputs: dict[str, OutputShape] = {}


class NewReadingShape(_Shape):
    """Declared conditions are further keys; any others are kept as metadata."""

    model_config = ConfigDict(extra="allow")
    sensor: str
    value: float
    time: datetime | float | None = None
    id: str | int | None = None
    stage: str | None = None
    unit: str | None = None
    relation: Relation = "="


class ReadingShape(_Shape):
    """A stored reading. Its conditions are keys of their own too."""

    model_config = ConfigDict(extra="allow")
    asset: str
    number: int
    sensor: str
    value: float
    unit: str | None
    raw: float | None
    raw_unit: str | None
    time: datetime | None
    id: str | None
    stage: str | None
    relation: Relation
    conditions: dict[str, float]
    metadata: dict[str, Any]
    n_samples: int | None
    source: str
    received: datetime
    standing: str
    note: str | None
    retraction: int | None
    flags: list[str]
    used: bool
    surprise: float | None
    expected_low: float | None
    expected: float | None = Field(description="With its 95 % band: what the readings before it predicted")
    expected_high: float | None
    surprising: bool


class RefusalShape(_Shape):
    kind: Literal["invalid", "conflict"]
    reason: str
    payload: str


class RejectionShape(RefusalShape):
    asset: str
    source: str
    received: datetime


class ReceiptShape(_Shape):
    """What became of posted readings. All of it is committed."""

    new: int
    repeated: int
    rejected: int
    stamped: int = Field(description="New readings with neither time nor id: sent again, they count again")
    rejections: list[RefusalShape] = Field(description="The first 100, with payloads cut to 1,000 bytes")


class PreviousShape(_Shape):
    """The result before an alert's change."""

    time: datetime | None
    stage: str | None
    pf: float | None
    beta: float | None
    status: str


class TellingReadingShape(_Shape):
    """One of the new readings that lay furthest from their prediction."""

    sensor: str
    relation: str
    value: float
    time: datetime | None
    surprise: float | None


class AlertShape(_Shape):
    """A notice of an alert's state."""

    asset: str
    name: str
    state: str
    kind: str
    severity: str
    time: datetime
    message: str
    result: ResultShape | None
    previous: PreviousShape | None
    readings: list[TellingReadingShape]
    n_new_readings: int
    repeat: bool
    escalated: bool = False


class NoteShape(_Shape):
    model_config = ConfigDict(extra="forbid")

    note: str = ""


class AcknowledgementShape(_Shape):
    who: str
    time: datetime
    note: str


class ProblemShape(_Shape):
    asset: str
    kind: str
    sensor: str | None
    text: str


class AssetShape(_Shape):
    name: str
    sensors: list[str]
    limit_states: list[str]
    results: list[ResultShape] = Field(description="Those of the latest update")
    firing: list[str]
    acknowledged: dict[str, AcknowledgementShape] = Field(description="Of those that fire, by name")
    waiting: int
    lag_seconds: float = Field(description="How long the oldest of those has waited")
    rejected: int
    problems: list[ProblemShape]
    failure: str | None = Field(description="Why the latest attempt at an update failed")


class LogEntryShape(_Shape):
    """Who did what, when and why."""

    asset: str | None = Field(description="Null for what bears on all assets")
    number: int
    time: datetime
    who: str
    via: Literal["page", "api", "command", "daemon"]
    action: str
    what: str
    why: str
    details: dict[str, Any]


class HealthShape(_Shape):
    status: Literal["ok", "unhealthy"]
    problems: list[str] = Field(
        [], description="Left out unless the request has a token, where one is needed"
    )
    warnings: list[str] = Field([], description="Refused edits. Left out likewise, and when there are none")


class ErrorShape(_Shape):
    detail: str
