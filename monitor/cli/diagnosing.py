"""`diagnose`: whether each sensor's `error` is right."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli import options, tables
from monitor.cli.tables import Document, number
from monitor.cli.terminal import print_json, print_table, progress, say

if TYPE_CHECKING:
    from monitor.assets.asset import Asset
    from monitor.readings.reading import Reading

_PERIODS = 12
_SCALE = 4  # characters to a standard deviation
_REACH = 4  # standard deviations


@click.command()
@options.asset
@click.argument("file", required=False, type=options.PATH)
@options.db
@options.seed
@options.json
@options.skip_bad_rows
def diagnose(
    asset_path: Path, file: Path | None, db: str, seed: int | None, as_json: bool, skip_bad_rows: bool
) -> None:
    """Show how well each sensor's error fits, and a line that would fit better.

    It takes the readings in FILE, or else those in the database. It changes nothing.
    """
    from monitor.assets.loading import load_asset
    from monitor.cli.files import distinct_entries, read_sound_file
    from monitor.recording.diagnosis import diagnoses

    asset = load_asset(asset_path)
    if file:
        readings = [entry.reading for entry in distinct_entries(read_sound_file(asset, file, skip_bad_rows))]
    else:
        readings = _stored(asset, db)
    with progress("judging the readings"):
        found = list(diagnoses(asset, readings, seed))
    if as_json:
        print_json(found)
        return
    say(
        f"{asset.name}, given {len(readings):,} readings. Each is set against what those before it predicted."
    )
    for diagnosis in found:
        _print(diagnosis)


def _stored(asset: Asset, db: str) -> list[Reading]:
    from monitor.recording.stored_state import StoredState
    from storage.database import Database

    with Database(db, create=False) as database, database.reading() as connection:
        return list(StoredState(connection, asset).readings())


def _print(diagnosis: Document) -> None:
    say()
    name, n = diagnosis["sensor"], diagnosis["n_readings"]
    if not n:
        why = (
            "its error is `custom`" if diagnosis["error"]["kind"] == "custom" else "it has no exact readings"
        )
        say(f"{name}: nothing to judge by, since {why}", bold=True)
        return
    say(f"{name}: {diagnosis['held']:.0%} of {n:,} readings fell within their 95 % band", bold=True)
    if diagnosis["scatter"] is not None:
        wild = f", without {diagnosis['n_wild']:,} beyond 6 sd" if diagnosis["n_wild"] else ""
        say(
            f"Scatter {diagnosis['scatter']:.2f} (should be 1), "
            f"correlation with the next {diagnosis['correlation']:.2f} (should be 0){wild}"
        )
    _print_residuals([each for each in diagnosis["residuals"] if each["surprise"] is not None])
    tables.print_checks(diagnosis["checks"])
    if diagnosis["proposal"]:
        say(
            f"This fits better, by {diagnosis['gain']:,.0f} in log-likelihood. Under [sensors.{name}], write:"
        )
        say(diagnosis["proposal"], bold=True)
        if any(check["kind"] == "shift" for check in diagnosis["checks"]):
            say("If the shift is real, this would hide it. Then diagnose only the readings from before it.")
    elif diagnosis["gain"] is not None:
        say("No other error fits clearly better.")
    else:
        say("No error is proposed: that takes 12 that scatter, a normal or lognormal error, and no process.")


def _print_residuals(residuals: Sequence[Document]) -> None:
    """One line for each stretch of them, with their median and their range drawn."""
    count, rows = min(_PERIODS, len(residuals)), []
    for index in range(count):
        start, stop = index * len(residuals) // count, (index + 1) * len(residuals) // count
        scores = sorted(each["surprise"] for each in residuals[start:stop])
        low, middle, high = (scores[round(share * (len(scores) - 1))] for share in (0.025, 0.5, 0.975))
        held = sum(abs(z) <= 1.96 for z in scores) / len(scores)
        since = (residuals[start]["time"] or "")[:16] or f"no. {start + 1}"
        rows.append(
            [since, f"{stop - start:,}", f"{held:.0%}", number(middle, "+.2g"), _drawn(low, middle, high)]
        )
    print_table(["from", ">readings", ">held", ">median", "-4      -2       0       2       4"], rows)


def _drawn(low: float, middle: float, high: float) -> str:
    start, centre, end = (
        round(_SCALE * (min(max(z, -_REACH), _REACH) + _REACH)) for z in (low, middle, high)
    )
    marks = [
        "-" if start <= place <= end else " " if place % (2 * _SCALE) else ":"
        for place in range(2 * _REACH * _SCALE + 1)
    ]
    marks[centre] = "o"
    return " " + "".join(marks)
