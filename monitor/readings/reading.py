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
    raw: float | None = field(default=None, compare=False)  # the value as it came
    raw_unit: str | None = field(default=None, compare=False)  # the unit that it named
    received: datetime | None = field(default=None, compare=False)  # if that was before the update
