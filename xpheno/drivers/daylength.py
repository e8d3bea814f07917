"""Day length in hours (Meier & Bigler 2023, Eq. S1).

    L = 24/π · arccos(z),  z = −tan(latitude) · tan(declination), clipped to ±1
    declination = 23.45° · sin(2π · (284 + day of year) / 365)

z grows as days shorten, so kernels compare z with a limit and seldom need the arccos.
"""

import numpy as np

from xpheno.kernels import ONE, ZERO, at_least, compiled, f32, inline, kernel, polynomial

SOLSTICE = 172
_WHOLE_DAY = f32(24)
# arccos(z) / √(1 − z) is smooth on 0..1, though arccos is not.
_hours_over_root = polynomial(lambda z: 24 / np.pi * np.arccos(z) / np.sqrt(1 - z), 0, 1, 7)


def tan_latitude(latitude: np.ndarray) -> np.ndarray:
    return np.tan(np.radians(np.clip(latitude, -90, 90), dtype=np.float64))


def tan_declination(solar_day: np.ndarray | float) -> np.ndarray:
    return np.tan(np.radians(23.45) * np.sin(2 * np.pi * (284 + solar_day) / 365))


def z_of_hours(hours: np.ndarray | float) -> np.ndarray:
    """The limit that makes `z > limit` mean `L < hours`, free of the error of any polynomial."""
    return np.where(hours > 24, -np.inf, np.cos(np.pi * np.minimum(hours, 24) / 24))


@inline
def hours_of(z: float) -> float:
    """The day length in hours, in the precision of z."""
    size = ONE if abs(z) > ONE else abs(z)
    shorter = np.sqrt(at_least(ONE - size, ZERO)) * _hours_over_root(size)
    return _WHOLE_DAY - shorter if z < ZERO else shorter


@kernel("f8[::1], f8[::1], f8[::1], f4[:, ::1]", "(d),(d),(n)->(d,n)")
def _change(today: np.ndarray, yesterday: np.ndarray, tan_lat: np.ndarray, out: np.ndarray) -> None:
    for day in range(today.size):
        row, now, before = out[day], -today[day], -yesterday[day]
        for i in range(tan_lat.size):
            row[i] = hours_of(tan_lat[i] * now) - hours_of(tan_lat[i] * before)


@compiled
def _day_length(tan_dec: np.ndarray, tan_lat: np.ndarray, out: np.ndarray) -> None:
    for day in range(tan_dec.size):
        row = out[day]
        sun = -tan_dec[day]
        for i in range(tan_lat.size):
            row[i] = hours_of(tan_lat[i] * sun)


def day_length(solar_day: np.ndarray, tan_lat: np.ndarray, precision: type = float) -> np.ndarray:
    """Hours as (day, cell). In float32 they are, to the last bit, those of the models' kernels."""
    out = np.empty((solar_day.size, tan_lat.size), f32)
    _day_length(tan_declination(solar_day).astype(precision), tan_lat.astype(precision), out)
    return out


def day_length_change(solar_day: np.ndarray, tan_lat: np.ndarray) -> np.ndarray:
    """Today's day length less that of one real day earlier, in hours and in any calendar."""
    out = np.empty((solar_day.size, tan_lat.size), f32)
    _change(tan_declination(solar_day), tan_declination(solar_day - 1), tan_lat, out)
    return out


def first_short_day(
    tan_dec: np.ndarray, tan_lat: np.ndarray, z_limit: np.ndarray | float
) -> np.ndarray:
    """Index of the first day with z above the limit, or the number of days. One hemisphere."""
    sun = tan_dec if (tan_lat < 0).any() else -tan_dec
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.searchsorted(np.maximum.accumulate(sun), z_limit / np.abs(tan_lat), "right")
