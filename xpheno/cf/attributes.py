"""What a variable's attributes and numbers mean: its units, its cell methods, and its fill values.

Units are converted by UDUNITS. Data files also hold spellings that UDUNITS refuses or misreads
(`W/M2`, `degrees C`), and take a kilogram of water on a square metre for a millimetre.
"""

import re
from contextlib import suppress
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from cf_units import Unit

# In any case of letters, and in the plural, each of these words is the first of its line.
_SPELLINGS = {
    word.lower() + plural: words.split()[0]
    for words in (
        "kg kilogram",
        "g",
        "m meter metre",
        "km kilometer kilometre",
        "cm centimeter centimetre",
        "mm millimeter millimetre",
        "inch in inche",
        "s sec second",
        "min minute",
        "h hr hour",
        "d day",
        "W watt",
        "J joule",
        "kJ",
        "MJ",
        "mol mole",
        "percent",
        "ppm ppmv",
        "umol µmol μmol micromol",
        "(1) fraction dimensionless unitless none",
        "(W.h) wh",
        "(kW.h) kwh",
        "/ per",
    )
    for word in words.split()
    for plural in ("", "s")
    if word + plural != "ms"
}
_TEMPERATURES = {
    **dict.fromkeys(["k", "kelvin"], "K"),
    **dict.fromkeys(["c", "oc", "celsius", "celcius", "centigrade"], "degC"),
    **dict.fromkeys(["f", "fahrenheit"], "degF"),
}


def _respelled(units: str) -> str:
    """The units in a spelling that UDUNITS reads as their writer meant them."""
    if temperature := _TEMPERATURES.get(re.sub(r"degrees?|deg|[°º_.\s]", "", units.lower())):
        return temperature
    text = units.translate(str.maketrans("⁻−¹²³·", "--123 "))
    text = re.sub(r"(?i)\*\*|\^|[{}]| of water equivalent", "", text).strip(" .*")
    text = re.sub(r"\b(W|[kM]?J|kg)(?=m-2)|\b(mm)(?=(?:s|hr?|d|day)-1)", r"\1\2 ", text)
    text = re.sub(r"/\s*(\d+) ?(h|hr|hours?)\b", r"/(\1 h)", text)
    text = re.sub(r"(?<=\d)(?![eE][-+]?\d)(?=[^\W\d_])|\.(?![eE][-+]?\d|\d)", " ", text)
    text = re.sub(r"[^\W\d]+", lambda word: _SPELLINGS.get(word[0].lower(), word[0]), text)
    return re.sub(r"\s*([/* ])\s*", r"\1", text) or "1"


@lru_cache(maxsize=256)
def _unit(units: str) -> "Unit | None":
    from cf_units import Unit, suppress_errors

    with suppress(ValueError), suppress_errors():
        unit = Unit(_respelled(units.replace("℃", "degC").replace("℉", "degF")))
        # To UDUNITS an angle is a plain number.
        if unit.is_udunits() and not unit.is_time_reference() and "rad" not in unit.definition:
            is_water = any(_alike(unit, Unit(mass)) for mass in ("kg m-2", "kg m-2 s-1"))
            return unit / Unit("1000 kg m-3") if is_water else unit
    return None


def _alike(first: "Unit", second: "Unit") -> bool:
    """UDUNITS would also convert a unit to its reciprocal."""
    return bool(first.is_convertible(second) and (first / second).is_dimensionless())


@lru_cache(maxsize=256)
def conversion(units: str, target: str) -> tuple[float, float] | None:
    """Scale and offset that take values in `units` to `target`, if they are of one kind."""
    if re.search(r"[^\W\d]\s*\*\s*10+\s*$", units):
        return None  # makers mean tenths by "mm*10", and UDUNITS tens
    # In "0.1 degC" UDUNITS would drop the zero point.
    scaled = re.fullmatch(r"\s*(0\.\d*[1-9]|1e-\d+)[\s*]*([^\d/]+)", units)
    if scaled and (whole := conversion(scaled[2], target)) and _unit(scaled[2]):
        return float(f"{float(scaled[1]) * whole[0]:.14g}"), whole[1]
    have, want = _unit(units), _unit(target)
    if have is None or want is None or not _alike(have, want):
        return None
    scale, offset = (have / want).convert(1.0, "1"), have.convert(0.0, want)
    return float(f"{scale:.14g}"), round(float(offset), 11)


_NEGATIVE = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -32767, -32768, -99999)
FILL_VALUES = (*_NEGATIVE, 999, 999.9, 9999, 9999.9, 32767, 65535, 99999)
# No coordinate, elevation or day is a fill value up to this one. −99 is a longitude.
HIGHEST_SURE_FILL = -999
LARGEST_VALUE = 1e19  # beyond it lie the libraries' own fills, such as 1e20 and 9.97e36


def is_fill(values: ArrayLike, highest: float = np.inf) -> np.ndarray:
    """Which values are one of the fill values up to `highest`, in either precision."""
    fills = np.array([fill for fill in FILL_VALUES if fill <= highest], np.float32)
    with np.errstate(over="ignore"):
        return np.isin(np.asarray(values, np.float32), fills)


_SYNONYMS = {"min": "minimum", "max": "maximum", "mid_range": "mean", "average": "mean"}
_SPACE = {"area", "lat", "lon", "latitude", "longitude", "x", "y", "height", "depth"}
MEAN_OF_SUMS = "mean of sums"


def time_statistic(cell_methods: object) -> str | None:
    """All of its methods over time as one: point, mean, minimum, sum, range and so on."""
    text = re.sub(r"\([^)]*\)", "", str(cell_methods).lower())
    direct: list[str] = []
    inherited: list[str] = []
    for names, method in re.findall(r"((?:\w+\s*:\s*)+|\btime\s+)(\w+)", text):
        axes = set(re.findall(r"\w+", names))
        if times := {axis for axis in axes if "time" in axis or axis in ("t", "day", "date")}:
            # xclim lists the methods of a result's inputs, each behind that input's name.
            (inherited if axes - times - _SPACE else direct).append(_SYNONYMS.get(method, method))
    methods = direct or inherited
    telling = [method for method in dict.fromkeys(methods) if method not in ("point", "mean")]
    if not telling:
        return "mean" if "mean" in methods else next(iter(methods), None)
    if methods[-1] == "mean" and set(telling) == {"minimum", "maximum"}:
        return "mean"
    if methods[-1] == "mean" and telling == ["sum"] and "over days" not in text:
        return MEAN_OF_SUMS
    return " and ".join(telling)
