"""The Keetch–Byram drought index, on its 0–800 scale. Rain is in mm, temperature in °C.

Each function advances a (row, cell) state in place over a slab of days. A missing day gives NaN
and leaves the state as it was.
"""

from collections.abc import Iterable

import numpy as np

from xpheno.drivers.constants import Constants
from xpheno.kernels import ONE, ZERO, at_least, clip, exp, f32, inline, kernel

INPUTS = {"standard": ("pr", "tasmax"), "meier2025": ("pr", "tasmax", "tas")}
RAIN_WINDOW = 366
_FULL, _INCH = f32(800), f32(25.4)
_POINTS_PER_MM = f32(100 / 25.4)


def kbdi_field(constants: Constants) -> str:
    """The name under which DP3's index joins a climate's fields."""
    return f"kbdi {constants.interception}"


def with_kbdi_inputs(names: Iterable[str]) -> list[str]:
    """The names of fields, with DP3's KBDI replaced by what it is made from."""
    made_from = INPUTS["meier2025"]
    fields = (n for name in names for n in (made_from if name.startswith("kbdi") else [name]))
    return list(dict.fromkeys(fields))


@inline
def _climate_factor(rain_mm: float) -> float:
    """0.001 / (1 + 10.88 · exp(−0.0441 · R)), with the annual rainfall R in inches."""
    return f32(0.001) / (ONE + f32(10.88) * exp(f32(-0.0441 / 25.4) * rain_mm))


@inline
def _drying(index: float, tasmax: float, constant: float, climate_factor: float) -> float:
    """A day's rise of the index Q (Keetch & Byram 1968), with T in °F.

        dQ = (800 − Q) · (0.968 · exp(0.0486 · T) − constant) · climate factor

    The constant is 8.30. Their 0.83 is a misprint, which Meier et al. (2025) keep.
    """
    fahrenheit = f32(1.8) * tasmax + f32(32)
    heat = f32(0.968) * exp(f32(0.0486) * fahrenheit) - constant
    return (_FULL - index) * heat * climate_factor


def standard_state(initial: np.ndarray, annual_rainfall: np.ndarray) -> np.ndarray:
    """The index, the rain intercepted in this wet spell, and the mean annual rainfall."""
    return np.array([initial, np.zeros_like(initial), annual_rainfall], f32)


@kernel("f4[:, ::1], f4[:, ::1], f4, f4[:, ::1], f4[:, ::1]", "(d,n),(d,n),(),(s,n)->(d,n)")
def _standard(
    pr: np.ndarray, tasmax: np.ndarray, interception: float, state: np.ndarray, out: np.ndarray
) -> None:
    """Rain lowers the index, but for the start of each wet spell. Then the day dries it."""
    index, held, annual = state[0], state[1], state[2]
    for day in range(len(pr)):
        rain, heat, row = pr[day], tasmax[day], out[day]
        for i in range(row.size):
            caught = clip(interception - held[i], ZERO, rain[i])
            base = at_least(index[i] - _POINTS_PER_MM * (rain[i] - caught), ZERO)
            drying = _drying(base, heat[i], f32(8.30), _climate_factor(annual[i]))
            today = clip(base + at_least(drying, ZERO), ZERO, _FULL)
            known = today == today
            spell = held[i] + caught if rain[i] > ZERO else ZERO
            index[i] = today if known else index[i]
            held[i] = spell if known else held[i]
            row[i] = today


def advance_standard(
    pr: np.ndarray, tasmax: np.ndarray, interception: float, state: np.ndarray
) -> np.ndarray:
    out = np.empty(pr.shape, f32)
    _standard(pr, tasmax, f32(interception), state, out)
    return out


def liquid_rain(pr: np.ndarray, tas: np.ndarray) -> np.ndarray:
    """Snow days count as dry."""
    return pr * np.clip(np.sign(tas), 0, 1)


# Rows of the state of the "meier2025" method.
INDEX, YESTERDAY, DAY_BEFORE, RAIN_SUM, RAIN_DAYS, BASE_SUM, BASE_DAYS, SATURATED_ON = range(8)


@kernel(
    "f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[::1], f4, f4[:, ::1], f4[:, ::1]",
    "(d,n),(d,n),(d,n),(f,d),(d),(),(s,n)->(d,n)",
)
def _meier(
    liquid: np.ndarray,
    year_ago: np.ndarray,
    tasmax: np.ndarray,
    flags: np.ndarray,
    numbers: np.ndarray,
    threshold: float,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """A day in four passes over the cells, which keeps each loop vectorised.

    They move the trailing mean of rain, take off the net rain, note the base index for the start-up
    rule, and add the drying. `flags` says for each day whether the first and the third are due.
    """
    index, yesterday, day_before = state[INDEX], state[YESTERDAY], state[DAY_BEFORE]
    rain_sum, rain_days, saturated_on = state[RAIN_SUM], state[RAIN_DAYS], state[SATURATED_ON]
    for day in range(len(liquid)):
        rain = liquid[day]
        old = year_ago[day]
        heat = tasmax[day]
        row = out[day]
        number = numbers[day]
        if flags[0, day]:
            for i in range(row.size):
                enters, leaves = rain[i] == rain[i], old[i] == old[i]
                rain_sum[i] += (rain[i] if enters else ZERO) - (old[i] if leaves else ZERO)
                rain_days[i] += (ONE if enters else ZERO) - (ONE if leaves else ZERO)
        for i in range(row.size):
            one, two = yesterday[i], day_before[i]
            earlier = one if one + two >= threshold else one + two
            net = at_least(rain[i] + (ZERO if one == ZERO else earlier) - threshold, ZERO)
            net = rain[i] if one >= threshold else net
            # The start-up rule gives the first day's base index itself.
            row[i] = at_least(index[i] - _POINTS_PER_MM * net * (ONE if number else ZERO), ZERO)
            day_before[i] = one
            yesterday[i] = rain[i] if rain[i] == rain[i] else ZERO
        if flags[1, day]:
            for i in range(row.size):
                if row[i] == row[i]:
                    state[BASE_SUM, i] += row[i]
                    state[BASE_DAYS, i] += ONE
        for i in range(row.size):
            factor = _climate_factor(rain_sum[i] / at_least(rain_days[i], ONE))
            today = clip(row[i] + _drying(row[i], heat[i], f32(0.83), factor), ZERO, _FULL)
            today = ZERO * today if number == saturated_on[i] else today
            index[i] = today if today == today else index[i]
            row[i] = today


def meier_state(cells: int) -> np.ndarray:
    state = np.zeros((8, cells), f32)
    state[SATURATED_ON] = np.inf
    return state


def advance_meier(
    liquid: np.ndarray,
    year_ago: np.ndarray,
    tasmax: np.ndarray,
    numbers: np.ndarray,
    window_moves: np.ndarray,
    averaged: np.ndarray,
    interception: float,
    state: np.ndarray,
) -> np.ndarray:
    """Meier et al. (2025), Eqs. S34–S40. `numbers` counts days from the record's first.

    `window_moves` marks the days that enter the trailing mean of rain, and `averaged` those
    whose base index the start-up rule averages.
    """
    out = np.empty(liquid.shape, f32)
    flags = np.array([window_moves, averaged], f32)
    _meier(liquid, year_ago, tasmax, flags, numbers.astype(f32), f32(interception), state, out)
    return out


SATURATION_ROWS = 9  # a week of rain, the days of snowfall, the days of melt in a row


@kernel("f4[:, ::1], f4[:, ::1], i8[::1], f4[:, ::1], f4[::1]", "(d,n),(d,n),(d),(s,n)->(n)")
def find_saturation(
    pr: np.ndarray,
    tas: np.ndarray,
    numbers: np.ndarray,
    state: np.ndarray,
    saturated_on: np.ndarray,
) -> None:
    """The last day of the first week with 6 inches of rain, or of the first snow melt."""
    snow, melt = state[7], state[8]
    for day in range(numbers.size):
        rain, warmth, week, number = pr[day], tas[day], state[numbers[day] % 7], f32(numbers[day])
        for i in range(rain.size):
            week[i] = rain[i] if (warmth[i] > ZERO) & (rain[i] > ZERO) else ZERO
            snow[i] += ONE if (warmth[i] <= ZERO) & (rain[i] > ZERO) else ZERO
            melt[i] = melt[i] + ONE if warmth[i] > ZERO else ZERO
        for i in range(rain.size):
            total = ZERO
            for row in range(7):
                total += state[row, i]
            melted = melt[i] >= f32(4)
            soaked = (total >= f32(6) * _INCH) | (melted & (snow[i] >= f32(7)))
            saturated_on[i] = number if soaked & (number < saturated_on[i]) else saturated_on[i]
            snow[i] = ZERO if melted else snow[i]
