"""Why a broker did not take a publication or ended a connection, and when a topic is tried again."""

import time
from dataclasses import dataclass
from typing import Literal

from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

_FIRST_WAIT = 1.0  # seconds
_TRIES = 6  # before a lasting refusal is taken as final

# What is at fault: this message, any on its topic, one of the two, or only the moment.
Blame = Literal["message", "topic", "either", "moment"]

_BLAMES: dict[str, Blame] = {
    "Not authorized": "topic",
    "Topic name invalid": "topic",
    "Payload format invalid": "message",
    "Implementation specific error": "either",
}


@dataclass(frozen=True)
class BrokerRefusal:
    cause: str
    blame: Blame
    ends_connection: bool = False

    @classmethod
    def answered(cls, reason: ReasonCode) -> "BrokerRefusal":
        return cls(str(reason), _BLAMES.get(str(reason), "moment"))


@dataclass
class HeldTopic:
    """Its messages wait, in order, while the oldest is tried alone."""

    asset: str
    retained: bool
    refusal: BrokerRefusal | None = None  # none if it was only under way when a connection ended
    _n_refusals: int = 0
    _n_lasting: int = 0
    _retry_at: float = 0.0

    @property
    def given_up(self) -> bool:
        return self._n_lasting >= _TRIES

    def note(self, refusal: BrokerRefusal) -> None:
        self.refusal = refusal
        self._n_refusals += 1
        self._n_lasting = 0 if refusal.blame == "moment" else self._n_lasting + 1
        longest = 300 if refusal.ends_connection else 60
        wait = _FIRST_WAIT * min(2 ** (self._n_refusals - 1), longest)
        next_may_pass = refusal.blame == "message" or self._n_lasting == _TRIES
        self._retry_at = 0.0 if next_may_pass else time.monotonic() + wait

    def is_due(self, connection_age: float) -> bool:
        """A try that may end the connection waits until that has lasted.

        So its end can be blamed on the try, and readings get through in between.
        """
        if self.refusal is None or self.refusal.ends_connection:
            least_age = _FIRST_WAIT * (10 if self.refusal and self.retained else 1)
            if connection_age < least_age:
                return False
        return time.monotonic() >= self._retry_at


def explain_disconnect(reason: ReasonCode, properties: Properties | None) -> str:
    problem = f"the broker disconnected: {reason}"
    for name in ("ReasonString", "ServerReference"):
        if text := getattr(properties, name, None):
            problem += f", {text[:200]!r}"
    if reason == "Session taken over":
        return f"{problem}. Another client has the same client id"
    return problem
