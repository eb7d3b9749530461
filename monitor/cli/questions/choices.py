"""`worth` and `compare`."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli import options, tables
from monitor.cli.questions.subject import asked, is_from_database, pairs, question
from monitor.cli.tables import number
from monitor.cli.terminal import print_json, print_table, progress, say

if TYPE_CHECKING:
    from monitor.assets.asset import Asset
    from monitor.decisions.comparing import Rival

log = logging.getLogger(__name__)


@click.command()
@question("[LIMIT_STATE] [NAME]...")
@click.option("--failure-cost", type=float, required=True, metavar="COST", help="What a failure would cost.")
@click.option(
    "--action-cost", type=float, required=True, metavar="COST", help="What removing the risk would."
)
@click.option("--limit-state", hidden=True)
def worth(failure_cost: float, action_cost: float, limit_state: str | None, **given: Any) -> None:
    """Rank the sensors by what one more reading is worth.

    A NAME picks a sensor, or a variable to be known exactly. A lone LIMIT_STATE may be left out.
    """
    from monitor.decisions.circumstances import check_name
    from monitor.decisions.worth import worth

    with asked(**given) as subject:
        asset = subject.asset
        for name in subject.names:
            check_name(
                "limit state, sensor or variable",
                name,
                [*asset.limit_states, *asset.sensors, *asset.places[0]],
            )
        risk = subject.one_of("limit state", asset.limit_states, limit_state)

        def answer(name: str) -> dict[str, Any]:
            own = asset.sensors.get(name)
            under = subject.under_for([*own.conditions, *["days"] * own.needs_time] if own else ())
            found = worth(subject.inquiry, name, risk, failure_cost, action_cost, under)
            return {"limit_state": risk, **found}

        found = sorted(
            subject.each(asset.sensors or asset.places[0], answer), key=lambda each: -each["value"]
        )
        if subject.shows(found):
            now = "to act" if found[0]["acts_now"] else "not to act"
            asked_about = f"{risk} at {where}" if (where := tables.place(found[0])) else risk
            say(f"With pf = {found[0]['pf']:.2g} for {asked_about}, it is cheapest {now} as things stand.")
            rows = [
                [
                    f"a reading of {each['name']}"
                    if each["name"] in asset.sensors
                    else f"knowing {each['name']}",
                    _money(each["value"]),
                    " to ".join(map(_money, each["interval"])),
                    f"{100 * each['chance']:.2g} %".replace("1e+02", "100"),
                ]
                for each in found
            ]
            print_table(["information", ">worth", ">95 % interval", ">chance to change the decision"], rows)
            timed = [
                each["name"] for each in found if (own := asset.sensors.get(each["name"])) and own.needs_time
            ]
            if timed and not subject.under.time:
                say(f"The reading of {', '.join(timed)} is taken now; --at days=DATE names another day.")


def _money(amount: float) -> str:
    return f"{float(f'{amount:.3g}'):,.0f}" if amount >= 100 else f"{amount:.3g}"


@click.command()
@click.argument("arguments", metavar="ASSET ASSET... [FILE]", nargs=-1, required=True, type=options.PATH)
@click.option(
    "--at", multiple=True, metavar="NAME=VALUE", callback=pairs, help="A condition for the limit states."
)
@options.db
@options.seed
@options.json
@options.skip_bad_rows
def compare(
    arguments: Sequence[Path],
    at: Sequence[tuple[str, str]],
    db: str,
    seed: int | None,
    as_json: bool,
    skip_bad_rows: bool,
) -> None:
    """Set rival assets side by side on the same readings.

    With --db, one that the database does not know gets the readings of the first that it does.
    """
    from monitor.assets.loading import load_asset
    from monitor.cli.files import distinct_entries, read_sound_file
    from monitor.decisions.comparing import compare
    from monitor.updating.result import strict

    paths = [path for path in arguments if path.is_dir() or path.suffix.lower() == ".toml"]
    files = [path for path in arguments if path not in paths]
    if len(paths) < 2 or len(files) > 1:
        missing = "".join(f"; there is no {path}" for path in files if not path.exists())
        raise click.UsageError(f"give two assets or more, and one file of readings at most{missing}")
    assets = [load_asset(path) for path in paths]
    rivals: Sequence[Rival]
    if is_from_database(str(files[0]) if files else None, db):
        rivals = _stored(assets, db)
    else:
        read = [
            distinct_entries(read_sound_file(asset, file, skip_bad_rows))
            if (file := next(iter(files), None))
            else []
            for asset in assets
        ]
        rivals = [
            (asset, [entry.reading for entry in entries]) for asset, entries in zip(assets, read, strict=True)
        ]
    with progress("comparing"):
        found, warnings = strict(compare(rivals, dict(at), datetime.now(UTC), seed))
    for warning in warnings:
        log.warning(f"the evidence cannot be compared: {warning}")
    if as_json:
        print_json(each | {"warnings": warnings} for each in found)
    else:
        _print_rivals(found, [str(path) for path in paths])


def _stored(assets: Sequence[Asset], db: str) -> list[Rival]:
    from monitor.ingestion.in_memory import in_memory
    from monitor.recording.stored_runs import keep_runs
    from monitor.recording.stored_state import StoredState, received
    from storage.database import Database
    from storage.queries.assets import names

    database = click.get_current_context().with_resource(Database(db, create=False))
    with database.reading() as connection:
        known = [asset for asset in assets if asset.name in names(connection)]
        first = StoredState(connection, (known or assets)[0]).asset
        rivals: list[Rival] = []
        for asset in assets:  # each with its own calibration, windows and joins
            keep_runs(asset, database, adding=False)
            entries = received(
                connection, asset, asset.name if any(asset is each for each in known) else first.name
            )
            rivals.append((asset, [entry.reading for entry in in_memory(asset, entries)[0]]))
        return rivals


def _print_rivals(found: Sequence[tables.Document], labels: Sequence[str]) -> None:
    limit_states = list(dict.fromkeys(name for each in found for name in each["results"]))
    ranked = sorted(
        zip(labels, found, strict=True),
        key=lambda pair: -pair[1]["log_evidence"] if pair[1]["log_evidence"] is not None else 1e300,
    )
    rows = [
        [
            label,
            f"{each['n_readings']:,}",
            number(each["log_evidence"], ".1f"),
            number(each["weight"], ".0%"),
            number(each["log_score"], ".1f"),
            number(each["held"], ".0%"),
            *(_beta(each["results"].get(name)) for name in limit_states),
        ]
        for label, each in ranked
    ]
    columns = ["asset", ">readings", ">log evidence", ">weight", ">foretold", ">held"]
    print_table([*columns, *(f">beta of {name}" for name in limit_states)], rows)
    say("Higher is better; a gap of 3 is strong. `foretold` is the log density of the later half of")
    say("the readings, given the earlier. `held` is how many of those fell within their 95 % band.")
    for label, each in ranked:
        for check in each["checks"]:
            say(f"{label}: {check['message']}", fg="yellow")


def _beta(result: tables.Document | None) -> str:
    if result is None:
        return "-"
    return tables.beta(result) + (
        f" ({result['status']})" if result["status"] in ("unreliable", "imprecise") else ""
    )
