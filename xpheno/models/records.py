"""What a model is: a record of its rate, start rule, threshold drivers, bounds and source."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Bounds = Mapping[str, tuple[float, float]]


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


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Summing starts on the first day past `after_day` with T < t_base and L < l_base, as far
    as the model has those parameters. The threshold is c, or b0 + b1 and b2 times `drivers`.
    """

    name: str
    rate: str  # "mon-", "mon+", "sigmoid", "forcing", "dp3" or "none"
    bounds: Bounds
    citation: str
    after_day: int = 173
    drivers: tuple[str, ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    integers: tuple[str, ...] = ()
    # Simpler models that this one becomes, each with the values that make it so.
    contains: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # Parameters whose bounds are distances above another parameter.
    above: Mapping[str, str] = field(default_factory=dict)
    optional: tuple[str, ...] = ()
    formulation: Formulation | None = None

    def __repr__(self) -> str:
        return self.name

    @property
    def is_spring(self) -> bool:
        return self.rate == "forcing"

    @property
    def default_temperature(self) -> str:
        return "tas" if self.is_spring else "tasmin"

    @property
    def threshold(self) -> str:
        return "b0" if self.drivers else "c"

    @property
    def slopes(self) -> tuple[str, ...]:
        return ("b1", "b2")[: len(self.drivers)]
