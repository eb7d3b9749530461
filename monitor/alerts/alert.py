"""What a check finds, and the alert that may come of it."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from monitor.assets.asset import AlertPolicy
from monitor.readings.values import time_text
from monitor.updating.result import Result

THRESHOLD = "threshold"  # the kind of a user's rules on a limit state
LIMIT = "limit"  # and of those on readings

State = Literal["firing", "resolved"]
Document = dict[str, Any]


@dataclass(frozen=True)
class Alert:
    """A change of an alert's state. Its fields are its JSON document: see docs/reference/alerts.md."""

    asset: str
    name: str
    state: State
    time: str
    message: str
    kind: str
    severity: str
    result: Document | None = None
    previous: Document | None = None  # the figures of the result before
    readings: list[Document] = field(default_factory=list)  # of the new ones, those furthest from prediction
    n_new_readings: int = 0
    repeat: bool = False
    escalated: bool = False

    def to_dict(self) -> Document:
        return dict(vars(self))


@dataclass(frozen=True)
class Finding:
    """Whether an alert's condition holds. `None` leaves the alert as it is."""

    name: str
    kind: str
    holds: bool | None
    message: str
    policy: AlertPolicy
    result: Result | None = None
    readings: tuple[Document, ...] = ()  # behind it, where no result is
    lasted: float = 0.0  # seconds for which the readings show that it has held already

    def alert(self, asset: str, now: datetime) -> Alert:
        state: State = "resolved" if self.holds is False else "firing"
        result = self.result.to_dict() if self.result else None
        return Alert(
            asset,
            self.name,
            state,
            time_text(now),
            self.message,
            self.kind,
            self.policy.severity,
            result,
            readings=list(self.readings),
            n_new_readings=len(self.readings),
        )
