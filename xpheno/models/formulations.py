"""The grammar of the DP3 family, and the bounds of Meier et al. (2025), Table S3."""

import re
from dataclasses import dataclass, replace

from xpheno._errors import InputError
from xpheno.models.records import Formulation, Model

DP3_LABEL = "3_D_gCgPgD_P"


@dataclass(frozen=True)
class Stressor:
    name: str
    driver: str
    sign: int  # +1 if high values stress, −1 if low ones do
    bounds: tuple[float, float]
    widest_ramp: float | None = None  # None if it has a step response only


STRESSORS = {
    "C": Stressor("cold", "temperature", -1, (0, 30), 20),
    "P": Stressor("photoperiod", "day_length_change", -1, (-0.25, 0.25), 0.3),
    "D": Stressor("dry", "kbdi", +1, (0, 800), 400),
    "R": Stressor("rain", "five_day_rain", +1, (0, 500), 300),
    "H": Stressor("heat", "tasmax", +1, (25, 50)),
    "N": Stressor("nutrient", "summed_photosynthesis", +1, (20, 250)),
    "F": Stressor("frost", "temperature", -1, (-5, 10)),
}
_RATE_BOUNDS: dict[str, dict[str, tuple[float, float]]] = {
    "S": {"w_A": (0, 1), "w_S": (0, 1), "x_S": (0, 10)},
    "P": {"s_X": (0, 1), "x_S": (0, 10)},
    "X": {"s_X": (0, 1), "c": (0.005, 0.5), "d": (0, 15)},
}


def _in_order(stressors: list[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    return tuple(sorted(stressors, key=lambda pair: list(STRESSORS).index(pair[1])))


def parse(label: str) -> Formulation:
    found = re.fullmatch(r"([23])_([DA])_((?:[gh][CPDR]|g[HNF])+)_([SPX])", label)
    stressors = re.findall("(.)(.)", found[3]) if found else []
    if not found or len({letter for _, letter in stressors}) < len(stressors):
        raise InputError(
            f"{label!r} is no DP3 formulation. Write phases (2 or 3), aging (D or A), stressors "
            "(each once: g or h before C, P, D or R; g before H, N or F) and rate (S, P or X), "
            f"as in {DP3_LABEL!r}."
        )
    return Formulation(int(found[1]), found[2], _in_order(stressors), found[4])


def model_of(formulation: Formulation, name: str | None = None) -> Model:
    bounds: dict[str, tuple[float, float]] = {}
    above = {}
    if formulation.phases == 3:
        bounds["y_aging1"], above["y_aging2"] = (0, 50), "y_aging1"
    bounds["y_aging2"] = (0, 250)
    for response, letter in formulation.stressors:
        stressor = STRESSORS[letter]
        if response == "g":
            bounds[f"a_{letter}"] = stressor.bounds
        else:
            bounds[f"b0_{letter}"] = stressor.bounds
            bounds[f"b1_{letter}"] = (0, stressor.widest_ramp or 0)
            above[f"b1_{letter}"] = f"b0_{letter}"
        bounds[f"w_{letter}"] = (0, 1)
    return Model(
        name or formulation.label,
        "dp3",
        {**bounds, **_RATE_BOUNDS[formulation.rate], "y_ls100": (0, 10)},
        "Meier, Bigler & Chuine (2025), as reconstructed in xpheno",
        after_day=0,
        above=above,
        optional=("y_ls100",),
        formulation=formulation,
    )


def extensions(formulation: Formulation, stressors: str, agings: str) -> list[Formulation]:
    """One change away: a further stressor, or another response, rate, aging or phase count."""
    own = list(formulation.stressors)
    changed = [[*own, ("g", letter)] for letter in stressors if letter not in formulation.letters]
    changed += [
        [*own[:at], ("h" if response == "g" else "g", letter), *own[at + 1 :]]
        for at, (response, letter) in enumerate(own)
        if STRESSORS[letter].widest_ramp
    ]
    found = [replace(formulation, stressors=_in_order(pairs)) for pairs in changed]
    found += [replace(formulation, rate=rate) for rate in _RATE_BOUNDS]
    found += [replace(formulation, aging=aging) for aging in agings]
    found += [replace(formulation, phases=phases) for phases in (2, 3)]
    return [other for other in found if other != formulation]
