"""What an update reports about one limit state."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

Status = Literal["ok", "below_floor", "imprecise", "unreliable"]


@dataclass(frozen=True)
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

    def to_dict(self) -> dict[str, Any]:
        """The fields as strict JSON holds them: times as text, and `None` for what is not finite."""
        return _strict(vars(self))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, datetime):
        return value.isoformat().replace("+00:00", "Z")
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
