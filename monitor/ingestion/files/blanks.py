"""Where a wide table's sensors have no value."""

from dataclasses import dataclass

from monitor.ingestion.files.columns import Layout

NO_VALUE = ("NAN", "NaN")  # as loggers write it


@dataclass(slots=True)
class Filling:
    """Of one sensor's column. Rows are counted from 1."""

    n_blank: int = 0
    first: int = 0  # the first row with a value, if there is one
    last: int = 0
    longest_gap: int = 0  # rows between two with values


class Blanks:
    def __init__(self) -> None:
        self.n_rows = 0
        self.columns: dict[str, Filling] = {}
        self.has_unread_columns = False

    def see(self, layout: Layout, cells: list[str]) -> None:
        if layout.header.format == "HOBO" and not any(cells[column.index] for column in layout.values):
            return  # an event
        self.n_rows = row = self.n_rows + 1
        self.has_unread_columns = bool(layout.unused)
        for column in layout.values:
            filling = self.columns.get(column.name) or self.columns.setdefault(column.name, Filling())
            if not (cell := cells[column.index]):
                filling.n_blank += 1
            elif cell not in NO_VALUE:
                if not filling.first:
                    filling.first = row
                elif row - filling.last - 1 > filling.longest_gap:
                    filling.longest_gap = row - filling.last - 1
                filling.last = row
