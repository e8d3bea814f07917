"""Parameters as a task needs them: plain values for its cells, and the drivers they call for."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.base import tokenize

from xpheno.drivers import Constants
from xpheno.engine import Cells
from xpheno.models import STRESSORS, Model, Parameters, find_model
from xpheno.projection.slab import Daily

ANOMALY = "_anomaly"


@dataclass(frozen=True)
class Recipe:
    """How a seasonal driver is made: a statistic of a daily one over a season."""

    daily: str | None
    season: str  # "leafy", "growing", or a key of FIXED_SEASONS
    statistic: str
    long_name: str
    units: str


# Places in the season: September to November, and March to May, in the north.
FIXED_SEASONS = {"autumn": (244, 334), "spring": (60, 151)}
RECIPES = {
    "leaf_out": Recipe(None, "", "", "leaf-out date", "d"),
    "leafy_temperature": Recipe(
        "temperature", "leafy", "mean", "mean temperature of the leafy season", "degC"
    ),
    "growing_temperature": Recipe(
        "temperature", "growing", "mean", "mean temperature of the growing season", "degC"
    ),
    "autumn_temperature": Recipe(
        "temperature", "autumn", "mean", "mean autumn temperature", "degC"
    ),
    "spring_temperature": Recipe(
        "temperature", "spring", "mean", "mean spring temperature", "degC"
    ),
    "lpi": Recipe("pr", "leafy", "dry spells", "low precipitation index", "1"),
    "lpi_za20": Recipe("pr", "growing", "driest windows", "days under 2 mm in the driest 90", "1"),
    "gsi_sum": Recipe("gsi", "growing", "sum", "summed growing season index", "1"),
    "photosynthesis_sum": Recipe(
        "photosynthesis", "growing", "sum", "summed net photosynthesis", "mol m-2"
    ),
    "limited_photosynthesis_sum": Recipe(
        "limited_photosynthesis",
        "growing",
        "sum",
        "summed water-limited net photosynthesis",
        "mol m-2",
    ),
}
_SEASON_INPUTS = {
    "": ("leaf_out",),
    "leafy": ("leaf_out",),
    "growing": ("leaf_out", "mean_senescence"),
}


def _describe(value: Any) -> str:
    return tokenize(value) if isinstance(value, np.ndarray) else repr(value)


def _of_cells(value: Any, cells: Cells) -> Any:
    return value[cells] if isinstance(value, np.ndarray) else value


@dataclass(frozen=True, eq=False, repr=False)
class Seasonal:
    """A seasonal driver. Models whose drivers have one `key` share its computation."""

    name: str
    daily: Daily | None
    l_base: Any
    is_anomaly: bool
    key: str

    @classmethod
    def named(
        cls, name: str, temperature: str, leaf: str, constants: Constants, l_base: Any
    ) -> "Seasonal":
        base = name.removesuffix(ANOMALY)
        recipe = RECIPES[base]
        daily = None
        if recipe.daily in ("temperature", "pr"):
            daily = Daily(temperature if recipe.daily == "temperature" else "pr")
        elif recipe.daily:
            daily = Daily(recipe.daily, constants, "broadleaf" if recipe.daily == "gsi" else leaf)
        l_base = l_base if recipe.season == "leafy" else None
        return cls(base, daily, l_base, base != name, f"{base} {daily} {_describe(l_base)}")

    def __repr__(self) -> str:
        return self.key + ANOMALY * self.is_anomaly

    @property
    def recipe(self) -> Recipe:
        return RECIPES[self.name]

    @property
    def inputs(self) -> tuple[str, ...]:
        return (
            *(self.daily.inputs if self.daily else ()),
            *_SEASON_INPUTS.get(self.recipe.season, ()),
        )

    def of_cells(self, cells: Cells) -> "Seasonal":
        return replace(self, l_base=_of_cells(self.l_base, cells))


@dataclass(frozen=True, eq=False, repr=False)
class Setting:
    model: Model
    values: Mapping[str, Any]
    temperature: str
    leaf: str
    constants: Constants
    drivers: tuple[Seasonal, ...]

    @classmethod
    def make(
        cls,
        model: Model,
        values: Mapping[str, Any],
        temperature: str,
        leaf: str,
        constants: Constants,
    ) -> "Setting":
        l_base = values.get("l_base")
        drivers = (
            Seasonal.named(name, temperature, leaf, constants, l_base) for name in model.drivers
        )
        return cls(model, values, temperature, leaf, constants, tuple(drivers))

    @classmethod
    def of(cls, parameters: Parameters, values: Mapping[str, Any]) -> "Setting":
        options = parameters.temperature, parameters.leaf, parameters.constants
        return cls.make(find_model(parameters.model), values, *options)

    def __repr__(self) -> str:
        values = {name: _describe(value) for name, value in self.values.items()}
        return f"{self.model} {values} {self.temperature} {self.leaf} {self.constants}"

    def of_cells(self, cells: Cells) -> "Setting":
        values = {name: _of_cells(value, cells) for name, value in self.values.items()}
        return replace(self, values=values, drivers=tuple(d.of_cells(cells) for d in self.drivers))

    @property
    def leaf_photosynthesis(self) -> Daily:
        """DP3's: less the whole day's respiration."""
        return Daily("photosynthesis", self.constants, self.leaf, "daily")

    def stressor_daily(self, letter: str) -> Daily:
        """What a DP3 stressor is derived from."""
        driver = STRESSORS[letter].driver
        if driver == "summed_photosynthesis":
            return self.leaf_photosynthesis
        names = {"temperature": self.temperature, "five_day_rain": "pr", "kbdi": self.kbdi_field}
        return Daily(names.get(driver, driver))

    @property
    def kbdi_field(self) -> str:
        return f"kbdi {self.constants.interception}"

    @property
    def own_inputs(self) -> tuple[str, ...]:
        """The fields that the rate reads, as opposed to the threshold's drivers."""
        if not (formulation := self.model.formulation):
            return (self.temperature,)
        dailies = [self.stressor_daily(letter) for letter in formulation.letters]
        dailies += [self.leaf_photosynthesis] * (formulation.aging == "A")
        # The temperature marks the land, even if no stressor needs it.
        return (self.temperature, *(name for daily in dailies for name in daily.inputs), "leaf_out")

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.own_inputs, *(name for driver in self.drivers for name in driver.inputs))
