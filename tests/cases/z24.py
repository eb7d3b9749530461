"""The Z24 bridge: its second natural frequency against temperature, hour by hour, until it was damaged.

The model is a straight line, which frost breaks. The file has no dates, so the origin is arbitrary. The error
is rounded from the residuals of the sound bridge above 0 °C. The limit state is only an illustration.
"""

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
