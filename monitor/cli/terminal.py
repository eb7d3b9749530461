"""Standard output for results, standard error for logs and progress. Users' text stays text on both."""

from __future__ import annotations

import json
import logging
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import click

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def plain(text: str, keep_lines: bool = False) -> str:
    """With control characters spelt out, so that a payload cannot steer the terminal or forge a log line."""
    return _CONTROL.sub(
        lambda match: "\n" if keep_lines and match[0] == "\n" else ascii(match[0])[1:-1], text
    )


class _Log(logging.Handler):
    """Looks `sys.stderr` up each time, since a progress bar replaces it to keep below the lines."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            level = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
            record.label = level
            # Further lines are indented, so only a real entry can begin at the margin.
            print(
                plain(self.format(record), keep_lines=True).replace("\n", "\n    "),
                file=sys.stderr,
                flush=True,
            )
        except Exception:
            self.handleError(record)


_handler = _Log()


def start_logging(timestamps: bool = False, level: int = logging.INFO) -> None:
    layout = ("%(asctime)s " if timestamps else "") + "%(label)s%(message)s"
    _handler.setFormatter(logging.Formatter(layout, "%Y-%m-%dT%H:%M:%S%z"))
    logging.getLogger().addHandler(_handler)
    logging.getLogger("monitor").setLevel(level)
    for stream in (sys.stdout, sys.stderr):
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")  # for terminals that cannot show a user's names


def send_logs_to(handler: logging.Handler) -> None:
    """In place of the plain lines."""
    logging.getLogger().removeHandler(_handler)
    logging.getLogger().addHandler(handler)


def say(text: str = "", **style: Any) -> None:
    click.secho(plain(text), **style)


def print_json(documents: Iterable[Mapping[str, Any]]) -> None:
    for document in documents:
        click.echo(json.dumps(document, allow_nan=False))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """A title that begins with ">" is aligned right, with its cells. A column with no text is left out."""
    cells = [[plain(cell) for cell in row] for row in rows]
    shown = [index for index in range(len(columns)) if any(row[index] for row in cells)]
    if shown:
        show = _print_folded if sys.stdout.isatty() else _print_unfolded
        show([plain(columns[index]) for index in shown], [[row[index] for index in shown] for row in cells])


def _print_folded(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for title in titles:
        table.add_column(
            Text(title.lstrip(">")), justify="right" if title[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(table)


def _print_unfolded(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A file or a pipe gets each row on one line. Rich would take seconds over a fleet's tables."""
    from rich.cells import cell_len

    lines = [[title.lstrip(">") for title in titles], *rows]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]

    def padded(cell: str, title: str, width: int) -> str:
        gap = " " * (width - cell_len(cell))
        return gap + cell if title[:1] == ">" else cell + gap

    head, *body = ("  ".join(map(padded, line, titles, widths)) for line in lines)
    rule = "─" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    print(head, rule * cell_len(head), *body, sep="\n", flush=True)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances a bar. Only a terminal shows it, and it leaves no trace."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TimeElapsedColumn

    with Progress(
        *Progress.get_default_columns(),
        TimeElapsedColumn(),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
        disable=not sys.stderr.isatty(),
    ) as bar:
        task = bar.add_task(escape(plain(description)), total=total)
        yield lambda count: bar.advance(task, count)
