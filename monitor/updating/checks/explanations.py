"""The ways to read the readings, given what the checks have found. Each gets a fit of its own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from estimators.checks.shifts import Moment
from monitor.updating.checks.doubts import Doubt
from monitor.updating.checks.sensor_checks import SensorChecks, by_time
from monitor.updating.checks.wording import since, subject
from monitor.updating.likelihood.selection import Selection, Spans, union

Checks = Mapping[str, SensorChecks]

_MOST_ALONE = 4  # doubts that are each tried as the only true one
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
    """First that of `pf`: nothing has changed, and every reading is true unless set aside.

    False readings that reassure must not hide true ones that alarm, so each sign is also believed alone.
    """
    found = [Explanation(Selection(_left_out(checks, lambda own: ())))]
    if doubts := [(name, doubt) for name, own in checks.items() for doubt in own.doubts]:
        verb = "is" if len(doubts) == doubts[0][1].count == 1 else "are"
        found.append(
            Explanation(trusted(checks), f"if {_all(subject(*each) for each in doubts)} {verb} false")
        )
    open_doubts = [doubt for own in checks.values() for doubt in own.open_doubts] if doubts else []
    if any(own.shift.onset or own.held_onset for own in checks.values()):
        found.append(_believing(checks, [], shifts))
    wild_shifts = [doubt for doubt in open_doubts if doubt.is_shift and shifts]
    if wild_shifts:
        found.append(_believing(checks, wild_shifts, shifts))
    if len(open_doubts) > 1:
        possible = [doubt for doubt in open_doubts if not doubt.latest.is_impossible]
        alone = [doubt for doubt in possible if len(wild_shifts) != 1 or doubt is not wild_shifts[0]]
        found += [_believing(checks, [doubt], shifts) for doubt in alone[:_MOST_ALONE]]
    return found


def _believing(checks: Checks, believed: list[Doubt], shifts: bool) -> Explanation:
    """The tame shifts are real, these doubts' readings are true, and other wild ones are false."""

    def is_believed(doubt: Doubt) -> bool:
        return any(doubt is each for each in believed)

    onsets: dict[str, Moment] = {}
    for name, own in checks.items():
        wild = [
            doubt.first.moment for doubt in own.doubts if shifts and doubt.is_shift and is_believed(doubt)
        ]
        if onset := max(filter(None, [own.tame_onset, *wild]), key=by_time, default=None):
            onsets[name] = onset
    kin = {other: moment for name in onsets for other, moment in checks[name].kin[1].items()}
    left_out = _left_out(checks, lambda own: (doubt for doubt in own.open_doubts if not is_believed(doubt)))
    premises = [
        f"only {subject(each.first.spot[0], each)} can be believed of the wild ones"
        for each in believed
        if not (shifts and each.is_shift)
    ]
    if onsets:
        shifted = _all(f"of `{name}` {since(onset)}" for name, onset in onsets.items())
        premises.append(f"the structure has changed, so that only the readings {shifted} tell how it is now")
    return Explanation(Selection(left_out, kin | onsets), "if " + ", and ".join(premises))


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
