"""From verdicts to findings. A *breach* lasts from a reading that breaks a limit to the next clear one."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from monitor.alerts.alert import LIMIT, Finding
from monitor.alerts.limits.verdicts import LimitVerdict, figure, finding
from monitor.assets.asset import Asset, Limit
from storage.queries.limit_marks import LimitMark

LOOK_BACK = 1000  # readings, for one that is outside the hysteresis


class LimitTurn(NamedTuple):
    time: datetime  # by the readings
    finding: Finding
    is_peak: bool = False  # its end follows at once


@dataclass
class _Breach:
    since: datetime
    is_new: bool = True
    breaking: list[LimitVerdict] = field(default_factory=list)
    until: datetime | None = None
    end: LimitVerdict | None = None

    @property
    def excess(self) -> float:
        return max((each.excess for each in self.breaking), default=0.0)


def follow(
    asset: Asset, limit: Limit, mark: LimitMark, new: Sequence[LimitVerdict], most: int | None = None
) -> tuple[list[LimitTurn], LimitMark]:
    """What `new` readings bring. Of many breaches, the first, the last and the `most` harshest are told."""
    latest = -math.inf if mark.latest is None else mark.latest
    turns: list[LimitTurn] = []
    if mark.broken_since is None:  # late readings can be a peak, but do not say how things stand
        for breach in _harshest(_breaches([each for each in new if each.place < latest], None), most):
            turns += _turns(asset, limit, breach, is_late=True)
    breaches = _breaches([each for each in new if each.place >= latest], mark.broken_since)
    for breach in _harshest(breaches, most):
        turns += _turns(asset, limit, breach)
    since = breaches[-1].since.timestamp() if breaches and not breaches[-1].end else None
    return turns, replace(mark, latest=_latest(new, latest), broken_since=since)


def present(
    asset: Asset, limit: Limit, mark: LimitMark, last: Sequence[LimitVerdict], now: datetime
) -> tuple[list[LimitTurn], LimitMark]:
    """How the limit stands after the `last` readings, without the way there."""
    decisive = next((each for each in reversed(last) if each.holds is not None), None)
    mark = replace(mark, latest=_latest(last, -math.inf))
    if decisive is None and len(last) >= LOOK_BACK:
        return [], mark
    if decisive is None:
        over = _over(limit, f"none of the latest readings of {limit.sensor} breaks the limit")
        return [LimitTurn(now, over)], replace(mark, broken_since=None)
    since = (mark.broken_since or decisive.time.timestamp()) if decisive.holds else None
    return [LimitTurn(decisive.time, finding(asset, limit, decisive))], replace(mark, broken_since=since)


def _latest(found: Sequence[LimitVerdict], before: float) -> float | None:
    latest = max(before, found[-1].place) if found else before
    return latest if math.isfinite(latest) else None


def _breaches(found: Sequence[LimitVerdict], since: float | None) -> list[_Breach]:
    breaches = [] if since is None else [_Breach(datetime.fromtimestamp(since, UTC), is_new=False)]
    for verdict in found:
        if not breaches or breaches[-1].end:
            if not verdict.holds:
                continue
            breaches.append(_Breach(verdict.time))
        breach = breaches[-1]
        breach.until = verdict.time
        if verdict.holds:
            breach.breaking.append(verdict)
        elif verdict.holds is False:
            breach.end = verdict
    return breaches


def _harshest(breaches: list[_Breach], most: int | None) -> list[_Breach]:
    if most is None:
        return breaches
    last = len(breaches) - 1
    kept = {0, last, *heapq.nlargest(most, range(1, last), key=lambda place: breaches[place].excess)}
    return [breach for place, breach in enumerate(breaches) if place in kept]


def _turns(asset: Asset, limit: Limit, breach: _Breach, is_late: bool = False) -> Iterator[LimitTurn]:
    pending, until = limit.policy.pending, breach.until or breach.since
    lasted = min(max((until - breach.since).total_seconds(), 0.0), pending)
    time, is_over = breach.since + timedelta(seconds=lasted), is_late or breach.end is not None
    if lasted == pending or not is_over:
        if breach.is_new:
            first, worst = breach.breaking[0], max(breach.breaking, key=lambda each: each.excess)
            more = "" if worst is first else f"; at worst it {figure(asset, limit, worst)}"
            yield LimitTurn(time, finding(asset, limit, first, more, lasted), is_over)
        elif breach.breaking:
            yield LimitTurn(time, finding(asset, limit, breach.breaking[-1], lasted=lasted), is_over)
        elif breach.until:
            yield LimitTurn(time, Finding(limit.name, LIMIT, None, "", limit.policy, lasted=lasted), is_over)
    if breach.end:
        yield LimitTurn(until, finding(asset, limit, breach.end))
    elif is_late:
        yield LimitTurn(until, _over(limit, f"newer readings of {limit.sensor} do not break the limit"))


def _over(limit: Limit, message: str) -> Finding:
    return Finding(limit.name, LIMIT, False, message, limit.policy)
