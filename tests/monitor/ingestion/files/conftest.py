import pytest

from monitor.assets.loading import load_asset
from monitor.ingestion.files.tables import read_table
from monitor.readings.entries import Accepted
from monitor.readings.values import time_text
from tests.harness.mast import write_mast


@pytest.fixture
def table_of(tmp_path):
    """Reads a file for the mast under a [[files]] entry."""

    def read(content, entry="", timezone="UTC"):
        edits = {
            "[[alerts]]": f"[[files]]\n{entry}\n[[alerts]]",
            "conditions": f'timezone = "{timezone}"\nconditions',
        }
        path = tmp_path / "a.dat"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(load_asset(write_mast(tmp_path / "mast", edits)), path)

    return read


@pytest.fixture
def outcomes(table_of):
    """Each reading's time and value, or its rejection."""

    def read(*given):
        return [
            (e.reading.time and time_text(e.reading.time), e.reading.value, *e.reading.conditions.values())
            if isinstance(e, Accepted)
            else e.reason
            for e in table_of(*given).entries()
        ]

    return read
