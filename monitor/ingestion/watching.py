"""Watched folders, where loggers append to files, rotate, rename and truncate them."""

import json
import logging
import os
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from datetime import UTC, datetime
from pathlib import Path

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.errors import ReadingError
from monitor.ingestion.files.lapses import Lapse, lapses_after
from monitor.ingestion.files.loggers import Unfinished
from monitor.ingestion.files.positions import Position
from monitor.ingestion.files.source import FileChanged, Source
from monitor.ingestion.files.workbooks import is_workbook
from monitor.ingestion.following import follow, reviewed
from monitor.ingestion.store.storing import store_rejections
from monitor.readings.entries import Rejected
from storage.database import Database
from storage.errors import StorageError
from storage.queries import files, troubles

log = logging.getLogger(__name__)

QUIET = 60.0  # seconds without a change, after which what is half written is reported

_MOST_TROUBLES = 10  # of an asset, and one that counts the rest
_WATCHED = "watched "  # begins the subject of each trouble that is noted here
_LONGEST_PATH = 400  # characters, in a trouble
_PASSING = re.compile(r"\.|~\$|.*~$")  # hidden files, as rsync makes; Excel's locks; editors' backups
_Stamp = tuple[int, int, int, int, bool]


class FolderWatcher:
    def __init__(self, database: Database, assets: Iterable[Asset]) -> None:
        self._database = database
        self._folders = {
            asset.name: [
                _Folder(database, asset, folder)
                for folder in dict.fromkeys(settings.watch for settings in asset.files)
                if folder is not None
            ]
            for asset in assets
        }
        self._noted: dict[str, dict[str, str]] = {}  # by asset: the troubles that the database holds

    def poll(self) -> set[str]:
        """The names of the assets that got new readings. After a `StorageError`, call it again."""
        fresh = set()
        for name, folders in self._folders.items():
            fresh |= {name for folder in folders if folder.poll()}
            self._note(name, [trouble for folder in folders for trouble in folder.troubles()])
        return fresh

    def _note(self, asset: str, found: list[tuple[str, str]]) -> None:
        """Also clears what an earlier watcher noted, and is over."""
        standing = {_WATCHED + subject: text for subject, text in found[:_MOST_TROUBLES]}
        if rest := found[_MOST_TROUBLES:]:
            standing[_WATCHED + "folders"] = f"{len(rest)} more watched files or columns are not read rightly"
        if asset not in self._noted:
            with self._database.reading() as connection:
                stored = troubles.listing(connection, asset)
            own = (each for each in stored if each.kind == "ignored" and each.subject.startswith(_WATCHED))
            self._noted[asset] = {each.subject: each.text for each in own}
        if standing != (noted := self._noted[asset]):
            with self._database.writing() as connection:
                for subject in noted.keys() - standing.keys():
                    troubles.clear(connection, asset, "ignored", subject)
                for subject, text in standing.items() - noted.items():
                    troubles.note(connection, asset, troubles.Trouble("ignored", subject, text))
            self._noted[asset] = standing


class _Folder:
    def __init__(self, database: Database, asset: Asset, path: Path) -> None:
        self.asset, self._database, self._path = asset, database, path
        self._settings = {settings.match: settings for settings in asset.files if settings.watch == path}
        self._positions: dict[str, Position] | None = None
        self._settled: dict[str, _Stamp] = {}  # the files that need no look until they change
        self._reported: dict[str, str] = {}
        self._refused: dict[str, str] = {}  # why, by the file's name
        self._reviewed: set[str] = set()  # the files whose doubts are of this edition of the asset file
        self._lapses: dict[str, Lapse] = {}

    def troubles(self) -> Iterator[tuple[str, str]]:
        """What keeps readings from being read rightly at present: each subject, and its text."""
        folder = self._shown("")[-_LONGEST_PATH:]
        if reason := self._reported.get(""):
            yield f"folder {folder}", f"{folder}: {reason}"
            return
        for name, lapse in self._lapses.items():
            # One that says how often it is expected is reported once it is silent.
            source = self.asset.sensors.get(name) or self.asset.channels.get(name)
            if lapse.is_unusual and source and source.signal.expected_every is None:
                cause = "its column has gone blank" if lapse.has_column else "its column is gone or renamed"
                yield (
                    f"column {name} in {folder}",
                    f"{name} has no value in the latest rows in {folder}: {cause}",
                )
        for name, reason in sorted(self._refused.items()):
            path = self._shown(name)[-_LONGEST_PATH:]
            yield f"file {path}", f"the watched file {path} is not read: {reason}"
        for name, position in sorted((self._positions or {}).items()):
            if position.doubt and name not in self._refused:
                path = self._shown(name)[-_LONGEST_PATH:]
                yield f"file {path}", f"in the watched file {path}, {position.doubt}"

    def poll(self) -> bool:
        try:
            present = self._listing()
        except OSError as error:
            self._report("", f"the watched folder cannot be read: {error.strerror}")
            return False
        self._reported.pop("", None)
        self._refused = {name: reason for name, reason in self._refused.items() if name in present}
        self._reviewed &= present.keys()
        self._settled = {
            name: stamp for name, stamp in self._settled.items() if _stamp(present, name) == stamp
        }
        try:
            positions = self._relocated(present)
        except FileChanged:
            return False
        n_new = 0
        for name in sorted(
            present.keys() - self._settled.keys(), key=lambda name: (present[name].st_mtime, name)
        ):
            position = positions.get(name) or self._first_position(name)
            if position is not None:
                n_new += self._read(name, position, present)
        return n_new > 0

    def _listing(self) -> dict[str, os.stat_result]:
        present = {}
        for entry in list(os.scandir(self._path)):
            with suppress(FileNotFoundError):
                if entry.is_file() and not _PASSING.match(entry.name):
                    present[entry.name] = os.stat(entry.path)
        return present

    def _relocated(self, present: dict[str, os.stat_result]) -> dict[str, Position]:
        """The positions, each under the name that its content has now."""
        if self._positions is None:
            with self._database.reading() as connection:
                stored = files.positions(connection, self.asset.name, str(self._path))
                lapses = files.lapses(connection, self.asset.name, str(self._path))
            self._lapses = {name: Lapse(**document) for name, document in lapses.items()}
            self._positions = {name: Position.from_json(document) for name, document in stored.items()}
        kept = {name for name, position in self._positions.items() if self._stays(position, name, present)}
        lost = {name: position for name, position in self._positions.items() if name not in kept}
        if not lost:
            return self._positions
        changes: dict[str, Position | None] = dict.fromkeys(lost)
        for name, position in lost.items():
            free = [other for other in present if other not in kept and not changes.get(other)]
            if position.match in self._settings and (found := self._find(position, free, present)):
                changes[found] = position
                self._settled.pop(found, None)
                if not changes[name] and position.memory.n_rows:
                    changes[name] = Position(position.match, is_new=True)
        self._save(changes)
        return self._positions

    def _stays(self, position: Position, name: str, present: dict[str, os.stat_result]) -> bool:
        if position.match not in self._settings or name not in present:
            return False
        if name in self._settled:
            return True
        # With only its header read, a file is told from the one that replaced it by nothing but its inode.
        if not position.memory.n_rows and position.inode not in (0, present[name].st_ino):
            return False
        return self._continues(position, name, unreadable=True)

    def _find(self, position: Position, names: list[str], present: dict[str, os.stat_result]) -> str | None:
        """The file that `position` was in, or else a copy of it. A header alone does not make a copy."""
        same = [name for name in names if present[name].st_ino == position.inode]
        candidates = same + (names if position.memory.n_rows else [])
        return next((name for name in candidates if self._continues(position, name, unreadable=False)), None)

    def _continues(self, position: Position, name: str, unreadable: bool) -> bool:
        try:
            return position.continues_in(Source(self._path / name))
        except FileChanged:
            raise
        except (ReadingError, OSError):
            return unreadable

    def _first_position(self, name: str) -> Position | None:
        matching = [settings for settings in self._settings.values() if settings.matches(self._path / name)]
        return Position(matching[0].match) if matching else None

    def _read(self, name: str, position: Position, present: dict[str, os.stat_result]) -> int:
        settings = self._settings[position.match]
        quiet, n_new = _is_quiet(present[name]), 0
        try:
            n_new, finished = self._advance(name, settings, position, quiet)
            self._refused.pop(name, None)
            if not finished:
                return n_new
        except FileChanged:
            return 0
        except StorageError:
            raise
        except Unfinished as error:
            self._refused.pop(name, None)
            if quiet:
                self._report(name, str(error))
        except (ReadingError, OSError) as error:
            self._refuse(name, str(error))
        except Exception as error:  # one file must not stop the rest
            log.debug("the fault in full", exc_info=True)
            self._refuse(name, f"it could not be read: {error!r}")
        if stamp := _stamp(present, name):
            self._settled[name] = (*stamp[:4], quiet)
        return n_new

    def _advance(
        self, name: str, settings: FileSettings, position: Position, quiet: bool
    ) -> tuple[int, bool]:
        """How many readings were new, and whether the file's last whole line has been reached."""
        source = Source(self._path / name, settings.encoding, is_growing=True)
        if not position.continues_in(source):
            raise FileChanged
        is_due = position.doubt and name not in self._reviewed
        start = reviewed(self.asset, settings, source, position) if is_due else position
        reached, report, table = follow(self._database, self.asset, settings, source, start)
        if (reached := replace(reached, inode=source.status.st_ino)) != position:
            self._save({name: reached}, lapses_after(self._lapses, table.blanks) if table else None)
        self._reviewed.add(name)
        if reached.doubt and reached.doubt != position.doubt:
            log.warning(f"{self.asset.name}: {name}: {reached.doubt}")
        if table and (warning := table.steps.warning()):
            log.warning(f"{self.asset.name}: {warning}")
        if reached.offset > position.offset:
            self._reported.pop(name, None)
        if report.examples:
            first = report.examples[0]
            log.warning(
                f"{self.asset.name}: {report.rejected} rejected, first {first.source}: {first.reason}"
            )
        if is_workbook(source) or source.end_of_lines(reached.offset, source.size) > reached.offset:
            return report.new, is_workbook(source)
        if quiet and (rest := "".join(source.lines(reached.offset, source.size)).strip()):
            reason = (
                "its last line has no line end, so it may be cut short; `relwatch import` takes it as it is"
            )
            self._report(name, reason, rest)
        return report.new, True

    def _save(self, changes: dict[str, Position | None], lapses: dict[str, Lapse] | None = None) -> None:
        with self._database.writing() as connection:
            if lapses and lapses != self._lapses:
                documents = {name: asdict(lapse) for name, lapse in lapses.items()}
                files.put_lapses(connection, self.asset.name, str(self._path), documents)
            for name, position in changes.items():
                files.put_position(
                    connection, self.asset.name, str(self._path), name, position and position.to_json()
                )
        self._lapses = lapses or self._lapses
        assert self._positions is not None
        for name, position in changes.items():
            if position is None:
                self._positions.pop(name, None)
            else:
                self._positions[name] = position

    def _shown(self, name: str) -> str:
        return os.fsencode(self._path / name).decode(errors="replace")

    def _refuse(self, name: str, reason: str) -> None:
        self._refused[name] = reason
        self._report(name, reason)

    def _report(self, name: str, reason: str, payload: str = "") -> None:
        if self._reported.get(name) == reason:
            return
        path = self._shown(name)
        rejection = Rejected(reason, payload.encode(), path, json.dumps([path, reason, payload]))
        with self._database.writing() as connection:
            store_rejections(connection, self.asset.name, [rejection], datetime.now(UTC))
        self._reported[name] = reason
        log.warning(f"{self.asset.name}: {path}: {reason}")


def _is_quiet(status: os.stat_result) -> bool:
    return time.time() - status.st_mtime > QUIET


def _stamp(present: dict[str, os.stat_result], name: str) -> _Stamp | None:
    """Changes when the file does, and once more when it has gone quiet."""
    status = present.get(name)
    return status and (
        status.st_ino,
        status.st_size,
        status.st_mtime_ns,
        status.st_ctime_ns,
        _is_quiet(status),
    )
