"""Results as a notebook or `print` shows them. All take `Result.to_dict()`."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

Document = Mapping[str, Any]
Rows = list[list[str]]  # the first has the titles

_MOST_VARIABLES = 20
_SUMMARY = ("mean", "sd", "q05", "q95")


def headline(result: Document) -> str:
    pf, beta = _pf_and_beta(result)
    return (
        f"{result['limit_state']}: pf {pf}, beta {beta}, {result['status']}, {result['n_readings']} readings"
    )


def as_text(result: Document) -> str:
    blocks = ["\n".join([f"{result['asset']}, {headline(result)}", *_notes([result])])]
    for rows in list(_tables([result]))[not result["forecast"] :]:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        blocks.append("\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows))
    return "\n\n".join(blocks)


def as_html(results: Sequence[Document]) -> str:
    tables = [
        "<table>"
        + "".join(
            "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for tag, row in zip(["th", *["td"] * (len(rows) - 1)], rows, strict=True)
        )
        + "</table>"
        for rows in _tables(results)
    ]
    title = f"<p><b>{escape(results[0]['asset'])}</b>, given {results[0]['n_readings']} readings</p>"
    return "".join([title, tables[0], *(f"<p>{escape(note)}</p>" for note in _notes(results)), *tables[1:]])


def _tables(results: Sequence[Document]) -> Iterator[Rows]:
    yield [["limit state", "at", "pf", "beta", "status"]] + [
        [
            result["limit_state"] if point is result else "forecast",
            _place(point),
            *_pf_and_beta(point),
            point["status"],
        ]
        for result in results
        for point in (result, *result["forecast"])
    ]
    if outputs := results[0]["outputs"]:
        yield [["output", "at", *_SUMMARY, "unit"]] + [
            [name, _place(point), *_summary(point), output["unit"] or ""]
            for name, output in outputs.items()
            for point in (output, *output["forecast"])
        ]
    posterior, shares = results[0]["posterior"], results[0]["shares"]
    chief = set(sorted(posterior, key=lambda name: -shares.get(name, 0))[:_MOST_VARIABLES])
    title = "variable" if len(chief) == len(posterior) else f"{len(chief)} of {len(posterior)} variables"
    yield [[title, *_SUMMARY]] + [
        [name, *_summary(each)] for name, each in posterior.items() if name in chief
    ]


def _notes(results: Sequence[Document]) -> list[str]:
    notes = [result["message"] for result in results] + [check["message"] for check in results[0]["checks"]]
    notes += [
        f"{result['limit_state']}: beta is {_pf_and_beta(other)[1]} {other['reason']}."
        for result in results
        if (other := result["alternative"])
    ]
    notes += [f"{name}: {each['message']}" for name, each in results[0]["outputs"].items() if each["message"]]
    return list(dict.fromkeys(filter(None, notes)))


def _pf_and_beta(point: Document) -> tuple[str, str]:
    is_bound = point["status"] == "below_floor"
    return "<" * is_bound + _number(point["pf"], ".2e"), ">" * is_bound + _number(point["beta"], ".2f")


def _summary(figures: Document) -> list[str]:
    return [_number(figures[key], ".4g") for key in _SUMMARY]


def _place(point: Document) -> str:
    return ", ".join(
        [*(f"{name} = {value:g}" for name, value in point["at"].items()), *filter(None, [point["stage"]])]
    )


def _number(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)
