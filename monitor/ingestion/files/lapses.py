"""Sensors whose values have stopped coming in a watched folder, while rows go on arriving."""

from dataclasses import dataclass, field

from monitor.ingestion.files.blanks import Blanks

_FEWEST_ROWS = 3
_GAPS_KEPT = 5


@dataclass
class Lapse:
    """Of one sensor, over all the folder's files. It holds only what JSON can."""

    n_rows: int = 0  # since its last value
    gaps: list[int] = field(default_factory=list)  # the latest, since a slow sensor leaves rows blank
    beside: list[str] = field(default_factory=list)  # the sensors in the table that it was last in
    has_column: bool = True

    @property
    def is_unusual(self) -> bool:
        return self.n_rows >= _FEWEST_ROWS and self.n_rows > 2 * max(self.gaps, default=0)


def lapses_after(lapses: dict[str, Lapse], blanks: Blanks) -> dict[str, Lapse]:
    """By sensor, once the rows that `blanks` has seen are added."""
    after = dict(lapses)
    for name, lapse in lapses.items():
        # The table that it was in has come without it, and with a column that means nothing.
        if blanks.has_unread_columns and not blanks.columns.keys().isdisjoint(lapse.beside):
            after[name] = Lapse(lapse.n_rows + blanks.n_rows, lapse.gaps, lapse.beside, has_column=False)
    for name, filling in blanks.columns.items():
        lapse = lapses.get(name, Lapse())
        n_rows, gaps = lapse.n_rows + blanks.n_rows, lapse.gaps
        if filling.first:
            gap = max(lapse.n_rows + filling.first - 1, filling.longest_gap)
            n_rows, gaps = blanks.n_rows - filling.last, [*gaps, gap][-_GAPS_KEPT:]
        after[name] = Lapse(n_rows, gaps, list(blanks.columns))
    return after
