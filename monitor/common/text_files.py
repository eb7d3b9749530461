"""The text of asset and model files, however an editor saved them."""

import codecs
import io
import tokenize
from contextlib import suppress
from pathlib import Path

from monitor.errors import AssetError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path) -> str:
    """The file's text, with no byte-order mark and with plain newlines."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise AssetError(f"{path}: cannot be read: {error.strerror}") from None
    for encoding in _candidate_encodings(data):
        with suppress(UnicodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise AssetError(f"{path}: is not text in a known encoding; save it as UTF-8")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file's first bytes show. Decoding by it leaves a byte-order mark in the text."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _candidate_encodings(data: bytes) -> list[str]:
    if encoding := marked_encoding(data):
        return [encoding]
    try:
        declared, _ = tokenize.detect_encoding(io.BytesIO(data).readline)
    except SyntaxError:
        declared = "utf-8"
    return [declared, "cp1252"]
