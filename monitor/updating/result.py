"""What an update reports about one limit state."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from monitor.updating import display

Status = Literal["ok", "below_floor", "imprecise", "unreliable"]


@dataclass(frozen=True, repr=False)
class Result:
    """The failure probability of one limit state, given the readings. See docs/reference/results.md."""

    asset: str
    limit_state: str
    time: datetime | None
    stage: str | None
    at: dict[str, float]
    pf: float
    beta: float
    cov: float
    interval: tuple[float, float]
    status: Status
    message: str
    n_readings: int
    log_evidence: float
    posterior: dict[str, dict[str, float]]
    shares: dict[str, float]
    forecast: list[dict[str, Any]]
    crossings: list[dict[str, Any]]
    method: str
    start: Literal["cold", "warm"]
    samples: int
    model_calls: int
    seconds: float
    checks: list[dict[str, Any]] = field(default_factory=list)
    alternative: dict[str, Any] | None = None
    peak: dict[str, Any] | None = None
    outputs: dict[str, dict[str, Any]] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Result of {self.asset}, {display.headline(self.to_dict())}>"

    def __str__(self) -> str:
        return display.as_text(self.to_dict())

    def _repr_html_(self) -> str:
        return display.as_html([self.to_dict()])

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them: times as text, and `None` for what is not finite."""
        return strict(vars(self))


class Results(dict[str, Result]):
    """One update's, by limit state."""

    def _repr_html_(self) -> str:
        return display.as_html([result.to_dict() for result in self.values()])


def strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
