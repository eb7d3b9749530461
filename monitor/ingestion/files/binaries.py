"""Files that are not text, known by their first bytes."""

from monitor.errors import ReadingError
from monitor.ingestion.files.source import Source

_EXPORT = "export it as CSV"
_KINDS: dict[tuple[bytes, ...], tuple[str, str]] = {
    (b"\xd0\xcf\x11\xe0",): ("an old or encrypted workbook", "save it as CSV or xlsx"),
    (b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"\x28\xb5\x2f\xfd", b"BZh91AY"): ("compressed", "unpack it"),
    (b'"TOB1"', b'"TOB2"', b'"TOB3"'): ("a binary Campbell table (TOB)", "convert it to TOA5"),
    (b"TDSm", b"TDSh"): ("a TDMS file", _EXPORT),
    (b"PAR1\x15", b"PAR1\0"): ("a Parquet file", _EXPORT),
    (b"ARROW1\0",): ("an Arrow file", _EXPORT),
    (b"\x89HDF", b"CDF\x01", b"CDF\x02"): ("an HDF5 or netCDF file", _EXPORT),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): ("a MATLAB file", _EXPORT),
    (b"SQLite format 3\0",): ("a SQLite database", "export its table as CSV"),
    (b"%PDF-",): ("a PDF document", "get its table as CSV"),
}


def refuse_binary(source: Source) -> None:
    for marks, (what, remedy) in _KINDS.items():
        if source.start.startswith(marks):
            raise ReadingError(f"is {what}, not text; {remedy}")
