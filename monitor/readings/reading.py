"""One accepted measurement."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

Relation = Literal["=", "<=", ">="]


@dataclass(frozen=True, slots=True)
class Reading:
    """A measurement that has been checked against its asset, with `value` in the sensor's unit."""

    sensor: str
    value: float
    time: datetime | None = None  # in UTC
    id: str | None = None
    stage: str | None = None
    relation: Relation = "="
    conditions: Mapping[str, float] = field(default_factory=dict)  # the declared ones that it came with
    metadata: Mapping[str, Any] = field(default_factory=dict)
