"""`triggers` and `allowable`."""

from collections.abc import Sequence
from typing import Any

import click

from monitor.cli.questions.subject import asked, question
from monitor.cli.tables import number, place
from monitor.cli.terminal import print_table, say


@click.command()
@question("[SENSOR]...")
def triggers(**given: Any) -> None:
    """Show the next readings that would leave each alert quiet.

    --at says under which conditions the reading is taken, and when. Without a SENSOR it takes each in turn.
    """
    from monitor.decisions.triggers import heeded_conditions, triggers

    with asked(**given) as subject:
        sensors = subject.asset.sensors

        def levels(name: str) -> dict[str, Any]:
            under = subject.under_for(heeded_conditions(subject.asset, name))
            return {"quiet": triggers(subject.inquiry, name, under), "unit": sensors[name].unit}

        found = subject.each(sensors, levels)
        if subject.shows(found):
            rows = [
                [
                    each["name"],
                    alert,
                    _ranges(quiet, each["unit"]),
                    "DOUBTFUL" * any(f"`{alert}`" in text for text in each["warnings"]),
                ]
                for each in found
                for alert, quiet in each["quiet"].items()
            ]
            print_table(["sensor", "alert", "stays quiet if the next reading is", ""], rows)
            say("Each level holds for one reading of that sensor alone, and moves with every new reading.")


def _ranges(quiet: Sequence[Sequence[float | None]], unit: str | None) -> str:
    ends = sorted(end for each in quiet for end in each if end is not None)
    digits = next((n for n in range(4, 10) if len({number(end, f".{n}g") for end in ends}) == len(ends)), 10)
    digits = max([digits, *(len(f"{abs(end):.0f}") + 2 for end in ends)])

    def spelt(low: float | None, high: float | None) -> str:
        if low is None and high is None:
            return "anything"
        first, last = (number(end, f".{digits}g") for end in (low, high))
        text = (
            f"at most {last}"
            if low is None
            else f"at least {first}"
            if high is None
            else f"{first} to {last}"
        )
        return f"{text} {unit or ''}".strip()

    return ", or ".join(spelt(*each) for each in quiet) or "none: it fires whatever the reading"


@click.command()
@question("[LIMIT_STATE] [CONDITION]")
@click.option("--beta", type=float, required=True, metavar="BETA", help="The reliability index to meet.")
@click.option("--between", nargs=2, metavar="LOW HIGH", help="Look only here.")
@click.option("--limit-state", hidden=True)
@click.option("--condition", hidden=True)
def allowable(
    beta: float, between: tuple[str, str] | None, limit_state: str | None, condition: str | None, **given: Any
) -> None:
    """Find the load, height or date at which a target beta is just met.

    LIMIT_STATE and CONDITION may be left out where there is no choice. --at sets the other conditions.
    """
    from monitor.decisions.allowable import allowable
    from monitor.decisions.circumstances import check_name, conditions_of

    with asked(**given) as subject:
        limit_states, under = subject.asset.limit_states, subject.under
        for argument in subject.names:
            check_name(
                "limit state or condition", argument, [*limit_states, *subject.asset.conditions, "days"]
            )
        name = subject.one_of("limit state", limit_states, limit_state)
        check_name("limit state", name, limit_states)
        free = sorted(conditions_of(limit_states[name]) - under.conditions.keys())
        varied = subject.one_of("condition", free, condition or next(iter(subject.names), None))
        if subject.names:
            raise click.UsageError(
                f"one limit state and one condition are all it takes, not {subject.names[0]!r} too"
            )
        asking = {"condition": varied, "beta": beta}
        [found] = subject.each(
            [name], lambda _: asking | allowable(subject.inquiry, name, varied, beta, under, between)
        )
        if subject.shows([found]):
            value = f"{found['value']:.5g}" + (f" ({found['time'][:10]})" if found["time"] else "")
            others = f", with {place(found)}" if place(found) else ""
            say(f"{name} meets beta = {beta:g} if {varied} is at {found['is_the']} {value}{others}.")
