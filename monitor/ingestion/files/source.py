"""A file's bytes and lines. It can be read several times, and gives the same while a logger appends."""

import codecs
import io
import os
import re
import shutil
import stat
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from monitor.common.text_files import marked_encoding
from monitor.errors import ReadingError

LONGEST_LINE = 2**20  # characters
_BLOCK = 2**16
_NULS = re.compile("\0{3,}")
_KEPT = 1000  # characters at each end of a line that is too long


class FileChanged(ReadingError):
    def __init__(self) -> None:
        super().__init__("it was replaced or cut short while it was being read; try again")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("relwatch-windows-1252", _as_windows_1252)


class Source:
    def __init__(self, path: Path, encoding: str | None = None, *, is_growing: bool = False) -> None:
        """In a file that `is_growing`, a line that is too long must not block the later ones."""
        self._is_growing = is_growing
        self.path = self._stored = path
        try:
            if path.is_fifo():  # a pipe can be read only once
                self._scratch = tempfile.TemporaryDirectory(prefix="relwatch-")
                self._stored = Path(self._scratch.name, "piped")
                with path.open("rb") as pipe, self._stored.open("wb") as copy:
                    shutil.copyfileobj(pipe, copy)
            self.status = self._stored.stat()
        except OSError as error:
            raise ReadingError(f"cannot be read: {error.strerror}") from None
        if not stat.S_ISREG(self.status.st_mode):
            raise ReadingError("cannot be read: it is not a file")
        self.size = self.status.st_size
        self.start = self.read(0, min(self.size, 512))
        marked = marked_encoding(self.start)
        self.encoding = marked or encoding or "utf-8"
        self._errors = "replace" if encoding or self.encoding != "utf-8" else "relwatch-windows-1252"

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        try:
            file = self._stored.open("rb")
        except FileNotFoundError:
            raise FileChanged from None
        except OSError as error:
            raise ReadingError(f"cannot be read: {error.strerror}") from None
        with file:
            if not os.path.samestat(os.fstat(file.fileno()), self.status):
                raise FileChanged
            yield file

    def read(self, start: int, end: int) -> bytes:
        return b"".join(self._blocks(start, end))

    def lines(self, start: int, end: int) -> Iterator[str]:
        """The lines between two byte offsets, without their ends. A run of NULs is cut to two."""
        characters = codecs.getincrementaldecoder(self.encoding)(self._errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        rest = ""
        for block in self._blocks(start, end):
            text = rest + decoder.decode(block)
            whole = (_NULS.sub("\0\0", text) if "\0" in text else text).split("\n")
            if len(whole[0]) > LONGEST_LINE:
                if not self._is_growing:
                    raise ReadingError(f"a line is longer than the limit of {LONGEST_LINE:,} characters")
                whole[0] = f"{whole[0][:_KEPT]}\0\ufffd{whole[0][-_KEPT:]}"
            rest = whole.pop()
            for line in whole:
                yield line if line.isascii() else _tidied(line)
        if rest := (rest + decoder.decode(b"", final=True)).rstrip("\n\x1a"):
            yield _tidied(rest)

    def end_of_lines(self, start: int, end: int) -> int:
        """The offset after the last line end between the two offsets, or `start` if there is none."""
        ends = ["\n\n".encode(self.encoding), "\n\r".encode(self.encoding)]
        width = len(ends[0]) - len("\n".encode(self.encoding))
        feed, carriage_return = (each[-width:] for each in ends)
        end -= end % width
        while end > start:
            first = max(start, end - _BLOCK)
            block = self.read(first, end)
            has_end = feed in block or carriage_return in block
            for at in range(len(block) - width, -1, -width) if has_end else ():
                if block[at : at + width] in (feed, carriage_return):
                    return first + at + width
            end = first
        return start

    def _blocks(self, start: int, end: int) -> Iterator[bytes]:
        with self.open() as file:
            file.seek(start)
            while start < end:
                block = file.read(min(_BLOCK, end - start))
                if not block:
                    raise FileChanged
                start += len(block)
                yield block


def _tidied(line: str) -> str:
    # macOS may write an accent apart from its letter. Files that were joined hold further byte-order marks.
    return unicodedata.normalize("NFC", line).replace("\ufeff", "")
