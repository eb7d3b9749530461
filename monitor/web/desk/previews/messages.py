"""What passes between the daemon and the process that works previews out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.assets.edition import Edition
    from monitor.decisions.circumstances import Circumstances
    from monitor.readings.reading import Reading

Document = dict[str, Any]


@dataclass(frozen=True)
class Supposition:
    edition: Edition
    readings: Sequence[Reading]
    under: Circumstances
    may_run: bool  # whether the user has agreed to new runs of a slow model


@dataclass(frozen=True)
class Effect:
    before: dict[str, Document]  # the latest stored results, by limit state
    after: dict[str, Document]
    alerts: list[Document]  # those that would fire or resolve
    still_firing: list[str]
    surprises: list[float | None]  # one for each reading
    bands: list[tuple[float, float, float] | None]  # likewise: where it was expected
    warnings: list[str]


@dataclass(frozen=True)
class NoEffect:
    """Why it was not worked out."""

    reason: str
    needs_runs: bool = False  # then `reason` says what they cost
    is_mistake: bool = False  # in the question
