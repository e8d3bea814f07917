"""The constants of the drivers' equations."""

import math
import numbers
from dataclasses import dataclass, fields

from xpheno._errors import InputError, InputTypeError


@dataclass(frozen=True, kw_only=True, repr=False)
class Constants:
    """The constants of VPD, GSI, photosynthesis and KBDI. Name those that you want to override.

    Unless noted, values and equation numbers are those of Supplement S3 of the reference.

    Parameters
    ----------
    e_0, e_b, e_c, e_d : float
        Of the saturation pressure, e = e_0 · exp((e_b − T/e_d) · T / (e_c + T)), in Pa and °C.
    x1, x2, x3, x4 : float
        Where the temperature response starts to rise, peaks, starts to fall and ends, in °C.
    vpd_min, vpd_max : float
        The VPD with no and with full limitation of the GSI, in Pa.
    l_min : float
        The day length with full limitation of the GSI, in hours.
    beta, theta_co, theta_hp : float
        The shapes of the co-limitation of photosynthesis.
    alpha_a : float
        The share of absorbed PAR that reaches leaves.
    c_q : float
        The photons in a joule at 550 nm, in mol.
    par_share : float
        The share of PAR in shortwave radiation.
    extinction : float
        Of light, per unit of leaf area.
    phi_broadleaf, phi_needleleaf : float
        The decline of capacity with leaf age.
    alpha_c3 : float
        The quantum efficiency.
    lambda_c3 : float
        The ratio of internal to ambient CO2.
    p_0 : float
        The air pressure, in Pa.
    o2_share : float
        The share of oxygen in air.
    tau, k_c, k_o : float
        The CO2/O2 specificity, and the Michaelis constants in Pa, all at 25 °C.
    q10_tau, q10_kc, q10_ko : float
        Their change over 10 K.
    beta_c3 : float
        Respiration as a share of Vmax.
    e_max : float
        The greatest transpiration, in mm a day.
    alpha_m : float
        The Priestley–Taylor coefficient.
    g_m, g_min_broadleaf, g_min_needleleaf : float
        The scaling conductance and the least ones, in mm a second.
    gamma : float
        The psychrometric constant, in Pa per K.
    latent_heat : float
        Of vaporisation, in J per kg.
    interception : float
        The rain that KBDI holds back from each wet spell, in mm (Keetch & Byram 1968).

    References
    ----------
    Meier & Bigler (2023), Geosci. Model Dev. 16, 7171, doi:10.5194/gmd-16-7171-2023.

    Examples
    --------
    >>> import xpheno
    >>> xpheno.Constants(vpd_max=3500)
    Constants(vpd_max=3500.0)
    """

    e_0: float = 611.21
    e_b: float = 18.678
    e_c: float = 257.14
    e_d: float = 234.0
    x1: float = 1.0
    x2: float = 18.0
    x3: float = 25.0
    x4: float = 45.0
    vpd_min: float = 900.0
    vpd_max: float = 4100.0
    l_min: float = 11.0
    beta: float = 0.95
    theta_co: float = 0.98
    theta_hp: float = 0.7
    alpha_a: float = 0.5
    c_q: float = 4.6e-6
    par_share: float = 0.5
    extinction: float = 0.5
    phi_broadleaf: float = 1.0
    phi_needleleaf: float = 0.8
    alpha_c3: float = 0.08
    lambda_c3: float = 0.8
    p_0: float = 1.013e5
    o2_share: float = 0.209
    tau: float = 2600.0
    k_c: float = 30.0
    k_o: float = 3e4
    q10_tau: float = 0.57
    q10_kc: float = 2.1
    q10_ko: float = 1.2
    beta_c3: float = 0.015
    e_max: float = 5.0
    alpha_m: float = 1.391
    g_m: float = 3.26
    g_min_broadleaf: float = 0.5
    g_min_needleleaf: float = 0.3
    gamma: float = 65.0
    latent_heat: float = 2.5e6
    interception: float = 5.08

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if not isinstance(value, numbers.Real) or not math.isfinite(value):
                raise InputError(f"The constant {name} must be a finite number, not {value!r}.")
            may_be_zero = name in ("vpd_min", "l_min", "interception") and value == 0
            if value <= 0 and name not in ("x1", "x2", "x3", "x4") and not may_be_zero:
                raise InputError(f"The constant {name} must be positive, not {value!r}.")
            object.__setattr__(self, name, float(value))
        if not (self.x1 < self.x2 and self.x3 < self.x4 and self.vpd_min < self.vpd_max):
            raise InputError("The constants need x1 < x2, x3 < x4 and vpd_min < vpd_max.")
        if max(self.beta, self.theta_co, self.theta_hp) > 1 or self.lambda_c3 >= 1:
            raise InputError("beta, theta_co and theta_hp must be at most 1, lambda_c3 below 1.")

    def __repr__(self) -> str:
        return f"Constants({', '.join(f'{k}={v!r}' for k, v in overrides(self).items())})"


def overrides(constants: Constants) -> dict[str, float]:
    values = {field: getattr(constants, field.name) for field in fields(constants)}
    return {field.name: value for field, value in values.items() if value != field.default}


def or_default(constants: Constants | None) -> Constants:
    if constants is not None and not isinstance(constants, Constants):
        raise InputTypeError(f"constants must be xpheno.Constants(...), not {constants!r}.")
    return constants or Constants()
