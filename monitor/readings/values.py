"""Numbers, times and labels, from the forms in which readings bring them."""

import math
import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import SupportsFloat

from monitor.assets.values.dates import AmbiguousDate, parse_written, spelt_out
from monitor.common.spelling import shown
from monitor.errors import ReadingError

LONGEST_LABEL = 200

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NUMERIC = (str, SupportsFloat)
_COUNT = re.compile(r"[\d.]+")
_OTHER_COUNTS = ". For another count in a file, give `columns.time` a `unit` and an `origin` under [[files]]"
_EPOCH_TEXT = re.compile(r"\d{9,}(\.\d+)?", re.ASCII)


def to_number(key: str, given: object) -> float:
    """A finite number, from a number of any type or from its text."""
    if isinstance(given, float):
        number = float(given)
    elif isinstance(given, _NUMERIC) and not _only_looks_numeric(given):
        try:
            number = float(given.replace("−", "-") if isinstance(given, str) else given)
        except OverflowError:
            raise ReadingError(f"{key} is too large for a floating-point number") from None
        except (TypeError, ValueError):
            raise ReadingError(f"{key} must be a number, not {shown(given)}") from None
    else:
        raise ReadingError(f"{key} must be a number, not {shown(given)}")
    if not math.isfinite(number):
        raise ReadingError(f"{key} must be finite, not {shown(given)}")
    return number + 0.0  # −0.0 becomes 0.0


def _only_looks_numeric(given: object) -> bool:
    """Whether `float` would accept what nobody means as a measurement."""
    if isinstance(given, str):
        return "_" in given
    return isinstance(given, bool) or _numpy_kind(given) not in ("", "i", "u", "f")


def _numpy_kind(given: object) -> str:
    """NumPy's letter for the type of a scalar, or "" for anything else, without importing NumPy."""
    return getattr(getattr(given, "dtype", None), "kind", "")


def to_label(key: str, given: object) -> str:
    """A name or an id. A whole number means the same as its digits, so JSON and CSV agree."""
    if isinstance(given, str):
        label = given.strip()
    elif type(given) is int or _numpy_kind(given) in ("i", "u"):
        label = str(given)
    elif isinstance(given, float) and math.isfinite(given):
        label = str(int(given) if given.is_integer() else given)
    else:
        raise ReadingError(f"{key} must be text or a whole number, not {shown(given)}")
    if len(label) > LONGEST_LABEL or not label.isprintable():
        raise ReadingError(f"{key} must be at most {LONGEST_LABEL} printable characters, not {shown(given)}")
    return label


def plain_spaces(given: object) -> object:
    """Text with one ordinary space for each run of blanks, such as the no-break space of a pasted unit."""
    return " ".join(given.split()) if isinstance(given, str) else given


def to_time(
    given: object,
    zone: tzinfo = UTC,
    *,
    date_order: str | None = None,
    repeated_hour: str | None = None,
    in_file: bool = True,
) -> datetime:
    """A time in UTC. One that names no zone is taken to be in `zone`.

    `repeated_hour`, "first" or "second", settles a time that occurs twice because the clocks go back.
    Only a time `in_file` gets advice on the settings of files.
    """
    if type(given) is datetime and given.tzinfo is UTC:
        return given
    try:
        time = _parse_time(given, date_order)
        if time.tzinfo is not None:
            return time.astimezone(UTC)
        if zone is UTC:
            return time.replace(tzinfo=UTC)
        first, second = (time.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1))
    except AmbiguousDate as error:
        raise ReadingError(
            f"time {shown(given)} is not understood: it could be {' or '.join(map(str, error.args))}. "
            "Write the year first" + (", or for a file set `date_order` under [[files]]" if in_file else "")
        ) from None
    except (ValueError, OverflowError):
        order = f' with `date_order` "{date_order}"' if date_order else ""
        raise ReadingError(
            f"time {shown(given)} is not understood{order}: write it as in 2026-03-01T08:00:00Z, "
            "or as seconds or milliseconds since 1970"
            + (_OTHER_COUNTS if in_file and _COUNT.fullmatch(shown(given).strip("'")) else "")
        ) from None
    if first > second:
        raise ReadingError(
            f"time {shown(given)} does not exist in {zone}, where the clocks go forward then: "
            'if the logger keeps winter time all year, set `timezone` to its offset, as in "+01:00"'
        )
    if first < second and repeated_hour is None:
        raise ReadingError(
            f"time {shown(given)} occurs twice in {zone}, where the clocks go back then: "
            "write its UTC offset, or "
            + ("for a file set `repeated_hour` under [[files]]" if in_file else "send times in UTC")
        )
    return second if repeated_hour == "second" else first


def _parse_time(given: object, date_order: str | None) -> datetime:
    if isinstance(given, date):
        return datetime.fromisoformat(given.isoformat())  # also makes pandas' subclasses plain
    if not isinstance(given, str) and _numpy_kind(given) == "M":
        given = str(given)
    if not isinstance(given, str) or _EPOCH_TEXT.fullmatch(given.strip()):
        count = to_number("time", given)
        if (1.9e11 < count < 2.1e11 or count > 1.9e13) and (compact := spelt_out(f"{count:.0f}", None)):
            return datetime.fromisoformat(compact)  # as milliseconds, 202603010800 would be in 1976
        return _from_epoch(count)
    try:
        return datetime.fromisoformat(given.strip())
    except ValueError:
        return parse_written(given, date_order)


def _from_epoch(count: float) -> datetime:
    """The two ranges both span 1973 to 2286, so the size of the count settles its unit."""
    if 1e8 <= count < 1e10:
        return _EPOCH + timedelta(seconds=count)
    if 1e11 <= count < 1e13:
        return _EPOCH + timedelta(milliseconds=count)
    raise ValueError(count)


def time_text(time: datetime) -> str:
    """A time in UTC, as JSON output spells it."""
    return time.isoformat().replace("+00:00", "Z")
