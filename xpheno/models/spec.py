"""What every model is, and how the rest of xpheno uses it.

A `ModelSpec` describes a model. It follows a season's weather to a date, and it makes the cost that
a fit minimises on a `Sample` of observations. A `Setting` is a model with its values.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from xpheno._errors import InputError
from xpheno.cf import Season
from xpheno.drivers import (
    Accumulator,
    Constants,
    Daily,
    Outcome,
    Seasonal,
    Slab,
    SolarGeometry,
    Value,
    describe,
    of_cells,
)
from xpheno.kernels import f32
from xpheno.models.costs.cost import Bounds, Cost

Values = Mapping[str, Value]

# A date is a day of year, or one of these.
OPEN, NOT_REACHED, MISSING = f32(0), f32(-1), f32(-2)
_NEVER_NEGATIVE = ("x", "y", "k", "x_S", "s_X", "y_ls100")


class Dates(NamedTuple):
    """One season's results, with cells last. All but the first are details that few models have."""

    date: np.ndarray
    mature: np.ndarray | None = None
    induction: np.ndarray | None = None
    ls100: np.ndarray | None = None
    cause: np.ndarray | None = None  # an index into CAUSES
    stress_share: np.ndarray | None = None  # (stage, stressor, cell)


def moved(dates: np.ndarray, days: np.ndarray, south: ArrayLike, year_before: int) -> np.ndarray:
    """Dates, so many days later. In the north they may pass the year's end. NaN is MISSING."""
    signed = Season.signed(dates, south, year_before) + days
    later = np.nan_to_num(Season.unsigned(signed, south, year_before), nan=MISSING)
    # A southern date past June would pass for one at the start of the season.
    return np.where(south & Season.is_after_june(signed), NOT_REACHED, later).astype(f32)


class DateAccumulator(Accumulator, Protocol):
    def result(self) -> Dates: ...


class Conditions(NamedTuple):
    """What a model is told of a season before it follows the weather. Arrays run over cells."""

    solar: SolarGeometry
    leaf_out: np.ndarray
    mean_senescence: np.ndarray
    drivers: Sequence[np.ndarray] = ()  # the setting's seasonal drivers
    details: bool = False  # whether more than the date is wanted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ModelSpec(ABC):
    name: str
    bounds: Bounds
    citation: str
    event: str = "senescence"  # or "leaf_out"
    after_day: int = 173  # of the season; no earlier day counts
    temperature: str = "tasmin"  # unless the parameters say otherwise
    integers: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()  # integers whose every value is a model of its own
    # Simpler models that this one becomes, each with the values that make it so.
    contains: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # Parameters whose bounds are distances above another parameter.
    above: Mapping[str, str] = field(default_factory=dict)
    optional: tuple[str, ...] = ()  # parameters that only LS100 needs
    definition: str = ""  # the fingerprint of a user's functions
    from_mean_date: bool = False  # it counts from each place's mean date, so every fit is anchored

    def __repr__(self) -> str:
        """Names the tasks that run it."""
        return f"{self.name} {self.definition}".strip()

    def fingerprint_parts(self) -> list[object]:
        return [self.name, self.definition]

    @property
    def drivers(self) -> tuple[str, ...]:
        """The seasonal drivers that must be known before it can follow a season."""
        return ()

    @property
    def stressors(self) -> tuple[str, ...]:
        """What its details tell apart; none if it has no details."""
        return ()

    def inputs(self, setting: Setting) -> tuple[str, ...]:
        """The fields that its accumulator reads."""
        return (setting.temperature,)

    def first_index(self, values: Values, season: Season) -> int:
        """The first day of the season that can count."""
        return season.index_after(self.after_day)

    @abstractmethod
    def follow(self, setting: Setting, given: Conditions) -> DateAccumulator: ...

    @abstractmethod
    def cost(self, sample: Sample, bounds: Bounds) -> Cost: ...

    def values_of(self, simpler: ModelSpec, values: Mapping[str, float]) -> dict[str, float]:
        """The values of a model that this one contains, in this one's terms."""
        return {**values, **self.contains[simpler.name]}

    def check(self, values: Values) -> None:
        """Values may leave the calibration bounds, but not the range where they mean something."""
        for name, value in values.items():
            rule, base = None, self.above.get(name, "")
            if (name in _NEVER_NEGATIVE or name.startswith("w_")) and np.any(value < 0):
                rule = "at least 0"
            elif name in self.integers and np.any(np.mod(value, 1) > 0):
                rule = "a whole number"
            elif name == "l_base" and np.any((value <= 0) | (value > 25)):
                rule = "a day length in hours, above 0 and at most 25"
            elif name == "t_base" and np.any(np.abs(value) > 100):
                rule = "in °C, not kelvin"
            elif name in ("doy", "t0") and np.any((value < 1) | (value > 366)):
                rule = "a day from 1 to 366"
            elif base in values and np.any(value < values[base]):
                rule = f"at least {base}"
            if rule:
                raise InputError(f"In {self.name}, {name} must be {rule}.")


@dataclass(frozen=True, eq=False, repr=False)
class Setting:
    model: ModelSpec
    values: Values
    temperature: str
    leaf: str
    constants: Constants
    anchored: bool = False
    has_mean_date: bool = False  # whether the cells come with a `mean_senescence`
    drivers: tuple[Seasonal, ...] = ()  # kept, so that some cells' stay equal to all cells'

    def __post_init__(self) -> None:
        if not self.drivers:
            object.__setattr__(self, "drivers", tuple(map(self.seasonal, self.model.drivers)))

    def __repr__(self) -> str:
        values = {name: describe(value) for name, value in self.values.items()}
        options = self.temperature, self.leaf, self.constants, self.anchored, self.has_mean_date
        return f"{self.model} {values} {options}"

    def with_values(self, values: Values) -> Setting:
        return replace(self, values=values, drivers=())

    def of_cells(self, cells: slice | np.ndarray) -> Setting:
        values = {name: of_cells(value, cells) for name, value in self.values.items()}
        return replace(self, values=values, drivers=tuple(d.of_cells(cells) for d in self.drivers))

    def daily(self, name: str) -> Daily:
        return Daily.named(name, self.temperature, self.leaf, self.constants)

    def seasonal(self, name: str) -> Seasonal:
        values = {k: v for k, v in self.values.items() if k != "doy" or not self.has_mean_date}
        return Seasonal.named(name, self.temperature, self.leaf, self.constants, values)

    @property
    def own_inputs(self) -> tuple[str, ...]:
        """The fields that the rate reads, as opposed to the threshold's drivers."""
        return self.model.inputs(self)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.own_inputs, *(name for driver in self.drivers for name in driver.inputs))


class Sample(Protocol):
    """Observed site-years, which are the last dimension of every array."""

    setting: Setting
    season: Season  # any of theirs
    observed: np.ndarray  # (stage, row), as days of the season
    anchors: np.ndarray  # rows with one number share an offset; −1 throughout if pooled
    south: np.ndarray

    @property
    def inputs(self) -> dict[str, np.ndarray]:
        """`leaf_out` and `mean_senescence`, as far as the model needs them."""

    @property
    def drivers(self) -> list[np.ndarray]:
        """The setting's: (row), or for the leafy season (its last day, row)."""

    @property
    def geometries(self) -> list[tuple[SolarGeometry, np.ndarray]]:
        """Each with the rows that lie under it."""

    def collect(self, work: Callable[[SolarGeometry, Slab, np.ndarray], Outcome]) -> Outcome:
        """Joins what `work` makes of the whole seasons of some rows at a time."""

    def calendar_dates(self, days: np.ndarray) -> np.ndarray: ...
