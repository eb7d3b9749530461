"""Compares the rows of a file with those of earlier files, in a scratch database on disk.

A file may have more rows than memory holds.
"""

import sqlite3
from collections.abc import Iterable, Iterator
from typing import NamedTuple


class Row(NamedTuple):
    row: int | None  # `None` once an edit has removed it from the file
    sensor: str
    content: str


class Overlap(NamedTuple):
    n_equal: int  # cells that both have, with equal content
    n_unequal: int
    n_shared: int  # readings that both have, in whichever row


class RowLists:
    """`present` is the file being imported, and `earlier` the one that it is set against."""

    def __init__(self, rows: Iterable[Row]) -> None:
        self._scratch = sqlite3.connect("")
        for name in ("present", "earlier"):
            self._run(f"CREATE TABLE {name} (place INTEGER PRIMARY KEY, row, sensor, content)")
        self._run("CREATE TABLE pairs (present INTEGER PRIMARY KEY, earlier INTEGER UNIQUE)")
        self.size = self._fill("present", rows)

    def close(self) -> None:
        self._scratch.close()

    def set_against(self, earlier: Iterable[Row]) -> Overlap:
        self._fill("earlier", earlier)
        self._run("CREATE INDEX IF NOT EXISTS cells ON present (row, sensor)")
        equal, both = self._run(
            "SELECT total(e.content = p.content), count(*) FROM earlier e JOIN present p USING (row, sensor)"
        ).fetchone()
        (shared,) = self._run(
            "SELECT total(min(e, p)) FROM (SELECT sum(old) e, sum(1 - old) p FROM "
            "(SELECT content, 1 old FROM earlier UNION ALL SELECT content, 0 FROM present) GROUP BY content)"
        ).fetchone()
        return Overlap(int(equal), both - int(equal), int(shared))

    def merge(self, earlier: Iterable[Row], edited: bool) -> None:
        """Gives each present row a place in the earlier list, and brings that list up to date."""
        size = self._fill("earlier", earlier)
        self._run("DELETE FROM pairs")
        if size:
            self._pair("row, sensor, content")  # untouched
            # Unless the file was edited, rows that it lacks are still its own: this is only a shorter copy.
            self._pair("content", "1" if edited else "row IS NULL")  # moved
            self._pair("row, sensor")  # changed where it stood, which makes it a conflict
        self._run(
            "INSERT INTO pairs SELECT place, ? - 1 + row_number() OVER (ORDER BY place) FROM present "
            "WHERE place NOT IN (SELECT present FROM pairs)",
            size,
        )
        if edited:
            self._run("UPDATE earlier SET row = NULL")
        self._run(
            "REPLACE INTO earlier SELECT earlier, row, sensor, content "
            "FROM pairs JOIN present ON place = present"
        )

    def places(self) -> Iterator[int]:
        """After `merge`: each present row's place."""
        return (place for (place,) in self._run("SELECT earlier FROM pairs ORDER BY present"))

    def rows(self, name: str) -> Iterator[Row]:
        return map(Row._make, self._run(f"SELECT row, sensor, content FROM {name} ORDER BY place"))

    def last_row(self) -> int:
        """After `merge`: the last row that any version of the file has had a reading in."""
        return self._run("SELECT max(row) FROM earlier").fetchone()[0]

    def _pair(self, key: str, condition: str = "1") -> None:
        """Pairs the rows that are still free and equal in `key`, first with first."""

        def free(name: str, condition: str) -> str:
            return (
                f"(SELECT place, {key}, row_number() OVER (PARTITION BY {key} ORDER BY place) turn "
                f"FROM {name} WHERE place NOT IN (SELECT {name} FROM pairs) AND {condition})"
            )

        self._run(
            f"INSERT INTO pairs SELECT p.place, e.place FROM {free('present', '1')} p "
            f"JOIN {free('earlier', condition)} e USING ({key}, turn)"
        )

    def _fill(self, name: str, rows: Iterable[Row]) -> int:
        self._run(f"DELETE FROM {name}")
        numbered = ((place, *row) for place, row in enumerate(rows))
        return max(self._scratch.executemany(f"INSERT INTO {name} VALUES (?, ?, ?, ?)", numbered).rowcount, 0)

    def _run(self, statement: str, *parameters: object) -> sqlite3.Cursor:
        return self._scratch.execute(statement, parameters)
