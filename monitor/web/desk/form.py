"""What was typed into a form, and what is wrong with it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime, tzinfo

from monitor.errors import ReadingError, Refused, RelwatchError
from monitor.ingestion.files.conventions import Conventions
from monitor.readings.values import to_number, to_time
from storage.errors import StorageError

WHOLE = ""  # stands for a field, where a mistake is in none


@dataclass
class Form:
    typed: dict[str, str] = field(default_factory=dict)
    files: dict[str, tuple[str, bytes]] = field(default_factory=dict)  # each with the name that it came under
    errors: dict[str, str] = field(default_factory=dict)  # by field
    _focused: bool = False

    def __getitem__(self, name: str) -> str:
        return self.typed.get(name, "").strip()

    def chosen(self, name: str) -> str:
        """With any spaces at its ends, since it is a name that the page offered."""
        return self.typed.get(name, "")

    def refuse(self, name: str, message: str) -> None:
        """A field's first mistake stands."""
        self.errors.setdefault(name, message)

    @contextmanager
    def checking(self, name: str = WHOLE) -> Iterator[None]:
        """An error ends the block, and is noted for the field that it names, or else for this one."""
        try:
            yield
        except Refused as error:
            self.refuse(error.field, str(error))
        except RelwatchError as error:
            self.refuse(name, str(error))
        except StorageError as error:
            self.refuse(WHOLE, f"the database failed, so try again: {error}")

    def number(self, name: str) -> float | None:
        """With a decimal point or comma. `None` if the field is empty or wrong."""
        if text := self[name]:
            with self.checking(name):
                return _number(text)
        return None

    def time(self, name: str, zone: tzinfo) -> datetime | None:
        if text := self[name]:
            try:
                return to_time(text, zone, in_file=False)
            except ReadingError as error:
                advice = "write the date and the time as in 2026-03-01 14:30"
                self.refuse(name, advice if "since 1970" in str(error) else str(error))
        return None

    def takes_focus(self) -> bool:
        """True for the first on the page to ask."""
        is_first, self._focused = not self._focused, True
        return is_first


def whole_number(text: str) -> int | None:
    """One that a database can hold."""
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


def _number(text: str) -> float:
    marks = Conventions()
    marks.see_number(text)
    with_point = text.replace(",", ".")
    if "," in marks.doubtful:
        raise ReadingError(f"the comma could be for thousands: write {with_point} or {text.replace(',', '')}")
    try:
        return to_number("it", with_point)
    except ReadingError:
        raise ReadingError("write a number such as 12.5 or 12,5, with no unit or thousands marks") from None
