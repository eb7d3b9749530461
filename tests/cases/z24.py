"""The Z24 bridge: its second natural frequency against temperature, hour by hour, until it was damaged.

The model is a straight line, which frost breaks. The file has no dates, so the origin is arbitrary. The error
is rounded from the residuals of the sound bridge above 0 °C. The limit state is only an illustration.
"""

import csv
from datetime import UTC, datetime, timedelta

from tests.cases.virkler import DATA as VIRKLER

DATA = VIRKLER.with_name("z24_frequencies_temperature.csv")
LAST_SOUND = 3462  # `obs`

ASSET = """\
name = "z24"
conditions = ["temp"]

[variables]
at_10 = { dist = "normal", mean = 5.2, sd = 0.2 }      # Hz, at 10 °C
slope = { dist = "normal", mean = 0, sd = 0.01 }       # Hz per °C
needed = { dist = "normal", mean = 4.6, sd = 0.15 }    # Hz

[sensors.f2]
unit = "Hz"
error = { kind = "normal", sd = 0.05, correlation_time = "2.8h" }  # 0.7 from one hour to the next

[limit_states.stiffness]
at = { temp = 20 }

[[files]]
match = "z24*.csv"
columns.f2 = "f2_Hz"
columns.time = { column = "slot", unit = "h", origin = 1997-11-11T00:00:00Z }
"""

MODEL = """\
def f2(at_10, slope, temp):
    return at_10 + slope * (temp - 10)

def stiffness(at_10, slope, needed, temp):
    return f2(at_10, slope, temp) - needed
"""


def write_z24(folder):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "asset.toml").write_text(ASSET, encoding="utf-8")
    (folder / "model.py").write_text(MODEL, encoding="utf-8")
    return folder


def write_kinked(folder, error):
    """With a steeper line in frost, and this `error = …` line."""
    lines = [error if line.startswith("error") else line for line in ASSET.splitlines()]
    asset = "\n".join(lines).replace("needed =", 'frost = { dist = "normal", mean = 0, sd = 0.1 }\nneeded =')
    model = MODEL.replace("f2(at_10, slope, temp) - needed", "at_10 + slope * (temp - 10) - needed")
    model += "\ndef f2(at_10, slope, frost, temp):\n"
    model += "    return at_10 + slope * (temp - 10) + frost * temp * (temp < 0)\n"
    (write_z24(folder) / "asset.toml").write_text(asset, encoding="utf-8")
    (folder / "model.py").write_text(model, encoding="utf-8")
    return folder


def z24_readings():
    origin = datetime(1997, 11, 11, tzinfo=UTC)
    with DATA.open() as file:
        return [
            {
                "sensor": "f2",
                "value": row["f2_Hz"],
                "temp": row["temp"],
                "time": origin + timedelta(hours=int(row["slot"])),
            }
            for row in csv.DictReader(file)
        ]
