"""What each column of a table means to an asset."""

from dataclasses import dataclass

from monitor.assets.asset import Asset
from monitor.assets.sections.files import ColumnName, FileSettings
from monitor.assets.values.units import convert
from monitor.common.spelling import shown
from monitor.errors import ReadingError
from monitor.ingestion.files.clocks import Clock, find_clocks
from monitor.ingestion.files.headers import Header, no_such_column
from monitor.ingestion.files.stated_units import expected_unit
from monitor.ingestion.files.titles import Title, by_name, folded
from monitor.readings.checking import KEYS


@dataclass(frozen=True, slots=True)
class Column:
    name: str  # of a sensor, a channel, a condition, a key or an item of metadata
    index: int
    unit: str | None = None
    convert_to: str | None = None  # for a condition, which takes no unit along
    clock: Clock | None = None


@dataclass(frozen=True)
class Layout:
    header: Header
    wide: bool
    values: list[Column]  # each gives a reading: `value` alone, or one for each sensor
    conditions: list[Column]
    labels: list[Column]  # the other keys, and metadata
    filters: list[tuple[int, tuple[str | float, ...]]]
    clocks: list[Clock]
    unused: list[str]  # the titles of columns that mean nothing to the asset
    unread: list[int]  # the indices of those, and of columns without titles
    width: int


def lay_out(asset: Asset, settings: FileSettings, header: Header) -> Layout:
    """Raises `ReadingError` if a column is missing or there twice, or its unit cannot be converted."""
    titles = header.titles

    def locate(column: ColumnName) -> int:
        return _locate(titles, column)

    places = {name: locate(mapped.column) for name, mapped in settings.columns.items()}
    filters = [(locate(_number_or_title(titles, key)), wanted) for key, wanted in settings.where.items()]
    ignored = {index for name in settings.ignore for index in _answering(titles, name)}
    ignored |= {n - 1 for name in settings.ignore if isinstance(n := _number_or_title(titles, name), int)}
    timed = [locate(column) for column in settings.time.columns] if settings.time else []
    taken = {*places.values(), *ignored, *timed}
    known = dict.fromkeys([*asset.inputs, *asset.conditions, *sorted(KEYS - {"time"})])
    answering = by_name(titles)
    for name in known:
        free = [i for i in _closest(titles, answering.get(folded(name), []), name) if i not in taken]
        found = [i for i in free if titles[i].text == name or titles[i].text not in known]
        if name not in places and found:
            places[name] = _only(found, name)
    taken |= set(places.values())
    clocks = find_clocks(asset, settings, header, timed, taken)
    taken |= {index for clock in clocks for index in clock.indices} | {index for index, _ in filters}

    # A channel's column is a condition in a long table, and where there is no time to join by.
    channels_too = bool(clocks) and not {"sensor", "value"} <= places.keys()
    inputs = [n for n in asset.inputs if n in places and (channels_too or n in asset.sensors)]
    _check_shape(asset, places, inputs)

    def column(name: str, is_value: bool) -> Column:
        index = places[name]
        clock = next((each for each in reversed(clocks) if each.indices[0] < index), next(iter(clocks), None))
        return Column(name, index, *_units(asset, settings, name, titles[index], is_value), clock)

    unused = {title.text: i for i, title in enumerate(titles) if title.text and i not in taken}
    labels = [Column(key, places[key]) for key in sorted(KEYS - {"value"}) if key in places]
    if not (header.by_logger or settings.columns):
        labels += [Column(text, index) for text, index in unused.items() if text not in (*known, "time")]
    width = (
        1 + max(i for i in (*taken, *unused.values()) if i < len(titles)) if settings.header else len(titles)
    )
    return Layout(
        header=header,
        wide=bool(inputs),
        values=[column(name, True) for name in sorted(inputs, key=places.__getitem__) or ["value"]],
        conditions=[
            column(name, False)
            for name in asset.conditions
            if name in places and (name in asset.sensors or name not in inputs)
        ],
        labels=labels,
        filters=filters,
        clocks=clocks,
        unused=list(unused),
        unread=[index for index in range(width) if index not in taken],
        width=width,
    )


def _answering(titles: list[Title], name: str) -> list[int]:
    return _closest(titles, [index for index, title in enumerate(titles) if title.answers_to(name)], name)


def _closest(titles: list[Title], answering: list[int], name: str) -> list[int]:
    """Those whose whole text is the name, if there are any."""
    return [index for index in answering if folded(titles[index].text) == folded(name)] or answering


def _locate(titles: list[Title], column: ColumnName) -> int:
    if isinstance(column, int):
        if column > len(titles):
            raise ReadingError(f"[[files]] names column {column}, but it has only {len(titles)}")
        return column - 1
    found = [i for i, title in enumerate(titles) if title.text == column] or _answering(titles, column)
    if not found:
        raise no_such_column(column, titles)
    return _only(found, column)


def _only(found: list[int], name: str) -> int:
    if len(found) > 1:
        raise ReadingError(
            f"two columns are named {name!r}, numbers {found[0] + 1} and {found[1] + 1}; "
            "choose one by its number in `columns` under [[files]]"
        )
    return found[0]


def _number_or_title(titles: list[Title], key: str) -> ColumnName:
    """TOML's keys are always text."""
    return int(key) if key.isdecimal() and int(key) > 0 and not _answering(titles, key) else key


def _check_shape(asset: Asset, places: dict[str, int], inputs: list[str]) -> None:
    keys = [key for key in ("sensor", "value") if key in places]
    if inputs and keys:
        raise ReadingError(
            "a table has either the columns 'sensor' and 'value' or a column for each sensor, "
            f"but this has {keys[0]!r} and {inputs[0]!r}"
        )
    if not inputs and len(keys) < 2:
        raise ReadingError(
            f"it needs 'sensor' and 'value', or a column for a sensor ({', '.join(asset.inputs)}), and a "
            "time for a channel; `columns` under [[files]] in the asset file maps other titles"
        )


def _units(
    asset: Asset, settings: FileSettings, name: str, title: Title, is_value: bool
) -> tuple[str | None, str | None]:
    """The column's unit, and for a condition the one to convert it to."""
    mapped = settings.columns.get(name)
    brackets_are_its_name = title.name != title.text and folded(title.text) == folded(name)
    in_title = "" if brackets_are_its_name and title.unit in title.text else title.unit
    unit = mapped.unit if mapped and mapped.unit is not None else in_title
    convert_to = mapped.convert_to if mapped else None
    label = f"column {shown(title.text)}" if title.text else f"the column of {name!r}"
    if convert_to and (is_value or not unit):
        why = "it is converted to the `unit` that the asset file gives it" if is_value else "it has no `unit`"
        raise ReadingError(f"`convert_to` does not apply to {label}: {why}")
    if not unit or name == "value":
        return unit or None, None
    if is_value:
        wanted, remedy = expected_unit(asset, name), f"give {name!r} a `unit` (with a `scale`, a `raw_unit`)"
    else:
        channel = asset.channels.get(name)
        wanted, remedy = (
            convert_to or (channel.unit if channel else None),
            "say which the model wants with `convert_to`",
        )
    if not wanted:
        raise ReadingError(
            f"{label} is in {shown(unit)}, but no unit is declared for {name!r}: {remedy}, or take the "
            'numbers as they are with `unit = ""` in its entry of `columns` under [[files]]'
        )
    try:
        convert(1.0, unit, wanted)
    except ReadingError as error:
        raise ReadingError(
            f"{label}: {error}; state its `unit` in its entry of `columns` under [[files]]"
        ) from None
    return unit, None if is_value else wanted
