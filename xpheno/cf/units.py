"""The quantities xpheno reads, their physical ranges, and conversion from CF unit spellings.

A general units library takes longer to import than all of xpheno, and knows neither that
a kilogram of water on a square metre is a millimetre nor spellings such as E-OBS's `Celsius`.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from xpheno._errors import InputError


@dataclass(frozen=True)
class Quantity:
    kind: str
    units: str  # what xpheno converts it to
    examples: str
    low: float  # values outside low..high are not physical
    high: float
    floor: float = float("-inf")  # rounding noise below this is raised to it

    def __repr__(self) -> str:
        return self.kind


TEMPERATURE = Quantity("temperature", "degC", "'K' or 'degC'", -95, 70)
PRECIPITATION = Quantity("precipitation", "mm d-1", "'kg m-2 s-1' or 'mm d-1'", -5, 12000, 0)
# Rates within a day run higher than a day's total, for which 999 and 9999 are usual fills.
DAILY_PRECIPITATION = replace(PRECIPITATION, high=998)
SUNLIGHT = Quantity("shortwave flux", "W m-2", "'W m-2'", -20, 1600, 0)
RADIATION = Quantity("radiation flux", "W m-2", "'W m-2'", -900, 1600)
WATER = Quantity("amount of water", "mm", "'kg m-2' or 'mm'", -1, 50000, 0)
WATER_FRACTION = Quantity("volume fraction", "1", "'1', 'm3 m-3' or '%'", -0.01, 1, 0)
DAYLIGHT = Quantity("duration", "d", "'s' or 'h'", 0, 1.001)
LEAF_AREA = Quantity("leaf area index", "1", "'1' or 'm2 m-2'", 0, 20)
CO2 = Quantity("CO2 concentration", "ppm", "'ppm' or 'mol mol-1'", 100, 5000)
DATE = Quantity("day of year", "1", "'1'", 0.5, 366.5)
DEPTH = Quantity("depth", "m", "'m' or 'cm'", 0.01, 50)
HEIGHT = Quantity("elevation", "m", "'m'", -500, 9000)
ANY = Quantity("number", "1", "'1'", -1e18, 1e18)  # for values that xpheno made itself

_Dimensions = tuple[int, int, int]  # powers of mass, length and time
_MASS, _LENGTH, _TIME, _NONE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 0, 0)
_SYMBOLS: dict[str, tuple[float, _Dimensions]] = {
    symbol: (size, dimensions)
    for symbols, size, dimensions in [
        ("kg kilogram", 1, _MASS),
        ("g", 1e-3, _MASS),
        ("m meter metre", 1, _LENGTH),
        ("km kilometer kilometre", 1e3, _LENGTH),
        ("cm centimeter centimetre", 1e-2, _LENGTH),
        ("mm millimeter millimetre", 1e-3, _LENGTH),
        ("in inch inche", 0.0254, _LENGTH),
        ("s sec second", 1, _TIME),
        ("min minute", 60, _TIME),
        ("h hr hour", 3600, _TIME),
        ("d day", 86400, _TIME),
        ("w watt", 1, (1, 2, -3)),
        ("j joule", 1, (1, 2, -2)),
        ("kj", 1e3, (1, 2, -2)),
        ("mj", 1e6, (1, 2, -2)),
        ("mol mole fraction dimensionless unitless none", 1, _NONE),
        ("% percent", 1e-2, _NONE),
        ("ppm ppmv umol µmol μmol micromol", 1e-6, _NONE),
    ]
    for symbol in symbols.split()
}
_TOKEN = re.compile(r"\s*(/|per\b)?\s*(?:([a-zµμ%]+)([-+]?\d+)?|(\d+\.?\d*(?:e[-+]?\d+)?))[\s.*·]*")
_TEMPERATURES = {
    **dict.fromkeys(["k", "kelvin"], (1.0, -273.15)),
    **dict.fromkeys(["c", "celsius", "celcius", "centigrade"], (1.0, 0.0)),
    **dict.fromkeys(["f", "fahrenheit"], (5 / 9, -160 / 9)),
}


@lru_cache(maxsize=256)
def _parse(units: str) -> tuple[float, _Dimensions] | None:
    text = units.lower().translate(str.maketrans("⁻¹²³", "-123"))
    text = re.sub(r"\*\*|\^|[{}]| of water equivalent", "", text).strip()
    text = re.sub(r"/\s*\(([^()]*)\)", lambda m: "/" + "/".join(re.split("[ *.]+", m[1])), text)
    size, powers, at = 1.0, [0, 0, 0], 0
    while at < len(text):
        if not (token := _TOKEN.match(text, at)):
            return None
        divides, symbol, power, number = token.groups()
        if number:
            known = (float(number), _NONE) if float(number) else None
        else:
            known = _SYMBOLS.get(symbol) or _SYMBOLS.get(symbol.removesuffix("s"))
        if known is None or symbol == "ms":
            return None
        exponent = int(power or 1) * (-1 if divides else 1)
        size *= known[0] ** exponent
        powers = [have + exponent * add for have, add in zip(powers, known[1], strict=True)]
        at = token.end()
    if powers[:2] == [1, -2]:  # water: a mass on an area is a depth
        size, powers = size / 1000, [0, 1, powers[2]]
    return size, (powers[0], powers[1], powers[2])


def _temperature(units: str) -> tuple[float, float] | None:
    return _TEMPERATURES.get(re.sub(r"degrees?|deg|[°º_.\s]", "", units.lower().replace("℃", "c")))


def conversion(units: str, target: str) -> tuple[float, float] | None:
    """Scale and offset that take values in `units` to `target`, if they are of one kind."""
    if (source := _temperature(units)) and (goal := _temperature(target)):
        return source[0] / goal[0], (source[1] - goal[1]) / goal[0]
    have, want = _parse(units), _parse(target)
    if have is None or want is None or have[1] != want[1]:
        return None
    return float(f"{have[0] / want[0]:.14g}"), 0.0


def amount_scale(units: str, quantity: Quantity) -> float | None:
    """The scale from an amount that fell in one day to the quantity's rate, if it is an amount."""
    if quantity not in (PRECIPITATION, SUNLIGHT, RADIATION):
        return None
    found = conversion(f"{units} d-1", quantity.units)
    return found[0] if found else None


def require_conversion(name: str, units: object, quantity: Quantity) -> tuple[float, float]:
    fix = f"ds[{name!r}].attrs['units'] = ..., for example {quantity.examples}"
    if not isinstance(units, str) or (not units.strip() and quantity.units != "1"):
        raise InputError(f"{name!r} has no units, and xpheno never assumes them. Set {fix}.")
    if not (found := conversion(units, quantity.units)):
        raise InputError(
            f"{name!r} has the units {units!r}, which are not units of {quantity.kind}. "
            f"If the label is wrong, set {fix}."
        )
    return found
