import math

import pytest

from monitor.assets.values.units import convert
from monitor.errors import ReadingError


@pytest.mark.parametrize(
    ("value", "unit", "target", "expected"),
    [
        (100000, "count", "cycles", 100000),
        (2, "kilocycles", "count", 2000),
        (1, "mm/cycle", "um/count", 1000),
        (8 * math.pi, "rad/s", "Hz", 4),
        (60, "rpm", "Hz", 1),
        (60, "RPM", "1/min", 60),
        (60, "rpm", "deg/s", 360),
        (3, "cycles/s", "Hz", 3),
        (3, "1/s", "Hz", 3),
        (1, "kHz^2", "Hz^2", 1e6),
        (0.5, "rev", "deg", 180),
        (1, "mrad", "deg", 0.18 / math.pi),
        (1000, "mm/m", "deg", 45),
        (45, "deg", "mm/m", 1000),
        (1, "mm/m", "microstrain", 1000),
        (1, "µε", "um/m", 1),
        (1, "ue", "uStrain", 1),
        (1, "‰", "%", 0.1),
        (1, "mV/V", "uV/V", 1000),
        (5, "mg/kg", "ppm", 5),
        (1, "N/mm2", "MPa", 1),
        (1, "KN/m²", "kpa", 1),
        (1, "ksf", "psf", 1000),
        (1, "kNm", "N*m", 1000),
        (1, "kN.m", "Nmm", 1e6),
        (1, "kN\u00a0m", "kN·m", 1),
        (1, "kNm/m", "kN", 1),
        (1, "kNm²", "Nmm2", 1e9),
        (1, "kip-ft", "kNm", 1.3558179483),
        (1, "m/s2", "mm s-2", 1000),
        (1, "ms-1", "km/h", 3.6),
        (1, "ms⁻²", "mm/s2", 1000),
        (1, "ms-1", "Hz", 1000),
        (1e6, "µg", "m/s2", 9.80665),
        (1, "MPa*m^0.5", "N/mm**1.5", 1000**0.5),
        (1, "MPa√m", "N mm^(-3/2)", 1000**0.5),
        (1, "in.", "mm", 25.4),
        (1, "ft./s", "in./s", 12),
        (68, "oF", "oC", 20),
        (1, "m per s", "mm/s", 1000),
        (1, "g", "m/s2", 9.80665),
        (1000, "mg", "m/s2", 9.80665),
        (1000, "g", "kg", 1),
        (1000, "thou", "mm", 25.4),
        (1, "mH2O", "kPa", 9.80665),
        (20, "Cel", "K", 293.15),
        (68, "deg F", "ºC", 20),
        (68, "F", "C", 20),
        (1, "°C/m", "K/km", 1000),
        (40, "%RH", "percent", 40),
        (40, "% rh", "%RH", 40),
    ],
)
def test_a_unit_is_converted_rightly(value, unit, target, expected):
    assert convert(value, unit, target) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("mV/V", "microstrain"),
        ("V/V", "m/m"),
        ("mV/V", "%"),
        ("mV/V", "deg"),
        ("mg/kg", "microstrain"),
        ("%RH", "microstrain"),
        ("deg", "microstrain"),
        ("deg", "%"),
        ("count", "microstrain"),
        ("count", "deg"),
        ("cycles", "%"),
        ("mm/cycle", "mm"),
        ("rad/s", "1/s"),
        ("microstrain/s", "Hz"),
        ("dB", "%"),
        ("byte", "count"),
        ("ton", "kg"),
        ("m#m", "mm"),
        ("kg", "kN"),
    ],
)
def test_units_of_different_things_are_refused(one, other):
    for unit, target in ((one, other), (other, one)):
        with pytest.raises(ReadingError):
            convert(1.0, unit, target)
