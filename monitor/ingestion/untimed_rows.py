"""Identities for the rows of a file that have neither time nor id.

Such a row is known only as a part of its file, so the file is what must be recognised. The database keeps a
list of each file's rows, and a row's identity is the file's number with the row's place in that list.

A file is an earlier one if the two agree in every row that both have, whatever its name. That covers a copy,
rows appended, and rejected rows mended. A file that only resembles an earlier one may be an edited version or
new measurements. Either guess could lose readings or count them twice, so the user is asked.
"""

import json
import logging
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from monitor.errors import ReadingError
from monitor.ingestion.rows import digest
from monitor.readings.entries import Accepted, Entry, to_fields
from monitor.readings.tables import Table
from storage.queries import assets, files

log = logging.getLogger(__name__)

FileIs = Literal["new", "edited"]


class _Row(NamedTuple):
    row: int | None  # `None` once an edit has removed it from the file
    sensor: str
    content: str

    @property
    def cell(self) -> tuple[int | None, str]:
        return self.row, self.sensor


@dataclass(frozen=True)
class _Comparison:
    """An earlier file, set against the one being imported."""

    file: int
    paths: list[str]  # under which it has been imported
    rows: list[_Row]
    same_path: bool
    n_equal: int  # cells that both have, with equal content
    n_unequal: int
    n_shared: int  # readings that both have, in whichever row
    n_shorter: int  # readings in the shorter of the two

    @property
    def agrees(self) -> bool:
        return self.n_equal > 0 and self.n_unequal == 0

    @property
    def resembles(self) -> bool:
        if self.same_path:
            return self.n_shared >= 0.5 * self.n_shorter
        return self.n_shared >= max(5, 0.8 * self.n_shorter)


def identify_untimed_rows(
    connection: Connection, asset: str, table: Table, file_is: FileIs | None = None
) -> list[Entry]:
    """The table's entries, with an identity for every reading."""
    untimed = {i: e for i, e in enumerate(table.entries) if isinstance(e, Accepted) and e.identity is None}
    if not untimed:
        return table.entries
    rows = [_Row(entry.row, entry.reading.sensor, _content(entry)) for entry in untimed.values()]
    path = str(table.path.resolve())

    assets.lock(connection, asset)
    earlier = None if file_is == "new" else _recognise(connection, asset, path, rows, file_is == "edited")
    if earlier is None:
        file, places = files.add(connection, asset, [path], rows), list(range(len(rows)))
    else:
        file, (places, remembered) = earlier.file, _merge(earlier, rows)
        files.replace(connection, file, list(dict.fromkeys([*earlier.paths, path])), remembered)
        if not earlier.same_path and file_is is None:
            _warn_of_other_name(table, earlier, added_rows=len(remembered) > len(earlier.rows))

    entries = list(table.entries)
    for (index, entry), place in zip(untimed.items(), places, strict=True):
        entries[index] = replace(entry, identity=f"file {file} reading {place}")
    return entries


def _warn_of_other_name(table: Table, earlier: _Comparison, added_rows: bool) -> None:
    # Once rows have been added, importing it again as new would count those twice.
    remedy = "" if added_rows else "; if they are new measurements, run this again with `--file-is new`"
    log.warning(
        f"{table.path.name} is taken for a version of {earlier.paths[-1]}, "
        f"so {earlier.n_shared} readings are repeats{remedy}"
    )


def _content(entry: Accepted) -> str:
    return digest(json.dumps(to_fields(entry.reading), sort_keys=True))[:8].hex()


def _recognise(
    connection: Connection, asset: str, path: str, rows: list[_Row], edited: bool
) -> _Comparison | None:
    by_cell = {row.cell: row.content for row in rows}
    contents = Counter(row.content for row in rows)
    comparisons = []
    for stored in files.listing(connection, asset):
        before = [_Row(*row) for row in stored["contents"]]
        equal = Counter(by_cell[row.cell] == row.content for row in before if row.cell in by_cell)
        shared = (contents & Counter(row.content for row in before)).total()
        comparisons.append(
            _Comparison(
                file=stored["id"],
                paths=stored["paths"],
                rows=before,
                same_path=path in stored["paths"],
                n_equal=equal[True],
                n_unequal=equal[False],
                n_shared=shared,
                n_shorter=min(len(before), len(rows)),
            )
        )
    candidates = [
        c for c in comparisons if c.agrees or c.resembles or (edited and (c.same_path or c.n_shared))
    ]
    best = max(
        candidates,
        key=lambda c: (c.agrees and c.same_path, c.n_shared, c.agrees, c.same_path, c.file),
        default=None,
    )
    if best is None or best.agrees or edited:
        return best
    raise ReadingError(
        f"{path}: its rows have no time or id, and {best.n_shared} of them were imported before from "
        f"{best.paths[-1]}, but others differ or have moved. Nothing was stored from it. Add "
        "`--file-is edited` if it is a changed version of that file, or `--file-is new` if all its rows "
        "are new measurements"
    )


def _merge(earlier: _Comparison, rows: list[_Row]) -> tuple[list[int], list[_Row]]:
    """Each row's place in the file's list, and that list as it is to be remembered."""
    # Unless the file was edited, rows that it lacks are still its own: this is only a shorter copy.
    remembered = [row if earlier.agrees else row._replace(row=None) for row in earlier.rows]
    free = dict(enumerate(earlier.rows))
    places: dict[int, int] = {}

    def pair(key: Callable[[_Row], Hashable], candidates: Iterable[int]) -> None:
        waiting = defaultdict[Hashable, deque[int]](deque)
        for place in candidates:
            waiting[key(free[place])].append(place)
        for index, row in enumerate(rows):
            if index not in places and (queue := waiting.get(key(row))):
                places[index] = queue.popleft()
                del free[places[index]]

    pair(lambda row: row, free)  # untouched
    pair(lambda row: row.content, [place for place in free if remembered[place].row is None])  # moved
    pair(lambda row: row.cell, free)  # changed where it stood, which makes it a conflict
    for index, row in enumerate(rows):
        if index in places:
            remembered[places[index]] = row
        else:
            places[index] = len(remembered)
            remembered.append(row)
    return [places[index] for index in range(len(rows))], remembered
