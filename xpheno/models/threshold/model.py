"""Models that sum one daily rate until it reaches a threshold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from xpheno.cf import Season
from xpheno.drivers import LEAFY_SEASON_AFTER, SEASONAL_NAMES, Value
from xpheno.kernels import f32
from xpheno.models.costs.cost import Bounds
from xpheno.models.spec import Conditions, ModelSpec, Sample, Setting, Values
from xpheno.models.threshold.cost import SumCost
from xpheno.models.threshold.rate_compiler import Rate, arguments_of
from xpheno.models.threshold.sweep import DateSweep


@dataclass(frozen=True)
class Threshold:
    """A formula of parameters and seasonal drivers, which `arguments` names in its order.

    If it rises in a straight line with the parameter `level`, a fit need not search that one.
    """

    formula: Callable[..., Value]
    arguments: tuple[str, ...]
    level: str | None

    @classmethod
    def of(cls, formula: Callable[..., Value], level: str | None) -> "Threshold":
        return cls(formula, arguments_of(formula), level)

    @classmethod
    def linear(cls, *drivers: str) -> "Threshold":
        """b0 + b1 · the first driver + b2 · the second."""
        terms = (name for at, driver in enumerate(drivers, 1) for name in (f"b{at}", driver))
        return cls(
            lambda b0, *terms: b0 + sum(map(np.multiply, terms[::2], terms[1::2])),
            ("b0", *terms),
            "b0",
        )

    @property
    def drivers(self) -> tuple[str, ...]:
        return tuple(name for name in self.arguments if name in SEASONAL_NAMES)

    @property
    def is_the_level(self) -> bool:
        return self.formula is np.asarray

    def __call__(self, values: Values, drivers: Sequence[np.ndarray]) -> np.ndarray:
        given = {**values, **dict(zip(self.drivers, drivers, strict=True))}
        # As float64, or a number times a float32 driver would round unlike a map of it.
        arguments = [np.asarray(given[name], float) for name in self.arguments]
        with np.errstate(all="ignore"):
            thresholds = np.atleast_1d(self.formula(*arguments))
        # Missing input gives no threshold, also where a formula would hide it.
        return thresholds + 0 * sum(arguments) if drivers else thresholds


CONSTANT = Threshold(np.asarray, ("c",), "c")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThresholdModel(ModelSpec):
    """The date is the first day, from the start day on, on which the sum meets the threshold."""

    rate: Rate
    threshold: Threshold = CONSTANT
    fixed: Mapping[str, float] = field(default_factory=dict)  # what other models leave free

    @property
    def drivers(self) -> tuple[str, ...]:
        return self.threshold.drivers

    def inputs(self, setting: Setting) -> tuple[str, ...]:
        return tuple(name for daily in self.rate.fields for name in setting.daily(daily).inputs)

    def first_index(self, values: Values, season: Season) -> int:
        if "t0" not in arguments_of(self.rate.start.rule):
            return season.index_after(self.after_day)
        earliest = np.fmin.reduce(np.append(values["t0"], 366))
        return min(int(np.searchsorted(np.rint(season.position), earliest)), season.length - 1)

    def follow(self, setting: Setting, given: Conditions) -> DateSweep:
        solar = given.solar
        values = {**self.fixed, **setting.values}
        threshold, limits = self.threshold(values, given.drivers), self.rate.start.limits(values)
        if any(driver.is_leafy for driver in setting.drivers):
            # Where days never get short enough, the date is not reached rather than unknown.
            ends = solar.first_short_day(LEAFY_SEASON_AFTER, values["l_base"])
            threshold = np.where(ends >= solar.season.length, np.inf, threshold)
        return DateSweep(
            self.rate.step(values),
            [setting.daily(name) for name in self.rate.fields],
            self.rate.numbers(values, limits),
            threshold,
            solar,
            self.first_index(values, solar.season),
            np.fmin.reduce(f32(limits.get("z_limit", -np.inf)), None),
        )

    def cost(self, sample: Sample, bounds: Bounds) -> SumCost:
        return SumCost.of(self, sample, bounds)

    def values_of(self, simpler: ModelSpec, values: Mapping[str, float]) -> dict[str, float]:
        assert (
            isinstance(simpler, ThresholdModel) and simpler.threshold.level and self.threshold.level
        )
        translated = super().values_of(simpler, values)
        level = translated.pop(simpler.threshold.level)
        if "hours" in self.fixed:  # spring models scale day length differently
            level *= (simpler.fixed["hours"] / self.fixed["hours"]) ** translated["k"]
        if len(simpler.drivers) == 1:
            translated[f"b{self.drivers.index(simpler.drivers[0]) + 1}"] = values["b1"]
        with_level = {**translated, self.threshold.level: level}
        return {name: float(with_level[name]) for name in self.bounds}
