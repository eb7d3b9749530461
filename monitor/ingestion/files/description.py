"""How a file was understood, in words."""

from monitor.common.spelling import shown
from monitor.ingestion.files.columns import Column, Layout
from monitor.ingestion.files.tables import DataTable

_MOST_NAMED = 8
_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs"}


def describe(table: DataTable) -> dict[str, str]:
    facts = {"format": table.rows.format}
    if not table.rows.format.startswith("xlsx"):
        guessed = table.source.encoding == "utf-8" and not table.settings.encoding
        facts["encoding"] = "utf-8, or else Windows-1252" if guessed else table.source.encoding
        if table.rows.layout:
            separator = table.rows.layout.header.separator
            facts["separator"] = _SEPARATORS.get(separator, repr(separator))
    if table.settings in table.asset.files:
        facts["settings"] = f'[[files]] with match = "{table.settings.match}"'
    facts["decimal mark"] = "comma" if table.decimal == "," else "point"
    if table.date_order:
        facts["date order"] = table.date_order
    return facts


def describe_columns(layout: Layout) -> dict[str, str]:
    def title(index: int) -> str:
        text = layout.header.titles[index].text
        return f"column {index + 1}" + (f" {shown(text)}" if text else "")

    def origin(column: Column) -> str:
        target = f", converted to {column.convert_to}" if column.convert_to else ""
        return title(column.index) + (f", in {column.unit}" if column.unit else "") + target

    clocks = dict.fromkeys(column.clock for column in layout.values if column.clock)
    times = [f"{' and '.join(map(title, clock.indices))}, {clock.describe()}" for clock in clocks]
    columns = [*layout.values, *layout.conditions, *layout.labels]
    return {"time": "; ".join(times) or "none"} | {column.name: origin(column) for column in columns}


def passed_over(table: DataTable) -> list[str]:
    """What the user may not expect to be left out."""
    if table.layout is None:
        return []
    header, notes = table.layout.header, []
    if header.skipped:
        lines = [shown(" ".join(filter(None, cells))) for cells in header.above]
        more = f" and {len(lines) - _MOST_NAMED} more" if len(lines) > _MOST_NAMED else ""
        notes.append(f"no readings are taken from above the header: {', '.join(lines[:_MOST_NAMED])}{more}")
    if (unused := table.layout.unused) and not table.settings.columns:
        fate = "not read" if header.by_logger else "kept only as metadata"
        more = f" and {len(unused) - _MOST_NAMED} more" if len(unused) > _MOST_NAMED else ""
        named = ", ".join(map(shown, unused[:_MOST_NAMED]))
        notes.append(f"not a sensor, a condition or a key, so {fate}: {named}{more}")
    if table.may_end_early:
        notes.append("its last line has no line end, and its last value may be cut short")
    return notes + table.doubts
