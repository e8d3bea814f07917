"""Net photosynthesis and its limitation by water (Meier & Bigler 2023, Eqs. S15–S42).

This is the leaf of the LPJ vegetation model. Gross uptake is the smooth minimum of three rates,
limited by light, by Rubisco and by the export of sugars. Their capacity Vmax is the one that is
best for the day's light, and respiration is a share of it. Anet is in mol C m-2 d-1.

Inputs that change slowly (leaf area, CO2, soil capacity) may have one row for all days.
"""

import math

import numpy as np

from xpheno.drivers.constants import Constants
from xpheno.drivers.daylength import hours_of
from xpheno.drivers.growing_season_index import response_numbers, temperature_response
from xpheno.kernels import (
    HALF,
    ONE,
    TWO,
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

LEAVES = ("broadleaf", "needleleaf")
RESPIRATIONS = ("daytime", "daily")
_SECONDS_PER_DAY = 86400
_GAS_CONSTANT = 8.314
_TINY = f32(1e-20)


@inline
def _smooth_minimum(first: float, second: float, shape: float) -> float:
    """The smaller root of shape · x² − (first + second) · x + first · second (Eqs. S15 and S16).

    It is rearranged so that nothing cancels in float32.
    """
    total, product = first + second, first * second
    root = np.sqrt(at_least(total * total - f32(4) * shape * product, ZERO))
    return TWO * product / at_least(total + root, _TINY)


@inline
def _net_share(c2: float, hours: float, numbers: Numbers) -> float:
    """Net photosynthesis as a share of the light-limited rate, C1 · APAR.

    The other rates and respiration are all proportional to that one, so it is factored out. `c2` is
    the CO2 term of the Rubisco-limited rate, and `hours` the day length. With s the respiration's
    share of Vmax over the daylight, the result is 0 where c2 ≤ s (Eqs. S28–S30).
    """
    beta_c3, theta_hp, theta_co, beta, whole_day = numbers
    daylight = hours * f32(1 / 24)
    s = beta_c3 / daylight
    sigma = np.sqrt(s * (ONE - theta_hp) / (c2 - theta_hp * s))
    capacity = (TWO * theta_hp - ONE) * s - (TWO * theta_hp * s - c2) * sigma
    vmax = at_least(capacity, ZERO) / (beta_c3 * c2)
    light_or_rubisco = _smooth_minimum(ONE, c2 * vmax * daylight, theta_co)
    gross = _smooth_minimum(light_or_rubisco, HALF * vmax * daylight, beta)
    net = gross - beta_c3 * vmax * (ONE if whole_day else daylight)
    return ZERO if c2 <= s else net


@kernel(
    "f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[::1], f4[::1], f4[::1], f4[:, ::1]",
    "(d,n),(d,n),(a,n),(b,n),(d),(n),(k)->(d,n)",
)
def _net(
    tas: np.ndarray,
    rsds: np.ndarray,
    lai: np.ndarray,
    co2: np.ndarray,
    tan_dec: np.ndarray,
    tan_lat: np.ndarray,
    numbers: np.ndarray,
    out: np.ndarray,
) -> None:
    response, shapes = to_fixed_tuple(numbers, 4), to_fixed_tuple(numbers[4:], 5)
    photons, extinction, pa_per_ppm, gamma_25, k_c, o2_over_ko = to_fixed_tuple(numbers[9:], 6)
    per_degree_tau, per_degree_kc, per_degree_ko = to_fixed_tuple(numbers[15:], 3)
    for day in range(tan_dec.size):
        t, sunlight, row, sun = tas[day], rsds[day], out[day], -tan_dec[day]
        leaves, air = lai[min(day, len(lai) - 1)], co2[min(day, len(co2) - 1)]
        for i in range(tan_lat.size):
            warmth, inside = t[i] - f32(25), pa_per_ppm * air[i]
            compensation = gamma_25 * exp(-per_degree_tau * warmth)
            oxygen = o2_over_ko * exp(-per_degree_ko * warmth)
            michaelis = k_c * exp(per_degree_kc * warmth) * (ONE + oxygen)
            c1 = (inside - compensation) / (inside + TWO * compensation)
            c2 = (inside - compensation) / (inside + michaelis)
            absorbed = photons * (ONE - exp(-extinction * leaves[i])) * sunlight[i]
            light = c1 * temperature_response(t[i], response) * absorbed
            row[i] = light * _net_share(c2, hours_of(tan_lat[i] * sun), shapes) + ZERO


def net_photosynthesis(
    tas: np.ndarray,
    rsds: np.ndarray,
    lai: np.ndarray,
    co2: np.ndarray,
    tan_dec: np.ndarray,
    tan_lat: np.ndarray,
    leaf: str,
    respiration: str,
    c: Constants,
) -> np.ndarray:
    """Anet in mol C m-2 d-1, from tas (°C), rsds (W m-2), the leaf area index and CO2 (ppm)."""
    oxygen, efficiency = c.o2_share * c.p_0, getattr(c, f"phi_{leaf}") * c.alpha_c3
    numbers = [
        *response_numbers(c),
        *(c.beta_c3, c.theta_hp, c.theta_co, c.beta, respiration == "daily"),
        efficiency * c.c_q * c.alpha_a * c.par_share * _SECONDS_PER_DAY,
        *(c.extinction, c.lambda_c3 * 1e-6 * c.p_0, oxygen / (2 * c.tau), c.k_c, oxygen / c.k_o),
        *(math.log(q10) / 10 for q10 in (c.q10_tau, c.q10_kc, c.q10_ko)),
    ]
    out = np.empty(tas.shape, f32)
    _net(tas, rsds, lai, co2, tan_dec, tan_lat, np.array(numbers, f32), out)
    return out


@kernel(
    "f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[:, ::1], f4[::1], f4[::1], "
    "f4[::1], f4[:, ::1]",
    "(d,n),(d,n),(d,n),(d,n),(a,n),(b,n),(d),(n),(k)->(d,n)",
)
def _limit(
    anet: np.ndarray,
    tas: np.ndarray,
    radiation: np.ndarray,
    water: np.ndarray,
    capacity: np.ndarray,
    co2: np.ndarray,
    tan_dec: np.ndarray,
    tan_lat: np.ndarray,
    numbers: np.ndarray,
    out: np.ndarray,
) -> None:
    e_max, gamma, mm_per_watt, g_m, g_min, conductance_scale = to_fixed_tuple(numbers, 6)
    for day in range(tan_dec.size):
        net, t, energy, soil, row = anet[day], tas[day], radiation[day], water[day], out[day]
        full, air = capacity[min(day, len(capacity) - 1)], co2[min(day, len(co2) - 1)]
        sun = -tan_dec[day]
        for i in range(tan_lat.size):
            supply = e_max * (ONE if soil[i] >= full[i] else soil[i] / full[i])
            shifted = f32(237.3) + t[i]
            slope = f32(2.503e6) * exp(f32(17.269) * t[i] / shifted) / (shifted * shifted)
            hours = at_least(hours_of(tan_lat[i] * sun), _TINY)
            uptake = at_least(net[i], ZERO) * (t[i] + f32(273.15)) / (hours * air[i])
            potential = g_min + conductance_scale * uptake
            demand = (
                slope * energy[i] * mm_per_watt * potential / ((slope + gamma) * (potential + g_m))
            )
            row[i] = net[i] * (ONE if demand <= ZERO else clip(supply / demand, ZERO, ONE))


def limit_by_water(
    anet: np.ndarray,
    tas: np.ndarray,
    net_radiation: np.ndarray,
    water: np.ndarray,
    capacity: np.ndarray,
    co2: np.ndarray,
    tan_dec: np.ndarray,
    tan_lat: np.ndarray,
    leaf: str,
    c: Constants,
) -> np.ndarray:
    """Anet times the ratio of water supply to demand, at most 1 (Eqs. S33–S42).

    The supply is e_max times the soil's relative water content; `water` and `capacity` are in mm.
    The demand is the equilibrium evaporation from `net_radiation` (W m-2), scaled by the
    conductance that unlimited uptake would need.
    """
    numbers = [
        *(c.e_max, c.gamma, c.alpha_m * _SECONDS_PER_DAY / c.latent_heat),
        *(c.g_m, getattr(c, f"g_min_{leaf}")),
        1.6 * _GAS_CONSTANT / c.p_0 * 1000 / 3600 / (1e-6 * (1 - c.lambda_c3)),
    ]
    out = np.empty(anet.shape, f32)
    constant_values = np.array(numbers, f32)
    _limit(anet, tas, net_radiation, water, capacity, co2, tan_dec, tan_lat, constant_values, out)
    return out
