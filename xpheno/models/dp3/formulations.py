"""The grammar of the DP3 family, and the bounds of Meier et al. (2025), Table S3."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from xpheno._errors import InputError
from xpheno.models.costs.cost import Bounds

DP3_LABEL = "3_D_gCgPgD_P"


@dataclass(frozen=True)
class Formulation:
    """One member of the DP3 family."""

    phases: int
    aging: str  # "D" by days, "A" by photosynthesis
    stressors: tuple[tuple[str, str], ...]  # response ("g" step, "h" ramp) and stressor
    rate: str  # "S" sum, "P" product, "X" exponential

    @property
    def label(self) -> str:
        stress = "".join(response + stressor for response, stressor in self.stressors)
        return f"{self.phases}_{self.aging}_{stress}_{self.rate}"

    @property
    def letters(self) -> str:
        return "".join(stressor for _, stressor in self.stressors)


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
RATE_BOUNDS: dict[str, dict[str, tuple[float, float]]] = {
    "S": {"w_A": (0, 1), "w_S": (0, 1), "x_S": (0, 10)},
    "P": {"s_X": (0, 1), "x_S": (0, 10)},
    "X": {"s_X": (0, 1), "c": (0.005, 0.5), "d": (0, 15)},
}


def _in_order(stressors: list[tuple[str, str]]) -> tuple[tuple[str, str], ...]:
    return tuple(sorted(stressors, key=lambda pair: list(STRESSORS).index(pair[1])))


def parse(label: str) -> Formulation:
    parts = re.fullmatch(r"([23])_([DA])_((?:[gh][CPDR]|g[HNF])+)_([SPX])", label)
    stressors = re.findall("(.)(.)", parts[3]) if parts else []
    if not parts or len({letter for _, letter in stressors}) < len(stressors):
        raise InputError(
            f"{label!r} is no DP3 formulation. Write phases (2 or 3), aging (D or A), stressors "
            "(each once: g or h before C, P, D or R; g before H, N or F) and rate (S, P or X), "
            f"as in {DP3_LABEL!r}."
        )
    return Formulation(int(parts[1]), parts[2], _in_order(stressors), parts[4])


def extensions(formulation: Formulation, stressors: str, agings: str) -> list[Formulation]:
    """One change away: a further stressor, or another response, rate, aging or phase count."""
    pairs_now = list(formulation.stressors)
    unused = [letter for letter in stressors if letter not in formulation.letters]
    changed = [[*pairs_now, ("g", letter)] for letter in unused]
    changed += [
        [*pairs_now[:at], ("h" if response == "g" else "g", letter), *pairs_now[at + 1 :]]
        for at, (response, letter) in enumerate(pairs_now)
        if STRESSORS[letter].widest_ramp
    ]
    others = [replace(formulation, stressors=_in_order(pairs)) for pairs in changed]
    others += [replace(formulation, rate=rate) for rate in RATE_BOUNDS]
    others += [replace(formulation, aging=aging) for aging in agings]
    others += [replace(formulation, phases=phases) for phases in (2, 3)]
    return [other for other in others if other != formulation]


def with_steps(letters: str, aging: str = "D") -> Formulation:
    return Formulation(2, aging, tuple(("g", letter) for letter in letters), "P")


def inherited(bounds: Bounds, parent: Mapping[str, float]) -> dict[str, float]:
    """The parent's values in a child's terms: the same model, wherever the child contains it."""
    values = {
        name: low if name.startswith(("w_", "y_aging1")) else (low + high) / 2
        for name, (low, high) in bounds.items()
    }
    for name in bounds:
        step, ramp = "a_" + name[-1], "b0_" + name[-1]
        alike = parent.get(step, parent.get(ramp)) if name[:-1] in ("a_", "b0_", "b1_") else None
        values[name] = parent.get(name, values[name] if alike is None else alike)
    return values
