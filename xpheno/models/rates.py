"""The daily rates, written once for both projection and calibration.

Each takes the day's temperature, z (see `daylength`), day length and place in the season,
whether summing has begun, and six numbers from `rate_numbers`. It returns whether the day's
temperature matters, whether the day counts, and the rate.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from xpheno.drivers import z_of_hours
from xpheno.kernels import (
    LOG2_E,
    ONE,
    ZERO,
    at_least,
    exp2,
    f32,
    inline,
    log2,
    multiply_add,
    round_up,
)
from xpheno.models.records import Model

NOT_BEGUN = f32(-1e30)  # the sum before the start day, so that no threshold is met early
NUMBERS, Z_LIMIT = 6, 1
_TINY = f32(1e-30)


@inline
def _whole_power(base: Any, exponent: Any) -> Any:
    """Two factors, each exactly 1 or the base: a choice here would stay a branch in the loop."""
    first, second = min(exponent, ONE), at_least(exponent - ONE, ZERO)
    return multiply_add(first, base, ONE - first) * multiply_add(second, base, ONE - second)


@inline
def _monotonic(t: Any, z: Any, hours: Any, numbers: Any) -> Any:
    t_base, z_limit, _, _, light_slope, light_offset = numbers
    light = at_least(light_offset + light_slope * hours, ZERO)
    return z > z_limit, (z > z_limit) & (t < t_base), t_base - t, light


@inline
def monotonic_whole(t: Any, z: Any, hours: Any, day: Any, begun: Any, numbers: Any) -> Any:
    """Mon− and Mon+ for exponents of 0, 1 or 2."""
    short, counts, chill, light = _monotonic(t, z, hours, numbers)
    return short, counts, _whole_power(chill, numbers[2]) * _whole_power(light, numbers[3])


@inline
def monotonic_real(t: Any, z: Any, hours: Any, day: Any, begun: Any, numbers: Any) -> Any:
    short, counts, chill, light = _monotonic(t, z, hours, numbers)
    x, y = numbers[2], numbers[3]
    rate = exp2(x * log2(at_least(chill, _TINY)) + y * log2(at_least(light, _TINY)))
    return short, counts, ZERO if (light == ZERO) & (y > ZERO) else rate


@inline
def sigmoid(t: Any, z: Any, hours: Any, day: Any, begun: Any, numbers: Any) -> Any:
    t_base, z_limit, a_in_base_2, b, _, _ = numbers
    rate = ONE / (ONE + exp2(a_in_base_2 * (t * hours - b)))
    return begun | (z > z_limit), begun | ((z > z_limit) & (t < t_base)), rate


@inline
def forcing(t: Any, z: Any, hours: Any, day: Any, begun: Any, numbers: Any) -> Any:
    """Thermal time, weighted by day length to the power k."""
    t_base, _, t0, k, per_hour, _ = numbers
    light = exp2(k * log2(at_least(hours * per_hour, _TINY)))
    light = ZERO if (hours == ZERO) & (k > ZERO) else light
    return day >= t0, day >= t0, at_least(t - t_base, ZERO) * light


@inline
def add_rate(total: Any, counts: Any, rate: Any) -> Any:
    return at_least(total, ZERO) + rate if counts else total


def rate_function(model: Model, values: Mapping[str, Any]) -> Any:
    if model.rate in ("sigmoid", "forcing"):
        return sigmoid if model.rate == "sigmoid" else forcing
    given = {**model.fixed, **values}
    exponents = np.append(given["x"], given["y"])
    whole = (exponents == 0) | (exponents == 1) | (exponents == 2) | np.isnan(exponents)
    return monotonic_whole if whole.all() else monotonic_real


def rate_numbers(model: Model, values: Mapping[str, Any]) -> np.ndarray:
    """(6, n) float32 for n cells or candidates; n is 1 if every value is a number."""
    v = {"t_base": np.inf, "l_base": np.inf, **model.fixed, **values}
    with np.errstate(invalid="ignore"):
        limits = [round_up(v["t_base"]), z_of_hours(np.asarray(v["l_base"]))]
    if model.rate == "sigmoid":
        numbers = [*limits, v["a"] * float(LOG2_E), v["b"], 0, 0]
    elif model.rate == "forcing":
        numbers = [v["t_base"], -np.inf, v["t0"], v["k"], 1 / v["hours"], 0]
    else:
        slope, offset = (1, 0) if model.rate == "mon-" else (-1, 1)
        numbers = [*limits, v["x"], v["y"], slope / v["l_base"], offset]
    return np.array(np.broadcast_arrays(*numbers), f32).reshape(NUMBERS, -1)


def threshold(model: Model, values: Mapping[str, Any], drivers: list[np.ndarray]) -> np.ndarray:
    terms = (values[slope] * driver for slope, driver in zip(model.slopes, drivers, strict=True))
    return np.atleast_1d(values[model.threshold] + sum(terms))
