"""Recognises the CSV that `relwatch readings --csv` writes, so that it can be imported again."""

import re

from monitor.assets.sections.files import FileSettings, MappedColumn
from monitor.ingestion.files.source import Source
from storage.schema import Standing

FIRST_COLUMNS = ["time", "sensor", "value", "unit", "raw", "raw_unit", "n_samples", "standing"]

# An export is imported by its raw values, so that none is calibrated twice. Windows are made afresh from
# their samples, and what was retracted stays out.
EXPORT_SETTINGS = FileSettings(
    columns={"value": MappedColumn("raw"), "unit": MappedColumn("raw_unit")},
    where={"n_samples": ("",), "standing": ("", *(each for each in Standing if each != Standing.RETRACTED))},
)


def is_export(source: Source) -> bool:
    words = re.findall(r"\w+", source.start.decode(source.encoding, "replace"))
    return words[: len(FIRST_COLUMNS)] == FIRST_COLUMNS
