"""The cells of an xlsx workbook."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from monitor.common.spelling import suggestion
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import to_cell
from monitor.ingestion.files.source import Source

LARGEST_SHEET = 2**30  # bytes, unpacked
LARGEST_OTHER_PART = 2**26  # these, unlike sheets, are held in memory
_MOST_ROWS = 2**20  # as in Excel


def is_workbook(source: Source) -> bool:
    return source.start.startswith(b"PK\x03\x04")


def sheet_names(source: Source, chosen: str | None) -> list[str]:
    with _opened(source) as book:
        names = [sheet.title for sheet in book.worksheets]
    if chosen is not None and chosen not in names:
        raise ReadingError(f"it has no sheet `{chosen}`; {suggestion(chosen, names)}")
    return names if chosen is None else [chosen]


def sheet_rows(source: Source, name: str) -> Iterator[list[str]]:
    """A formula gives the value that was saved with it."""
    with _opened(source) as book:
        sheet = book[name]
        sheet.reset_dimensions()  # some programs declare too few rows
        for number, values in enumerate(sheet.iter_rows(values_only=True)):
            if number == _MOST_ROWS:
                raise ReadingError(f"sheet {name!r} has more than the limit of {_MOST_ROWS:,} rows")
            yield [to_cell(value) for value in values]


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import openpyxl  # slow to load, and seldom needed

    with source.open() as file:
        try:
            for part in zipfile.ZipFile(file).infolist():
                limit = LARGEST_SHEET if part.filename.startswith("xl/worksheets/") else LARGEST_OTHER_PART
                if part.file_size > limit:
                    raise ReadingError(
                        f"its part {part.filename!r} unpacks to over the limit of {limit >> 20} MiB"
                    )
            with warnings.catch_warnings(action="ignore"):  # about styles and other things that are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book
        except ReadingError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            raise ReadingError(f"is not text, nor a sound xlsx workbook ({error}); save it as CSV") from None
