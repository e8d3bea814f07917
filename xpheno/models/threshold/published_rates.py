"""The start rules and daily rates of the published models (Meier & Bigler 2023, Table S1).

Temperature T is in °C, and day length L in hours.
"""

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
from xpheno.models.spec import Values
from xpheno.models.threshold.rate_compiler import Rate, Start

_TINY = f32(1e-30)


def _cold_and_short(values: Values) -> Values:
    return {
        "t_limit": round_up(values["t_base"]) if "t_base" in values else np.inf,
        "z_limit": z_of_hours(values["l_base"]) if "l_base" in values else -np.inf,
    }


@inline
def _on_cold_short_days(
    temperature: float, z: float, t_limit: float, z_limit: float
) -> tuple[bool, bool]:
    return z > z_limit, (z > z_limit) & (temperature < t_limit)


@inline
def _from_a_cold_short_day(
    temperature: float, z: float, begun: bool, t_limit: float, z_limit: float
) -> tuple[bool, bool]:
    return begun | (z > z_limit), begun | ((z > z_limit) & (temperature < t_limit))


@inline
def _from_t0(day: float, t0: float) -> tuple[bool, bool]:
    return day >= t0, day >= t0


# Cold is T < t_base and short is L < l_base, as far as a model has those parameters.
ON_COLD_SHORT_DAYS = Start(_on_cold_short_days, _cold_and_short)
FROM_A_COLD_SHORT_DAY = Start(_from_a_cold_short_day, _cold_and_short)
FROM_T0 = Start(_from_t0, lambda values: {"t0": values["t0"]})


@inline
def _monotonic(
    temperature: float,
    day_length: float,
    t_base: float,
    x: float,
    y: float,
    slope: float,
    offset: float,
) -> float:
    """(t_base − T)^x · light^y, where light is L/l_base in Mon− and 1 − L/l_base in Mon+."""
    chill, light = t_base - temperature, at_least(offset + slope * day_length, ZERO)
    rate = exp2(x * log2(at_least(chill, _TINY)) + y * log2(at_least(light, _TINY)))
    return ZERO if (light == ZERO) & (y > ZERO) else rate


@inline
def _whole_power(base: float, exponent: float) -> float:
    """Two factors, each exactly 1 or the base: a choice here would stay a branch in the loop."""
    first, second = min(exponent, ONE), at_least(exponent - ONE, ZERO)
    return multiply_add(first, base, ONE - first) * multiply_add(second, base, ONE - second)


@inline
def _monotonic_whole(
    temperature: float,
    day_length: float,
    t_base: float,
    x: float,
    y: float,
    slope: float,
    offset: float,
) -> float:
    light = at_least(offset + slope * day_length, ZERO)
    return _whole_power(t_base - temperature, x) * _whole_power(light, y)


def _has_whole_exponents(values: Values) -> bool:
    exponents = map(np.asarray, (values["x"], values["y"]))
    return not any(((e % 1 > 0) | (e > 2)).any() for e in exponents)


def _monotonic_rate(slope: float, offset: float) -> Rate:
    def derived(values: Values) -> Values:
        per_hour = slope / values.get("l_base", np.inf)
        return {"t_base": round_up(values["t_base"]), "slope": per_hour, "offset": offset}

    return Rate(_monotonic, ON_COLD_SHORT_DAYS, derived, (_monotonic_whole, _has_whole_exponents))


@inline
def _chill(temperature: float, t_base: float) -> float:
    """Degrees below t_base."""
    return t_base - temperature


@inline
def _sigmoid(temperature: float, day_length: float, a_in_base_2: float, b: float) -> float:
    """1 / (1 + exp(a · (T · L − b))), after Lang et al. (2019)."""
    return ONE / (ONE + exp2(a_in_base_2 * (temperature * day_length - b)))


@inline
def _forcing(
    temperature: float, day_length: float, t_base: float, k: float, per_hour: float
) -> float:
    """Thermal time, weighted by day length to the power k."""
    light = exp2(k * log2(at_least(day_length * per_hour, _TINY)))
    light = ZERO if (day_length == ZERO) & (k > ZERO) else light
    return at_least(temperature - t_base, ZERO) * light


CHILL = Rate(_chill, ON_COLD_SHORT_DAYS)
MON_MINUS, MON_PLUS = _monotonic_rate(1, 0), _monotonic_rate(-1, 1)
SIGMOID = Rate(_sigmoid, FROM_A_COLD_SHORT_DAY, lambda v: {"a_in_base_2": v["a"] * float(LOG2_E)})
FORCING = Rate(_forcing, FROM_T0, lambda values: {"per_hour": 1 / values["hours"]})
