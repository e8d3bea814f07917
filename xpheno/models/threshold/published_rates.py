"""The start rules and daily rates of the published models."""

import numpy as np

from xpheno.drivers import z_of_hours
from xpheno.kernels import (
    LOG2_E,
    ONE,
    ZERO,
    Real,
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
    temperature: Real, z: Real, t_limit: Real, z_limit: Real
) -> tuple[Real, Real]:
    return z > z_limit, (z > z_limit) & (temperature < t_limit)


@inline
def _from_a_cold_short_day(
    temperature: Real, z: Real, begun: Real, t_limit: Real, z_limit: Real
) -> tuple[Real, Real]:
    return begun | (z > z_limit), begun | ((z > z_limit) & (temperature < t_limit))


@inline
def _from_t0(day: Real, t0: Real) -> tuple[Real, Real]:
    return day >= t0, day >= t0


# Cold is T < t_base and short is L < l_base, as far as a model has those parameters.
ON_COLD_SHORT_DAYS = Start(_on_cold_short_days, _cold_and_short)
FROM_A_COLD_SHORT_DAY = Start(_from_a_cold_short_day, _cold_and_short)
FROM_T0 = Start(_from_t0, lambda values: {"t0": values["t0"]})


@inline
def _monotonic(
    temperature: Real, day_length: Real, t_base: Real, x: Real, y: Real, slope: Real, offset: Real
) -> Real:
    """(t_base − T)^x · light^y, where light is L/l_base in Mon− and 1 − L/l_base in Mon+."""
    chill, light = t_base - temperature, at_least(offset + slope * day_length, ZERO)
    rate = exp2(x * log2(at_least(chill, _TINY)) + y * log2(at_least(light, _TINY)))
    return ZERO if (light == ZERO) & (y > ZERO) else rate


@inline
def _whole_power(base: Real, exponent: Real) -> Real:
    """Two factors, each exactly 1 or the base: a choice here would stay a branch in the loop."""
    first, second = min(exponent, ONE), at_least(exponent - ONE, ZERO)
    return multiply_add(first, base, ONE - first) * multiply_add(second, base, ONE - second)


@inline
def _monotonic_whole(
    temperature: Real, day_length: Real, t_base: Real, x: Real, y: Real, slope: Real, offset: Real
) -> Real:
    light = at_least(offset + slope * day_length, ZERO)
    return _whole_power(t_base - temperature, x) * _whole_power(light, y)


def _has_whole_exponents(values: Values) -> bool:
    return not any(
        ((e % 1 > 0) | (e > 2)).any() for e in map(np.asarray, (values["x"], values["y"]))
    )


def _monotonic_rate(slope: float, offset: float) -> Rate:
    def derived(values: Values) -> Values:
        per_hour = slope / values.get("l_base", np.inf)
        return {"t_base": round_up(values["t_base"]), "slope": per_hour, "offset": offset}

    return Rate(_monotonic, ON_COLD_SHORT_DAYS, derived, (_monotonic_whole, _has_whole_exponents))


@inline
def _chill(temperature: Real, t_base: Real) -> Real:
    return t_base - temperature


@inline
def _sigmoid(temperature: Real, day_length: Real, a_in_base_2: Real, b: Real) -> Real:
    return ONE / (ONE + exp2(a_in_base_2 * (temperature * day_length - b)))


@inline
def _forcing(temperature: Real, day_length: Real, t_base: Real, k: Real, per_hour: Real) -> Real:
    """Thermal time, weighted by day length to the power k."""
    light = exp2(k * log2(at_least(day_length * per_hour, _TINY)))
    light = ZERO if (day_length == ZERO) & (k > ZERO) else light
    return at_least(temperature - t_base, ZERO) * light


CHILL = Rate(_chill, ON_COLD_SHORT_DAYS)
MON_MINUS, MON_PLUS = _monotonic_rate(1, 0), _monotonic_rate(-1, 1)
SIGMOID = Rate(_sigmoid, FROM_A_COLD_SHORT_DAY, lambda v: {"a_in_base_2": v["a"] * float(LOG2_E)})
FORCING = Rate(_forcing, FROM_T0, lambda values: {"per_hour": 1 / values["hours"]})
