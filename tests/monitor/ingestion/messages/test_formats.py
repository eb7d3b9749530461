"""What is written by a format's rules is read back."""

import re
from datetime import datetime

from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.ingestion.messages.formats.influx import read_lines
from monitor.ingestion.messages.formats.senml import read_pack
from monitor.ingestion.messages.record import MessageRecord

quick = settings(max_examples=100, deadline=None, derandomize=True)
NAME = st.text('ab ,="\\é', min_size=1, max_size=4)
WHOLE = st.integers(-(2**63), 2**63 - 1)


@quick
@given(
    NAME,
    st.dictionaries(NAME, NAME, max_size=2),
    st.dictionaries(NAME, NAME | WHOLE | st.booleans(), min_size=1, max_size=3),
    st.none() | WHOLE,
)
def test_line_protocol(name, tags, fields, time):
    def escaped(text, special=" ,="):
        return re.sub(rf"([{special}\\])", r"\\\1", text)

    def written(value):
        if isinstance(value, str):
            return '"' + escaped(value, '"') + '"'
        return str(value) if isinstance(value, bool) else f"{value}i"

    series = ",".join([escaped(name), *(f"{escaped(key)}={escaped(tag)}" for key, tag in tags.items())])
    values = ",".join(f"{escaped(key)}={written(value)}" for key, value in fields.items())
    line = f"{series} {values} {'' if time is None else time}"
    assert read_lines(line) == [MessageRecord(fields, {"name": name, "tags": tags}, time)]


SMALL = st.integers(-3, 3)


@quick
@given(st.lists(st.tuples(st.sampled_from("ab"), SMALL, SMALL, st.none() | SMALL), max_size=6))
def test_senml_bases_change_nothing(measurements):
    start, pack, base = 1_772_352_000, [{"bn": "dev:", "bt": 1_772_352_000}], 0
    for name, time, value, new_base in measurements:
        base = base if new_base is None else new_base
        bases = {} if new_base is None else {"bt": start + base, "bv": base}
        pack.append(bases | {"n": name, "t": time - base, "v": value - base})
    found = [
        (name, datetime.fromisoformat(record.time).timestamp(), value)
        for record in read_pack(pack)
        for name, value in record.values.items()
    ]
    assert sorted(found) == sorted((f"dev:{name}", start + t, v) for name, t, v, _ in measurements)
