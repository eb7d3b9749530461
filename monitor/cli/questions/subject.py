"""What all the questions share: an asset with its readings, from a file or the database."""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from monitor.cli import options
from monitor.cli.terminal import print_json, progress, say
from monitor.errors import QuestionError

if TYPE_CHECKING:
    from monitor.assets.asset import Asset
    from monitor.decisions.circumstances import Circumstances
    from monitor.decisions.inquiry import Inquiry
    from monitor.readings.reading import Reading

log = logging.getLogger(__name__)


def pairs(context: click.Context, parameter: click.Parameter, given: Sequence[str]) -> list[tuple[str, str]]:
    found = [(name.strip(), value.strip()) for name, _, value in (each.partition("=") for each in given)]
    if bad := [each for each, pair in zip(given, found, strict=True) if not all(pair)]:
        raise click.BadParameter(f"{bad[0]!r} must be written as {parameter.metavar}, without spaces")
    return found


def question(names: str) -> Callable[[options.Command], options.Command]:
    """The arguments and options of a command, which it hands on to `asked`."""
    shared = [
        options.asset,
        click.argument("arguments", metavar=f"[FILE] {names}".strip(), nargs=-1),
        click.option(
            "--at",
            multiple=True,
            metavar="NAME=VALUE",
            callback=pairs,
            help="A condition, `stage`, or `days` as a number or a date.",
        ),
        options.db,
        options.seed,
        options.json,
        options.skip_bad_rows,
    ]
    return lambda command: reduce(lambda inner, decorate: decorate(inner), reversed(shared), command)


@dataclass(frozen=True)
class Subject:
    inquiry: Inquiry
    under: Circumstances
    names: list[str]  # the arguments besides FILE
    readings: Callable[[], Iterable[Reading]]
    as_json: bool

    @property
    def asset(self) -> Asset:
        return self.inquiry.asset

    def under_for(self, heeded: Collection[str]) -> Circumstances:
        """Where no name is given one --at serves all, so none is faulted for a condition of some sensor."""
        sensors = () if self.names else self.asset.sensors.values()
        others = {name for each in sensors for name in (*each.conditions, *["days"] * each.needs_time)}
        conditions = {k: v for k, v in self.under.conditions.items() if k in heeded or k not in others}
        return replace(self.under, conditions=conditions)

    def one_of(self, what: str, known: Collection[str], named: str | None) -> str:
        """As an option names it, or an argument, or else the only one there is."""
        named = named or next((name for name in self.names if name in known), None)
        if named in self.names:
            self.names.remove(named)
        if named is None and len(known) != 1:
            raise QuestionError(
                f"name the {what}: {', '.join(known)}" if known else f"there is no {what} to choose"
            )
        return named or next(iter(known))

    def each(self, names: Iterable[str], ask: Callable[[str], Mapping[str, Any]]) -> list[dict[str, Any]]:
        """Answers for the names given, or else for those of `names` that have one."""
        from monitor.updating.result import strict

        found, faults = [], {}
        for name in self.names or dict.fromkeys(names):
            self.inquiry.warnings.clear()
            try:
                with progress(name):
                    found.append(
                        {
                            "asset": self.asset.name,
                            "name": name,
                            **ask(name),
                            "warnings": [*self.inquiry.warnings],
                        }
                    )
            except QuestionError as error:
                faults[name] = error
        if faults and (self.names or not found):
            raise next(iter(faults.values()))
        for name, fault in faults.items():
            log.warning(f"{name} is left out: {fault}")
        for warning in dict.fromkeys(warning for each in found for warning in each["warnings"]):
            log.warning(warning)
        return list(strict(found))

    def shows(self, documents: Iterable[Mapping[str, Any]]) -> bool:
        """Prints JSON, or else a title, and then says that the rest is for the caller to show."""
        if self.as_json:
            print_json(documents)
        else:
            say(f"{self.asset.name}, given {self.inquiry.present.n_readings:,} readings:", bold=True)
        return not self.as_json


@contextmanager
def asked(
    asset_path: Path,
    arguments: Sequence[str],
    at: Sequence[tuple[str, str]],
    db: str,
    seed: int | None,
    as_json: bool,
    skip_bad_rows: bool,
) -> Iterator[Subject]:
    from monitor.assets.loading import load_asset
    from monitor.cli.files import distinct_entries, read_sound_file
    from monitor.decisions.circumstances import Circumstances
    from monitor.decisions.inquiry import Inquiry, announcing_runs
    from monitor.updating.updater import Updater

    asset, now = load_asset(asset_path), datetime.now(UTC)
    if len(dict(at)) < len(at):
        raise click.BadParameter("names a condition twice", param_hint="--at")
    under = Circumstances.of(asset, dict(at), now)
    known = {*asset.inputs, *asset.outputs, *asset.limit_states, *asset.conditions, *asset.places[0]}
    file = next((each for each in arguments if each not in known and is_path(each)), None)
    with ExitStack() as stack:
        readings: Callable[[], Iterable[Reading]]
        if is_from_database(file, db):
            from monitor.recording.stored_runs import keep_runs
            from monitor.recording.stored_state import StoredState
            from storage.database import Database

            database = stack.enter_context(Database(db, create=False))
            keep_runs(asset, database, adding=False)
            stored = StoredState(stack.enter_context(database.reading()), asset)
            with announcing_runs(asset), progress("catching up"):
                updater, readings = stored.updater(now, seed), stored.readings
        else:
            entries = distinct_entries(read_sound_file(asset, Path(file), skip_bad_rows)) if file else []
            given: list[Reading] = []
            updater, readings = Updater(asset, given.copy, seed), given.copy
            with announcing_runs(asset), progress("estimating"):
                updater.update([entry.reading for entry in entries], now)
            given += [entry.reading for entry in entries]
        inquiry = stack.enter_context(Inquiry.of(asset, updater, now))
        yield Subject(inquiry, under, [each for each in arguments if each != file], readings, as_json)


def is_path(argument: str) -> bool:
    return bool(Path(argument).suffix) or len(Path(argument).parts) > 1 or Path(argument).is_file()


def is_from_database(file: str | None, db: str) -> bool:
    source = click.get_current_context().get_parameter_source("db")
    if file and source is ParameterSource.COMMANDLINE:
        raise click.UsageError("give a file of readings or --db, not both")
    if not file and source is ParameterSource.DEFAULT and not Path(db).exists():
        log.warning(
            f"no readings are used, since neither a file nor --db is given, and there is no {db} here"
        )
        return False
    return not file
