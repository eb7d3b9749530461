"""Identities for the rows of a file that have neither time nor id.

Such a row is known only as a part of its file, so the file is what must be recognised. The database keeps a
list of each file's rows, and a row's identity is the file's number with the row's place in that list.

A file is an earlier one if the two agree in every row that both have, whatever its name. That covers a copy,
rows appended, and rejected rows mended. A file that only resembles an earlier one may be an edited version or
new measurements. Either guess could lose readings or count them twice, so the user is asked.
"""

import logging
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import count, islice
from typing import Literal, NamedTuple, TypeGuard

from sqlalchemy import Connection

from monitor.errors import ReadingError
from monitor.ingestion.files.stated_units import expected_unit
from monitor.ingestion.files.tables import DataTable
from monitor.ingestion.files.titles import FURTHER_TIME_TITLES, folded
from monitor.ingestion.row_lists import Overlap, Row, RowLists
from monitor.ingestion.store.rows import digest
from monitor.readings.entries import Accepted, Entry
from storage.database import Database
from storage.queries import assets, files

log = logging.getLogger(__name__)

FileIs = Literal["new", "edited"]

_ROWS_PER_PART = 1000


class Listed(NamedTuple):
    """A file's list of rows, as the database holds it."""

    file: int
    size: int
    revision: int


class Identified(NamedTuple):
    entries: Iterator[Entry]  # with an identity for every reading
    listed: Listed | None = None  # set if the list ends where the table does, so that it can be continued


@dataclass(frozen=True)
class _ListComparison:
    """An earlier file, set against the one being imported."""

    listed: Listed
    paths: list[str]  # under which it has been imported
    same_path: bool
    overlap: Overlap
    n_shorter: int  # readings in the shorter of the two

    @property
    def agrees(self) -> bool:
        return self.overlap.n_equal > 0 and self.overlap.n_unequal == 0

    @property
    def resembles(self) -> bool:
        if self.same_path:
            return self.overlap.n_shared >= 0.5 * self.n_shorter
        return self.overlap.n_shared >= max(5, 0.8 * self.n_shorter)


@contextmanager
def identify_untimed_rows(
    database: Database, table: DataTable, file_is: FileIs | None = None
) -> Iterator[Identified]:
    if not table.has_untimed_rows:
        if file_is != "new":
            _refuse_if_stored_without_times(database, table)
        yield Identified(table.entries())
        return
    asset, path = table.asset.name, str(table.path.resolve())
    with closing(RowLists(_rows(table))) as lists:
        if not lists.size:
            yield Identified(table.entries())
            return
        listed = None
        while (
            listed is None
        ):  # comparing is slow, so it takes no lock, and is redone if another import came first
            with database.reading() as connection:
                known = _known(connection, asset)
                earlier = None if file_is == "new" else _recognise(connection, known, path, lists, file_is)
                stored = _stored(connection, earlier.listed) if earlier else ()
                lists.merge(stored, edited=earlier is not None and not earlier.agrees)
            with database.writing() as connection:
                assets.lock(connection, asset)
                if _known(connection, asset) == known:
                    start = earlier.listed if earlier else Listed(files.add(connection, asset, [], {}), 0, 0)
                    paths = list(dict.fromkeys([*(earlier.paths if earlier else ()), path]))
                    listed = _store(connection, start._replace(size=0), paths, lists.rows("earlier"))
        if earlier and not earlier.same_path and file_is is None:
            _warn_of_other_name(table, earlier, added_rows=listed.size > earlier.listed.size)
        at_end = lists.last_row() < table.after.n_rows
        yield Identified(_with_places(table, listed.file, lists.places()), listed if at_end else None)


def continue_untimed_rows(database: Database, table: DataTable, listed: Listed) -> Identified | None:
    """For a table of rows appended to a known file. `None` if another import has changed that file's list."""
    with closing(RowLists(_rows(table))) as lists, database.writing() as connection:
        assets.lock(connection, table.asset.name)
        paths = _known(connection, table.asset.name).get(listed)
        if paths is None:
            return None
        longer = _store(connection, listed, paths, lists.rows("present"))
    return Identified(_with_places(table, listed.file, count(listed.size)), longer)


def _refuse_if_stored_without_times(database: Database, table: DataTable) -> None:
    """Its rows would count again, now that their column of times is recognised."""
    layout = table.layout
    if layout is None or table.settings.time or not layout.clocks:
        return
    title = layout.header.titles[layout.clocks[0].indices[0]]
    if folded(title.name) not in FURTHER_TIME_TITLES:
        return
    with database.reading() as connection:
        known = _known(connection, table.asset.name)
    if any(str(table.path.resolve()) in paths for paths in known.values()):
        raise ReadingError(
            f"{table.path}: it was imported before without its times, so its rows would count twice. "
            f"Retract those readings and name {title.text!r} in `columns.time` under [[files]], "
            "or list it in `ignore`"
        )


def _is_untimed(entry: Entry) -> TypeGuard[Accepted]:
    return isinstance(entry, Accepted) and entry.identity is None


def _rows(table: DataTable) -> Iterator[Row]:
    for entry in filter(_is_untimed, table.entries()):
        reading = entry.reading
        # The raw value, so that a file is still recognised after its sensor has been recalibrated.
        unit = None if reading.raw_unit == expected_unit(table.asset, reading.sensor) else reading.raw_unit
        conditions = sorted(reading.conditions.items())
        content = (reading.sensor, reading.raw, unit, reading.stage, reading.relation, conditions)
        yield Row(entry.row, reading.sensor, digest(repr(content))[:8].hex())


def _with_places(table: DataTable, file: int, places: Iterator[int]) -> Iterator[Entry]:
    for entry in table.entries():
        if _is_untimed(entry):
            entry = Accepted(entry.reading, f"file {file} reading {next(places)}", entry.source, entry.row)
        yield entry


def _known(connection: Connection, asset: str) -> dict[Listed, list[str]]:
    return {Listed(row["id"], **row["contents"]): row["paths"] for row in files.listing(connection, asset)}


def _stored(connection: Connection, listed: Listed) -> Iterator[Row]:
    for start in range(0, listed.size, _ROWS_PER_PART):
        yield from map(Row._make, files.part(connection, listed.file, start // _ROWS_PER_PART))


def _store(connection: Connection, listed: Listed, paths: list[str], rows: Iterable[Row]) -> Listed:
    """Puts `rows` after the first `listed.size` of the list."""
    rows, size = iter(rows), listed.size
    while some := list(islice(rows, _ROWS_PER_PART - size % _ROWS_PER_PART)):
        number, n_kept = divmod(size, _ROWS_PER_PART)
        kept = files.part(connection, listed.file, number)[:n_kept] if n_kept else []
        files.put_part(connection, listed.file, number, kept + some)
        size += len(some)
    files.replace(connection, listed.file, paths, {"size": size, "revision": listed.revision + 1})
    return Listed(listed.file, size, listed.revision + 1)


def _warn_of_other_name(table: DataTable, earlier: _ListComparison, added_rows: bool) -> None:
    # Once rows have been added, importing it again as new would count those twice.
    remedy = "" if added_rows else "; if they are new measurements, import it with `--file-is new`"
    log.warning(
        f"{table.path.name} is taken for a version of {earlier.paths[-1]}, "
        f"so {earlier.overlap.n_shared} readings are repeats{remedy}"
    )


def _recognise(
    connection: Connection, known: dict[Listed, list[str]], path: str, lists: RowLists, file_is: FileIs | None
) -> _ListComparison | None:
    edited = file_is == "edited"
    comparisons = [
        _ListComparison(
            listed,
            paths,
            path in paths,
            lists.set_against(_stored(connection, listed)),
            min(listed.size, lists.size),
        )
        for listed, paths in known.items()
    ]
    candidates = [
        c for c in comparisons if c.agrees or c.resembles or (edited and (c.same_path or c.overlap.n_shared))
    ]
    best = max(
        candidates,
        key=lambda c: (c.agrees and c.same_path, c.overlap.n_shared, c.agrees, c.same_path, c.listed.file),
        default=None,
    )
    if best is None or best.agrees or edited:
        return best
    raise ReadingError(
        f"{path}: its rows have no time or id, and {best.overlap.n_shared} of them were imported before from "
        f"{best.paths[-1]}, but others differ or have moved. Nothing was stored from it. Import it with "
        "`--file-is edited` if it is a changed version of that file, or `--file-is new` if all its rows "
        "are new measurements"
    )
