"""Results, readings and alerts for people to read. All take the documents that `--json` prints."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from monitor.cli.terminal import print_table, say
from monitor.common.members import MemberGroup, grouped

Document = Mapping[str, Any]

_DOUBTFUL = ("imprecise", "unreliable")
_STANDINGS = {"used": "", "waiting": "not used yet", "retracted": "RETRACTED", "excluded": "EXCLUDED"}
_LONGEST_PAYLOAD = 120  # characters shown; `--json` has the whole


def number(value: float | None, form: str = ".4g") -> str:
    return "-" if value is None else format(value, form)


def probability(result: Document) -> str:
    return ("<" if result["status"] == "below_floor" else "") + number(result["pf"], ".2e")


def beta(result: Document) -> str:
    return (">" if result["status"] == "below_floor" else "") + number(result["beta"], ".2f")


def print_results(
    results: Sequence[Document], units: Mapping[str, str] | None = None, posterior: bool = True
) -> None:
    """The results of one update. `units` are those of the variables."""
    columns = ["limit state", "at", ">pf", ">beta", ">95 % interval", "status"]
    print_table(columns, (_figures(result["limit_state"], result) for result in results))
    for result in results:
        if result["message"]:
            say(f"{result['limit_state']}: {result['message']}")
    for result in results:
        if (other := result.get("alternative")) and other["reason"] not in result["message"]:
            say(
                f"{result['limit_state']}: pf is {probability(other)} and beta {beta(other)} "
                f"{other['reason']}."
            )
    for result in results:
        if peak := result.get("peak"):
            when = f" ({_time(peak['time'])})" if peak["time"] else ""
            say(f"{result['limit_state']}: on the way, beta was {beta(peak)} at {place(peak)}{when}.")
    print_checks(results[0].get("checks", []))
    print_forecast(results)
    _print_outputs(results[0].get("outputs", {}))
    if posterior:
        say()
        _print_posterior(results, units or {})


def print_checks(checks: Iterable[Document]) -> None:
    for check in checks:
        say(f"{check['kind'].upper()}: {check['message']}", fg="yellow")


def print_forecast(results: Sequence[Document]) -> None:
    points = [(result, point) for result in results for point in result["forecast"] if point["pf"] != 0]
    if not points:
        return
    say()
    print_table(
        ["forecast of", "at", ">pf", ">beta", ">95 % interval", "status"],
        (_figures(result["limit_state"], point) for result, point in points),
    )
    for message in dict.fromkeys(point["message"] for _, point in points if point["status"] in _DOUBTFUL):
        say(message)
    for result in results:
        for crossing in result["crossings"]:
            when = f" ({crossing['time'][:10]})" if crossing["time"] else ""
            threshold = f"the threshold of {crossing['alert']}"
            say(f"{result['limit_state']} would pass {threshold} at {place(crossing)}{when}.")


def print_predictions(title: str, rows: Iterable[tuple[str, str | None, Document]]) -> None:
    """Each has a name, a unit and its figures."""
    print_table(
        [title, "at", "unit", ">mean", ">sd", ">5 %", ">50 %", ">95 %"],
        (
            [
                name,
                place(point),
                unit or "",
                *(number(point[key]) for key in ("mean", "sd", "q05", "q50", "q95")),
            ]
            for name, unit, point in rows
        ),
    )


def _print_outputs(outputs: Mapping[str, Document]) -> None:
    rows = [
        (name, each["unit"], point) for name, each in outputs.items() for point in (each, *each["forecast"])
    ]
    if rows:
        say()
        print_predictions("output", rows)
    for line in dict.fromkeys(f"{name}: {point['message']}" for name, _, point in rows if point["message"]):
        say(line)


def _figures(limit_state: str, point: Document) -> list[str]:
    interval = " to ".join(number(end, ".2e") for end in point["interval"])
    return [
        limit_state,
        place(point),
        probability(point),
        beta(point),
        interval,
        point["status"],
    ]


def place(point: Document) -> str:
    return _pairs(point["at"] | ({"stage": point["stage"]} if point["stage"] else {}))


def _print_posterior(results: Sequence[Document], units: Mapping[str, str]) -> None:
    posterior, shares = results[0]["posterior"], [result["shares"] for result in results]

    def row(group: MemberGroup, indent: str = "") -> list[str]:
        figures, all_follow = group.typical(posterior), group.is_short and len(group.members) > 1
        return [
            indent + group.label,
            units.get(group.members[0], ""),
            *("" if all_follow else number(figures[key]) for key in ("mean", "sd", "q05", "q95")),
            *(number(group.share(each), ".0%") for each in shares),
        ]

    groups, rows = grouped(posterior), []
    for group in groups:
        rows.append(row(group))
        if len(group.members) > 1:
            shown = group.members if group.is_short else group.standing_out(posterior, shares)
            rows += [row(MemberGroup((name,)), "  ") for name in shown]
    titles = [f">share in {result['limit_state']}" for result in results]
    print_table(["variable", "unit", ">mean", ">sd", ">5 %", ">95 %", *titles], rows)
    if not all(group.is_short for group in groups):
        say("A group's line has its typical member and its total share. Members that stand out follow it;")
        say("--json has them all.")


def print_history(results: Sequence[Document], rules: Sequence[Document] = ()) -> None:
    """`rules` are the asset's alert rules, which say what point of a forecast matters."""
    several = len({result["limit_state"] for result in results}) > 1
    print_table(
        [
            "time",
            "stage",
            "limit state",
            ">readings",
            ">pf",
            ">beta",
            ">alternative",
            "beta ahead",
            ">cov",
            "status",
            "start",
            ">samples",
        ],
        (
            [
                _time(result["time"]),
                result["stage"] or "",
                result["limit_state"] if several else "",
                str(result["n_readings"]),
                probability(result),
                beta(result),
                beta(result["alternative"]) if result.get("alternative") else "",
                _ahead(result, rules) if result["forecast"] else "",
                number(result["cov"], ".1%"),
                result["status"],
                result["start"],
                str(result["samples"]),
            ]
            for result in results
        ),
    )
    for message in dict.fromkeys(r["message"] for r in results[-10:] if r["status"] in _DOUBTFUL):
        say(message)


def _ahead(result: Document, rules: Sequence[Document]) -> str:
    from monitor.updating.governing import governing_ahead  # it loads SciPy

    if (point := governing_ahead(result, rules)) is None:
        return ""
    changed = {name: value for name, value in point["at"].items() if value != result["at"].get(name)}
    doubt = " (unreliable)" if point["status"] == "unreliable" else ""
    return f"{beta(point)} at {_pairs(changed) or point['stage'] or place(point)}{doubt}"


def print_readings(readings: Iterable[Document]) -> None:
    print_table(
        [">no.", "time", "id", "sensor", ">value", "unit", ">raw", "stage", "conditions", ">surprise", ""],
        (
            [
                str(reading["number"]),
                _time(reading["time"]),
                reading["id"] or "",
                reading["sensor"],
                ("" if reading["relation"] == "=" else f"{reading['relation']} ")
                + f"{reading['value']:.10g}",
                reading["unit"] or "",
                "" if reading["raw"] in (None, reading["value"]) else f"{reading['raw']:.10g}",
                reading["stage"] or "",
                _pairs(reading["conditions"]),
                "" if reading["surprise"] is None else f"{reading['surprise']:+.3g}",
                _remarks(reading),
            ]
            for reading in readings
        ),
    )


def _remarks(reading: Document) -> str:
    remarks = [flag.upper().replace("_", " ") for flag in reading["flags"]]
    if reading["n_samples"]:
        remarks.append(f"{reading['source']} of {reading['n_samples']} samples")
    if standing := _STANDINGS.get(reading["standing"], reading["standing"]):
        remarks.append(f"{standing}: {reading['note']}" if reading["note"] else standing)
    return ", ".join(remarks)


def print_problems(problems: Iterable[Document]) -> None:
    for problem in problems:
        say(f"{problem['kind'].upper()}: {problem['text']}", fg="yellow")


def print_log(entries: Sequence[Document]) -> None:
    keys = ["who", "via", "what", "why"]
    print_table(
        ["time", *keys], ([each["time"][:19] + "Z", *(each[key] for key in keys)] for each in entries)
    )


def print_retractions(retractions: Iterable[Document]) -> None:
    print_table(
        [">no.", "made", "sensor", ">reading", "from", "to", "reason", "undone"],
        (
            [
                str(each["retraction"]),
                _time(each["created"]),
                each["sensor"],
                str(each["reading"] or ""),
                _time(each["from"]),
                _time(each["to"]),
                each["reason"],
                _time(each["undone"]),
            ]
            for each in retractions
        ),
    )


def print_rejections(rejections: Iterable[Document]) -> None:
    print_table(
        ["received", "source", "reason", "payload"],
        ([_time(r["received"]), r["source"], r["reason"], _shortened(r["payload"])] for r in rejections),
    )


def print_alerts(alerts: Iterable[Document]) -> None:
    print_table(
        ["time", "alert", "severity", "state", "why"],
        ([_time(a["time"]), a["name"], a["severity"], a["state"], a["message"]] for a in alerts),
    )


def acknowledgement(given: Document) -> str:
    note = given["note"] and f": {given['note']}"
    return f"acknowledged by {given['who']} at {_time(given['time'])}{note}"


def print_runs(runs: Iterable[Document]) -> None:
    print_table(
        ["time", "function", "model", "stage", ">seconds", "inputs", ""],
        (
            [
                _time(run["time"]),
                run["function"],
                run["model"][:8],
                run["stage"] or "",
                number(run["seconds"], ".3g"),
                _shortened(_pairs(run["inputs"])),
                "FAILED" if run["fault"] else "",
            ]
            for run in runs
        ),
    )


def print_failed_runs(runs: Iterable[Document]) -> None:
    for run in runs:
        say(f"{_time(run['time'])} {run['function']}, after {run['seconds']:.3g} s", bold=True)
        say("  inputs: " + ", ".join(f"{name}={value!r}" for name, value in run["inputs"].items()))
        for line in run["fault"].splitlines():
            say(f"  {line}")
        for line in (run["printed"] or "").splitlines():
            say(f"  | {line}")


def _pairs(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{k}={v if isinstance(v, str) else number(v, '.8g')}" for k, v in values.items())


def _time(text: str | None) -> str:
    return f"{text[:19]}Z" if text else ""


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_PAYLOAD else text[:_LONGEST_PAYLOAD] + "..."
