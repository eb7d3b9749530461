"""Units that a table states for its columns, and those that the asset wants for them."""

import math
import re
from contextlib import suppress

from monitor.assets.asset import Asset
from monitor.assets.sections.files import FileSettings
from monitor.assets.values.units import MILS, convert
from monitor.errors import ReadingError
from monitor.ingestion.files.cells import is_datum
from monitor.ingestion.files.titles import ZONE, Title, by_name, folded, spelt_for_pint

_NO_VALUE = re.compile(r"[-+]?(nan|n/?a|null|none|inf|err(or)?|missing|#.*|\W*)", re.IGNORECASE)
_SCALED_UNIT = re.compile(r"1e-0?[369]|(0[.,]\d+|1/10+|10+) ?[^\W\de]\D*", re.IGNORECASE)  # as 0.01 mm


def stands_for_no_value(cell: str) -> bool:
    return _NO_VALUE.fullmatch(cell) is not None


def expected_unit(asset: Asset, name: str) -> str | None:
    """The unit in which a sensor's or a channel's raw values are wanted."""
    target = asset.sensors.get(name) or asset.channels[name]
    return target.signal.raw_unit or (target.unit if target.signal.scale is None else None)


def measured_columns(asset: Asset, settings: FileSettings, titles: list[Title]) -> dict[int, list[str]]:
    """By index, the columns that hold values or conditions, each with the units wanted for it."""
    found, answering = {}, by_name(titles)
    known = dict.fromkeys(asset.inputs)
    for name in dict.fromkeys([*known, *asset.conditions, "value"]):
        mapped = settings.columns.get(name)
        column = mapped.column if mapped else name
        inputs = known if name == "value" else known.keys() & {name}
        wanted = [expected_unit(asset, each) for each in inputs] + [mapped.convert_to if mapped else None]
        for index in answering.get(folded(column), []) if isinstance(column, str) else [column - 1]:
            if index < len(titles):
                found[index] = list(dict.fromkeys(filter(None, wanted)))
    return found


def open_columns(asset: Asset, settings: FileSettings, titles: list[Title]) -> dict[int, list[str]]:
    """The measured columns whose unit the asset file leaves to the file."""
    settled = [mapped.column for mapped in settings.columns.values() if mapped.unit is not None]
    return {
        index: wanted
        for index, wanted in measured_columns(asset, settings, titles).items()
        if not any(titles[index].answers_to(c) if isinstance(c, str) else c == index + 1 for c in settled)
    }


def converts(unit: str, wanted: list[str]) -> bool:
    return any(_of_one(unit, each) is not None for each in wanted)


def changes_values(unit: str, wanted: list[str]) -> bool:
    """Whether numbers would be misread if they were in `unit`, and taken to be in one of `wanted`."""
    unit = "thou" if unit.lower() in MILS else unit
    return any((one := _of_one(unit, each)) is not None and not math.isclose(one, 1) for each in wanted)


def differs(unit: str, current: list[str]) -> bool:
    """Whether it is a unit, of whatever kind, and not the one in force."""
    if converts(unit, current):
        return changes_values(unit, current)
    return bool(current) and not _NO_VALUE.fullmatch(unit) and _is_known(unit)


def _is_known(unit: str) -> bool:
    bracketed = f"({spelt_for_pint(unit)})"  # since equal spellings are not looked up
    return converts(unit, [bracketed])


def _of_one(unit: str, target: str) -> float | None:
    if any(character.isalpha() or character in "%‰°" for character in unit):
        with suppress(ReadingError):
            return convert(1.0, spelt_for_pint(unit), target)
    return None


def holds_units(asset: Asset, settings: FileSettings, titles: list[Title], cells: list[str]) -> bool:
    """Whether the row below a header is one of units, be they understood or not."""
    if any(is_datum(c) and not _SCALED_UNIT.fullmatch(c) for c in cells) or names_a_sensor(
        asset, settings, cells
    ):
        return False
    measured = measured_columns(asset, settings, titles)
    if any(
        ZONE.fullmatch(spelt_for_pint(cell))
        for i, cell in enumerate(cells)
        if titles[i:] and titles[i].is_time
    ):
        return True
    # Where rows have times, one without any is no reading that has gone wrong.
    timed = settings.time is not None or any(title.is_time for title in titles)
    if not timed and any(map(is_datum, cells)):
        return False
    for index, cell in enumerate(cells):
        if index in measured and (cell in ("%", "‰", "°", '"') or not _NO_VALUE.fullmatch(cell)):
            unit = spelt_for_pint(cell)
            if timed or cell[0] in "[(" or converts(unit, measured[index]) or _is_known(unit):
                return True
    return False


def names_a_sensor(asset: Asset, settings: FileSettings, cells: list[str]) -> bool:
    """As the rows of a long table do."""
    return not set(map(folded, [*asset.inputs, *settings.sensors.values()])).isdisjoint(map(folded, cells))
