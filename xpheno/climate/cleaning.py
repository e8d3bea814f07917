"""Turns stored values into physical ones: converted, with fill values missing, or refused."""

from functools import lru_cache

import numpy as np

from xpheno._errors import Attribute, InputError
from xpheno.cf import FILL_VALUES, HIGHEST_SURE_FILL, LARGEST_VALUE, is_fill
from xpheno.climate import quantities
from xpheno.climate.fields import Decoding
from xpheno.kernels import NAN, at_least, f32, inline, kernel

_FILLS = np.array(FILL_VALUES, f32)
_SAMPLE = 128


def coefficients(decoding: Decoding) -> np.ndarray:
    """What `physical` takes. The offset is split, as 273.15 is 6e-6 off in float32."""
    offset, quantity = f32(decoding.offset), decoding.quantity
    rest = decoding.offset - float(offset)
    limits = quantity.low, quantity.high, quantity.floor
    return np.array([decoding.scale, offset, rest, *limits], f32)


UNCHANGED = coefficients(Decoding("", "1", quantities.ANY))


@inline
def unpack(numbers: np.ndarray) -> tuple[float, ...]:
    return numbers[0], numbers[1], numbers[2], numbers[3], numbers[4], numbers[5]


@inline
def physical(stored: float, how: tuple[float, ...]) -> float:
    """A stored value in xpheno's units, or NaN if it is not physical. `how` is from `unpack`."""
    scale, offset, rest, low, high, floor = how
    value = (stored * scale + offset) + rest
    return at_least(value, floor) if (value >= low) & (value <= high) else NAN


@kernel("f4[::1], f4[::1], f4[::1]", "(n),(k)->(n)")
def _convert(stored: np.ndarray, numbers: np.ndarray, out: np.ndarray) -> None:
    how = unpack(numbers)
    for i in range(stored.size):
        out[i] = physical(stored[i], how)


def clean(stored: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Values in xpheno's units as float32, NaN where they are not physical."""
    out = np.empty(stored.shape, f32)
    _convert(as_float32(stored).reshape(-1), coefficients(decoding), out.reshape(-1))
    return out


def as_float32(stored: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        return np.ascontiguousarray(stored, f32)


@lru_cache(maxsize=256)
def _disguised_fills(decoding: Decoding) -> np.ndarray:
    """The usual marks of missing data that convert to a possible value, as −99 °F does."""
    quantity, values = decoding.quantity, _FILLS * decoding.scale + decoding.offset
    possible = (values >= quantity.low) & (values <= quantity.high)
    is_unusual = (values < quantity.usual[0]) | (values > quantity.usual[1])
    odd = is_unusual | (_FILLS <= HIGHEST_SURE_FILL)
    return _FILLS[possible & odd & (quantity != quantities.ANY)]


def without_fills(stored: np.ndarray, decoding: Decoding) -> np.ndarray:
    """With NaN for the fill values that `physical` would let pass. Most units have none."""
    fills = _disguised_fills(decoding)
    if fills.size and fills.max() < 0:
        fills = fills[fills >= f32(np.fmin.reduce(stored, None))]
    if fills.size and (marked := np.isin(as_float32(stored), fills)).any():
        return np.where(marked, NAN, stored)
    return stored


def check_units(stored: np.ndarray, decoding: Decoding) -> None:
    """Refuses values that contradict their units, lest they pass for missing days.

    A wrong label touches every value, so a sample of the (row, cell) array finds it.
    """
    rows = stored[:: max(len(stored) // 2, 1)]
    sample, quantity = rows[:, :: rows.shape[1] // _SAMPLE | 1], decoding.quantity
    ends = [
        float(end.reduce(sample, None)) * decoding.scale + decoding.offset
        for end in (np.fmin, np.fmax)
    ]
    if quantity.low <= ends[0] and ends[1] <= quantity.high:
        return
    values = _real_values(sample, decoding)
    if values.size < 20:
        values = _real_values(rows, decoding)  # little land
    converted = values * decoding.scale + decoding.offset
    wrong = values[(converted < quantity.low) | (converted > quantity.high)]
    if wrong.size > max(values.size / 20, values.size > 20):
        name, typical = decoding.variable, float(np.median(wrong))
        likely = "use " + Attribute(name, "units") + f", such as {quantity.examples}"
        if quantity is quantities.TEMPERATURE:
            looks = "K" if typical > 150 else "degC" if decoding.offset < -200 else "degF"
            likely = f"they look like {looks}; if so, use " + Attribute(name, "units", looks)
        raise InputError(
            f"{name!r} has values such as {typical:.6g}, which in its units "
            f"({decoding.stated_units!r}) are no possible {quantity.kind} "
            f"({quantity.low:g} to {quantity.high:g} {quantity.units}). "
            "Correct the values or their units: " + likely + "."
        )


def _real_values(stored: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Those that are not one of the usual marks of missing data."""
    values = as_float32(stored).ravel()
    floor = -np.inf if decoding.quantity is quantities.RADIATION and decoding.scale < 1 else -999
    values = values[(values > floor) & (np.abs(values) < LARGEST_VALUE)]
    if decoding.offset < -200:
        values = values[values != 0]  # 0 K marks the sea in some files
    return values[~is_fill(values)].astype(np.float64)
