"""Mangled input gives a value or a refusal, promptly, and the same on any machine."""

import locale
import os
import random
import time
from contextlib import suppress
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from monitor.assets.loading import load_asset
from monitor.assets.values.paths import check_path, find
from monitor.assets.values.units import convert
from monitor.errors import ReadingError
from monitor.ingestion.messages.decoding import decode
from monitor.readings.entries import Accepted
from monitor.readings.values import to_time
from tests.harness.mast import write_mast_with_streams

NOW = datetime(2026, 5, 1, tzinfo=UTC)
PIECES = [
    *"0129 ,.:=-+/\\\"'`[](){}|*@?&!<^%#TZie\n\0\u00a0٣²ßİ",
    "24",
    "9999",
    "9" * 30,
    "1e999",
    "PM",
    "[" * 600,
]
TIMES = [
    "2026-10-25T02:30:00.5+01:00",
    "2026-03-01 08:00",
    "Sun, 1 March 2026 8:00:00 PM GMT+1",
    "31.12.9999 24:00",
    "0001/01/01 00:00",
    "20260301T080000",
    "1772352000.5",
]
LINES = [
    r'pi\ er,host=a tilt=1.5,note="a, \"b\"" 1772352000000000000',
    "m sway=2i,load=3 1772352000\nm tilt=1e3",
]
PATHS = ["a.b", "rows[?no > `1`].v | [0]", "rows[::-1].no", "sum(rows[*].v)", "max_by(rows, &v) | ceil(@.v)"]
UNITS = ["kN/m^2", "kNm", "mV/V", "deg C", "rad/s", "dBm", "mm/m", "%RH"]
DOCUMENT = {"a": {"b": 1}, "rows": [{"no": 1, "v": 1e308}, {"no": 2, "v": 10**400}, {"no": "3", "v": None}]}


@pytest.fixture(params=[300, pytest.param(10_000, marks=pytest.mark.slow)])
def outcomes(request):
    def run(parse, examples):
        rng, found = random.Random(1), []
        for _ in range(request.param):
            text = rng.choice(examples)
            for _ in range(rng.randrange(4)):
                place = rng.randrange(len(text) + 1)
                text = text[:place] + rng.choice(["", rng.choice(PIECES)]) + text[place + rng.randrange(3) :]
            began = time.process_time()
            try:
                found.append(parse(text))
            except ReadingError:
                found.append(None)
            assert time.process_time() - began < 2, text
        assert 0 < found.count(None) < len(found)
        return found

    return run


@pytest.fixture
def go_abroad(monkeypatch):
    """To another time zone, and to each of the other locales that is installed."""
    home = locale.setlocale(locale.LC_ALL)

    def go():
        monkeypatch.setenv("TZ", "Pacific/Chatham")
        if os.name == "posix":
            time.tzset()
        for name in ("C", "de_DE.UTF-8", "tr_TR.UTF-8"):
            with suppress(locale.Error):
                locale.setlocale(locale.LC_ALL, name)

    yield go
    monkeypatch.undo()
    if os.name == "posix":
        time.tzset()
    locale.setlocale(locale.LC_ALL, home)


def test_times(outcomes, go_abroad):
    def parse(text):
        return [to_time(text, zone).isoformat() for zone in (UTC, ZoneInfo("Europe/Zurich"))]

    at_home = outcomes(parse, TIMES)
    go_abroad()
    assert outcomes(parse, TIMES) == at_home


def test_line_protocol(outcomes, go_abroad, tmp_path):
    asset = load_asset(write_mast_with_streams(tmp_path, 'topic = "gw"\nformat = "influx"'))

    def parse(text):
        entries = decode(asset, "gw", text.encode(), NOW)
        assert entries
        return [entry.reading for entry in entries if isinstance(entry, Accepted)] or None

    at_home = outcomes(parse, LINES)
    go_abroad()
    assert outcomes(parse, LINES) == at_home


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")  # of JMESPath's older literals
def test_field_paths(outcomes):
    def parse(path):
        try:
            check_path(path)
        except ValueError:
            return None
        return find(DOCUMENT, path)

    outcomes(parse, PATHS)


def test_units(outcomes):
    def parse(unit):
        for target in ("MPa", "Hz", "K", "deg", "mW", "%"):
            with suppress(ReadingError):
                return convert(2.0, unit, target)
        return None

    outcomes(parse, UNITS)
