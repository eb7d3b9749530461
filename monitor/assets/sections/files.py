"""`[[files]]`: how to read the files that need more than their content tells, and where to watch for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, tzinfo
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from monitor.assets.document.table import Table, describe
from monitor.assets.sections.declarations import READING_KEYS, Declarations
from monitor.assets.values.dates import DATE_ORDERS

ColumnName = str | int  # a title, or a number counted from 1

SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0}
DAY_NUMBERS = {"excel": 25_569, "matlab": 719_529}  # of 1 January 1970
_REPEATED_HOURS = ("first", "second", "in_order")


@dataclass(frozen=True)
class MappedColumn:
    column: ColumnName
    unit: str | None = None  # replaces the header's; "" takes the numbers as they are
    convert_to: str | None = None  # for a condition, which has no unit of its own


@dataclass(frozen=True)
class MappedTime:
    columns: tuple[ColumnName, ...]  # several where date and time of day stand apart
    unit: str | None = None  # of a count
    origin: datetime | None = None  # of a count; without a zone it is in the file's
    day_numbers: str | None = None  # whose they are, where the count is of days on the calendar


@dataclass(frozen=True)
class FileSettings:
    """The defaults leave everything to be found from the file."""

    match: str = "*"
    watch: Path | None = None
    header: bool = True
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    timezone: tzinfo | None = None
    repeated_hour: str | None = None
    time: MappedTime | None = None
    columns: Mapping[str, MappedColumn] = field(default_factory=dict)  # by sensor, condition or key
    sensors: Mapping[str, str] = field(default_factory=dict)  # what a long table calls each
    where: Mapping[str, tuple[str | float, ...]] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()

    def matches(self, path: Path) -> bool:
        """Letter case is ignored. A pattern with folders in it is compared with the end of the path."""
        patterns = PurePosixPath(self.match.casefold()).parts
        parts = [part.casefold() for part in path.absolute().parts[-len(patterns) :]]
        return len(parts) == len(patterns) and all(map(fnmatchcase, parts, patterns))


def read_files(document: Table, declared: Declarations, inputs: tuple[str, ...]) -> tuple[FileSettings, ...]:
    """`inputs` are the names that a reading's `sensor` may have."""
    found: list[FileSettings] = []
    for entry in document.tables("files"):
        settings = _read_entry(entry, declared, inputs)
        if any((other.match, other.watch) == (settings.match, settings.watch) for other in found):
            raise entry.error(f'an earlier entry matches "{settings.match}" too, so this would never apply')
        found.append(settings)
    return tuple(found)


def _read_entry(entry: Table, declared: Declarations, inputs: tuple[str, ...]) -> FileSettings:
    entry.allow_only(*(key for key in FileSettings.__dataclass_fields__ if key != "time"))
    columns = entry.table("columns")
    columns.allow_only(*READING_KEYS, *declared.conditions, *inputs)
    keys: dict[str, tuple[str, ...]] = dict.fromkeys(("value", *inputs), ("unit",))
    keys |= dict.fromkeys(declared.conditions, ("unit", "convert_to"))

    def choice(key: str, choices: tuple[str, ...]) -> str | None:
        return entry.choice(key, choices, "choice") if key in entry else None

    settings = FileSettings(
        match=entry.text("match", "*").replace("\\", "/"),
        watch=_folder(entry) if "watch" in entry else None,
        header=entry.flag("header", True),
        sheet=entry.text("sheet") if "sheet" in entry else None,
        encoding=_encoding(entry) if "encoding" in entry else None,
        separator=_separator(entry) if "separator" in entry else None,
        decimal=choice("decimal", (".", ",")),
        date_order=choice("date_order", DATE_ORDERS),
        timezone=entry.zone("timezone") if "timezone" in entry else None,
        repeated_hour=choice("repeated_hour", _REPEATED_HOURS),
        time=_time(columns) if "time" in columns else None,
        columns={name: _column(columns, name, keys.get(name, ())) for name in columns if name != "time"},
        sensors=_sensors(entry.table("sensors"), inputs),
        where={name: _wanted(entry.table("where"), name) for name in entry.table("where")},
        ignore=entry.names("ignore"),
    )
    if not PurePosixPath(settings.match).parts or (settings.watch and "/" in settings.match):
        raise entry.error('must be a pattern for the names of files, as in "*.dat"', "match")
    if not settings.header:
        named = [mapped.column for mapped in settings.columns.values()]
        named += settings.time.columns if settings.time else ()
        if not settings.columns or any(isinstance(column, str) for column in named):
            raise entry.error("with `header = false`, give each column's number, counted from 1", "columns")
    return settings


def _sensors(table: Table, inputs: tuple[str, ...]) -> dict[str, str]:
    table.allow_only(*inputs)
    found: dict[str, str] = {}
    for name in table:
        theirs = table.text(name).strip()
        if theirs in found.values():
            raise table.error(f'another sensor is called "{theirs}" too', name)
        found[name] = theirs
    return found


def _folder(entry: Table) -> Path:
    return (entry.path.parent / Path(entry.text("watch").replace("\\", "/")).expanduser()).resolve()


def _encoding(entry: Table) -> str:
    name = entry.text("encoding")
    try:
        "\n".encode(name)
    except (LookupError, ValueError):
        raise entry.error(f'unknown encoding `{name}`; write it as in "cp1250"', "encoding") from None
    return name


def _separator(entry: Table) -> str:
    separator = entry.entries["separator"]
    if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
        raise entry.error(
            f'must be one character, as in ";" or "\\t", not {describe(separator)}', "separator"
        )
    return separator


def _spelt_out(columns: Table, name: str) -> Table:
    """`crack = 3` is short for `crack = { column = 3 }`."""
    given = columns.entries[name]
    table = Table(
        given if isinstance(given, dict) else {"column": given}, columns.path, f"{columns.place}.{name}"
    )
    if "column" not in table:
        raise table.error("`column` is missing")
    return table


def _column(columns: Table, name: str, keys: tuple[str, ...]) -> MappedColumn:
    table = _spelt_out(columns, name)
    table.allow_only("column", *keys)
    unit = table.entries.get("unit")
    return MappedColumn(
        column=_column_name(table, table.entries["column"]),
        unit=unit if unit in (None, "") else table.text("unit").strip(),
        convert_to=table.text("convert_to").strip() if "convert_to" in table else None,
    )


def _time(columns: Table) -> MappedTime:
    table = _spelt_out(columns, "time")
    table.allow_only("column", "unit", "origin")
    given = table.entries["column"]
    names = tuple(
        _column_name(table, each) for each in (given if given and isinstance(given, list) else [given])
    )
    if "unit" not in table and "origin" not in table:
        return MappedTime(names)
    if len(names) > 1:
        raise table.error("a count is in one column", "column")
    if isinstance(origin := table.entries.get("origin"), str) and origin.lower() in DAY_NUMBERS:
        if table.entries.get("unit", "d") != "d":
            raise table.error(f'must be "d", since {origin} counts days', "unit")
        return MappedTime(names, "d", datetime(1970, 1, 1), origin.lower())
    unit = table.choice("unit", SECONDS_IN, "unit")
    if "origin" not in table:
        raise table.error("`origin` is missing: the time at which the count is 0, as in 1970-01-01T00:00:00Z")
    return MappedTime(names, unit, table.time("origin"))


def _column_name(table: Table, given: object) -> ColumnName:
    if (isinstance(given, str) and given.strip()) or (type(given) is int and given >= 1):
        return given
    raise table.error(f"must be a column's title in quotes, or its number from 1 up, not {describe(given)}")


def _wanted(where: Table, name: str) -> tuple[str | float, ...]:
    given = where.entries[name]
    values = given if isinstance(given, list) else [given]
    if not values or any(type(value) not in (str, int, float) for value in values):
        raise where.error(f"must be text, a number or a list of them, not {describe(given)}", name)
    return tuple(values)
