"""Vapour pressure deficit and the growing season index (Meier & Bigler 2023, Eqs. S4–S14).

    GSI = f(T) · f(VPD) · f(L)

Each factor runs from 0 to 1. f(VPD) falls in a straight line from vpd_min to vpd_max (Pa). f(L)
rises in one from l_min to the place's longest day (h); the paper's text swaps those two.
"""

import math

import numpy as np

from xpheno.drivers.constants import Constants
from xpheno.drivers.daylength import SOLSTICE, hours_of, tan_declination
from xpheno.kernels import (
    HALF,
    ONE,
    ZERO,
    Numbers,
    at_least,
    clip,
    exp,
    f32,
    inline,
    kernel,
    to_fixed_tuple,
)

_SOLSTICE_SUN = f32(tan_declination(SOLSTICE))


def response_numbers(c: Constants) -> list[float]:
    """k1, k2, k3 and x3 of f(T) (Eqs. S6–S8). The paper misprints k3."""
    k1 = 2 * math.log(1 / 0.99 - 1) / (c.x1 - c.x2)
    return [k1, (c.x1 + c.x2) / 2, math.log(0.99 / 0.01) / (c.x4 - c.x3), c.x3]


@inline
def temperature_response(t: float, numbers: Numbers) -> float:
    """f(T) = (1 − 0.01 · exp(k3 · (T − x3))) / (1 + exp(k1 · (k2 − T))), with T in °C (Eq. S5)."""
    k1, k2, k3, x3 = numbers
    return clip((ONE - f32(0.01) * exp(k3 * (t - x3))) / (ONE + exp(k1 * (k2 - t))), ZERO, ONE)


def _vapour_numbers(c: Constants) -> list[float]:
    return [c.e_0, c.e_b, c.e_c, 1 / c.e_d]


@inline
def _saturation_pressure(t: float, numbers: Numbers) -> float:
    """e = e_0 · exp((e_b − T/e_d) · T / (e_c + T)), in Pa for T in °C (Eq. S14)."""
    e_0, e_b, e_c, over_e_d = numbers
    return e_0 * exp((e_b - t * over_e_d) * t / (e_c + t))


@inline
def _deficit(tasmin: float, tasmax: float, numbers: Numbers) -> float:
    """VPD in Pa: the day's mean saturation pressure, less that at a dew point of tasmin."""
    difference = _saturation_pressure(tasmax, numbers) - _saturation_pressure(tasmin, numbers)
    return at_least(HALF * difference, ZERO)


@kernel("f4[::1], f4[::1], f4[::1], f4[::1]", "(n),(n),(k)->(n)")
def _vpd(tasmin: np.ndarray, tasmax: np.ndarray, numbers: np.ndarray, out: np.ndarray) -> None:
    vapour = to_fixed_tuple(numbers, 4)
    for i in range(out.size):
        out[i] = _deficit(tasmin[i], tasmax[i], vapour)


def vpd(tasmin: np.ndarray, tasmax: np.ndarray, constants: Constants) -> np.ndarray:
    out = np.empty(tasmin.shape, f32)
    _vpd(tasmin.ravel(), tasmax.ravel(), np.array(_vapour_numbers(constants), f32), out.ravel())
    return out


@kernel(
    "f4[:, ::1], f4[:, ::1], f4[::1], f4[::1], f4[::1], f4[:, ::1]",
    "(d,n),(d,n),(d),(n),(k)->(d,n)",
)
def _gsi(
    tas: np.ndarray,
    deficit: np.ndarray,
    tan_dec: np.ndarray,
    tan_lat: np.ndarray,
    numbers: np.ndarray,
    out: np.ndarray,
) -> None:
    response = to_fixed_tuple(numbers, 4)
    vpd_max, over_vpd_range, l_min = numbers[4], numbers[5], numbers[6]
    for day in range(tan_dec.size):
        t, dryness, row, sun = tas[day], deficit[day], out[day], -tan_dec[day]
        for i in range(tan_lat.size):
            longest = hours_of(-abs(tan_lat[i]) * _SOLSTICE_SUN)
            spare = at_least(hours_of(tan_lat[i] * sun) - l_min, ZERO)
            light = clip(spare / at_least(longest - l_min, f32(1e-6)), ZERO, ONE)
            moisture = clip((vpd_max - dryness[i]) * over_vpd_range, ZERO, ONE)
            row[i] = temperature_response(t[i], response) * moisture * light


def gsi(
    tas: np.ndarray, deficit: np.ndarray, tan_dec: np.ndarray, tan_lat: np.ndarray, c: Constants
) -> np.ndarray:
    out = np.empty(tas.shape, f32)
    numbers = np.array([*response_numbers(c), c.vpd_max, 1 / (c.vpd_max - c.vpd_min), c.l_min], f32)
    _gsi(tas, deficit, tan_dec, tan_lat, numbers, out)
    return out
