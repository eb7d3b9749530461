"""The ways to read the readings, given what the checks have found. Each gets a fit of its own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from monitor.updating.checks.doubts import Doubt
from monitor.updating.checks.sensor_checks import SensorChecks
from monitor.updating.checks.wording import since, subject
from monitor.updating.likelihood.selection import Selection, Spans, union

Checks = Mapping[str, SensorChecks]

_MOST_ALONE = 3  # outliers that are each tried as the only true one
_MOST_NAMED = 3


@dataclass(frozen=True)
class Explanation:
    selection: Selection
    reason: str = ""


def trusted(checks: Checks) -> Selection:
    return Selection(_left_out(checks, lambda own: own.doubts))


def without_outliers(checks: Checks) -> Selection:
    return Selection(_left_out(checks, lambda own: own.outliers))


def explanations(checks: Checks, shifts: bool) -> list[Explanation]:
    """First that of `pf`: nothing has changed, and every reading is true unless set aside."""
    found = [Explanation(Selection(_left_out(checks, lambda own: ())))]
    onsets = {name: onset for name, own in checks.items() if shifts and (onset := own.onset)}
    doubts = [(name, doubt) for name, own in checks.items() for doubt in own.doubts]
    if doubts:
        verb = "is" if len(doubts) == doubts[0][1].count == 1 else "are"
        found.append(
            Explanation(trusted(checks), f"if {_all(subject(*each) for each in doubts)} {verb} false")
        )
    if onsets:
        shifted = _all(f"of `{name}` {since(onset)}" for name, onset in onsets.items())
        reason = f"if the structure has changed, so that only the readings {shifted} tell how it is now"
        found.append(Explanation(replace(without_outliers(checks), since=onsets), reason))
    if len(doubts) > 1:  # a false reading that reassures must not hide a true one that alarms
        outliers = [
            (name, doubt)
            for name, own in checks.items()
            for doubt in (own.outliers if shifts else own.doubts)
        ]
        found += [_only(checks, name, doubt) for name, doubt in outliers[:_MOST_ALONE]]
    return found


def _only(checks: Checks, sensor: str, true: Doubt) -> Explanation:
    left_out = _left_out(checks, lambda own: (doubt for doubt in own.doubts if doubt is not true))
    return Explanation(
        Selection(left_out),
        f"if, of the readings far from their predictions, only {subject(sensor, true)} can be believed",
    )


def _left_out(checks: Checks, doubts: Callable[[SensorChecks], Iterable[Doubt]]) -> dict[str, Spans]:
    spans = {
        name: union(own.aside, *(doubt.numbers for doubt in doubts(own)))
        for name, own in checks.items()
        if own.doubts or len(own.aside)
    }
    return {name: each for name, each in spans.items() if len(each)}


def _all(phrases: Iterable[str]) -> str:
    every = list(phrases)
    return " and ".join([*every[:_MOST_NAMED], *["others"] * (len(every) > _MOST_NAMED)])
