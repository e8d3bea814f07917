"""Spellings of units, against factors worked out by hand."""

import pytest

from xpheno.cf.attributes import conversion

SPELLINGS = {
    ("degC", 1, -273.15): ["K", "k", "Kelvin", "kelvins", "degK", "degrees_K", "°K"],
    ("degC", 1, 0): ["C", "degsC", "degrees C", "deg. C", "Celsius", "degree_Celsius", "℃", "ºC"],
    ("degC", 5 / 9, -160 / 9): ["F", "degF", "°F", "degrees Fahrenheit"],
    ("degC", 0.1, 0): ["0.1 degC", "0.1°C", "1e-1 Celsius"],
    ("mm d-1", 86400, 0): [
        *["kg m-2 s-1", "kg/m^2/s", "kg/(m2 s)", "(kg/m2)/s", "kg m**-2 s**-1", "kg m-2s-1"],
        *["kg.m-2.s-1", "kg m⁻² s⁻¹", "kg m^{-2} s^{-1}", "KG/M2/S", "mm/sec", "kg·m-2·s-1"],
    ],
    ("mm d-1", 1, 0): ["mm/day", "MM/DAY", "millimeters per day", "L m-2 d-1", "mm / d"],
    ("mm d-1", 8, 0): ["mm/3hr", "mm (3 h)-1"],
    ("mm d-1", 86.4, 0): ["gram m-2 s-1"],
    ("mm", 1000, 0): ["m", "m of water equivalent", "Metres"],
    ("mm", 25.4, 0): ["in", "inches"],
    ("mm", 0.1, 0): ["0.1 mm", "0.1mm"],
    ("W m-2", 1, 0): ["W/m2", "w/m^2", "Watts/m2", "W m**-2", "J m-2 s-1", "W/m²"],
    ("W m-2", 1e6 / 86400, 0): ["MJ/m^2/day", "megajoule m-2 day-1", "mj m-2 d-1"],
    ("W m-2", 1000 / 24, 0): ["kW-hr/m^2/day", "kWh/m2/day"],
    ("ppm", 1, 0): ["ppmv", "1e-6", "1.e-6", "umol mol-1", "µmol/mol", "micromol mol-1"],
    ("1", 1, 0): ["", "1", "m3 m-3", "m**3 m**-3", "fraction", "unitless", "none"],
    ("1", 0.01, 0): ["%", "percent"],
}


@pytest.mark.parametrize(("wanted", "spellings"), SPELLINGS.items(), ids=str)
def test_spellings(wanted, spellings):
    target, scale, offset = wanted
    for units in spellings:
        assert conversion(units, target) == pytest.approx((scale, offset), rel=1e-12), units


@pytest.mark.parametrize(
    ("units", "target"),
    [
        ("mm", "degC"),
        ("degree", "degC"),
        ("degrees", "1"),
        ("kg m-3", "1"),
        ("Hz", "s"),
        ("d mm-1", "mm d-1"),
        ("days since 2000-01-01", "d"),
        ("unknown", "1"),
        ("0 mm", "mm"),
        ("mm/(", "mm"),
    ],
)
def test_other_kinds_do_not_convert(units, target, capfd):
    assert conversion(units, target) is None
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("units", "target", "expected"),
    [
        ("Wm**-2", "W m-2", (1, 0)),
        ("MJm-2d-1", "J m-2 d-1", (1e6, 0)),
        ("kgm-2s-1", "mm d-1", (86400, 0)),
        ("mmday-1", "mm d-1", (1, 0)),
        ("oC", "degC", (1, 0)),
        ("mm*10", "mm", None),
    ],
)
def test_units_without_spaces(units, target, expected):
    assert conversion(units, target) == expected
