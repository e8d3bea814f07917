"""A member of the DP3 family as a model: the series that its leaves respond to, and its dates."""

from dataclasses import dataclass

import numpy as np

from xpheno.drivers import (
    NEVER,
    Daily,
    RunningSum,
    Slab,
    SolarGeometry,
    add_between,
    earliest,
    kbdi_field,
)
from xpheno.kernels import f32
from xpheno.models.costs.cost import DAYS, Bounds, day_numbers, padded, whole_until_gap
from xpheno.models.dp3 import leaves
from xpheno.models.dp3.cost import LeafCost
from xpheno.models.dp3.formulations import RATE_BOUNDS, STRESSORS, Formulation
from xpheno.models.spec import MISSING, NOT_REACHED, Conditions, Dates, ModelSpec, Sample, Setting

CAUSES = ("none", "stress", "aging", "both")
SHARE_AXES = {
    "stage": ["induction", "senescence", "ls100"],
    "stressor": [stressor.name for stressor in STRESSORS.values()],
}


def _photosynthesis(setting: Setting) -> Daily:
    """Less the whole day's respiration."""
    return Daily("photosynthesis", setting.constants, setting.leaf, "daily")


def _source_of(letter: str, setting: Setting) -> Daily:
    """What a stressor is derived from."""
    driver = STRESSORS[letter].driver
    if driver == "summed_photosynthesis":
        return _photosynthesis(setting)
    names = {"five_day_rain": "pr", "kbdi": kbdi_field(setting.constants)}
    return setting.daily(names.get(driver, driver))


class _Stressors:
    """The daily series that a DP3 formulation responds to, slab after slab."""

    LEAD = 4  # days before leaf-out that the five-day rain reaches back

    def __init__(
        self, formulation: Formulation, setting: Setting, first: np.ndarray, weight: float
    ) -> None:
        self.setting, self.formulation = setting, formulation
        self.first, self.weight = first, weight
        self.rain = RunningSum(self.LEAD + 1, first.size)
        self.photosynthesis = np.zeros(first.size)

    def aging_rate(self, slab: Slab) -> np.ndarray:
        if self.formulation.aging == "A":
            return slab[_photosynthesis(self.setting)]
        return np.ones((1, self.first.size), f32)

    def stressor(self, letter: str, slab: Slab) -> np.ndarray:
        values = slab[_source_of(letter, self.setting)]
        if STRESSORS[letter].driver == "five_day_rain":
            return self.rain(values)
        if STRESSORS[letter].driver == "summed_photosynthesis":
            sums = np.empty_like(values)
            for at, today in enumerate(values):
                self.photosynthesis += np.where(slab.days.start + at >= self.first, today, 0)
                sums[at] = self.photosynthesis * self.weight
            return sums
        return values


class _LeafAccumulator:
    def __init__(self, formulation: Formulation, setting: Setting, given: Conditions) -> None:
        season, values = given.solar.season, setting.values
        first, weight = season.index_from(given.leaf_out), season.calendar.day_weight
        self.leaves = leaves.Leaves(formulation, values, first, weight)
        self.drivers = _Stressors(formulation, setting, first, weight)
        self.numbers = {
            letter: leaves.stressor_numbers(r, letter, values)
            for r, letter in formulation.stressors
        }
        self.dates = season.dates
        self.details = given.details
        self.temperature = Daily(setting.temperature)
        self.has_ls100 = self.details and "y_ls100" in values
        self.stress = np.zeros((3, len(self.numbers), first.size if self.details else 0))
        self.land = np.zeros(first.size, bool)
        self.next_day = earliest(self.leaves.leaf_out, _Stressors.LEAD)

    def advance(self, slab: Slab) -> None:
        self.land |= np.isfinite(slab[self.temperature]).any(axis=0)
        series = {letter: self.drivers.stressor(letter, slab) for letter in self.numbers}
        stress_rate = np.zeros((slab.days.stop - slab.days.start, self.land.size))
        for letter, numbers in self.numbers.items():
            leaves.add_stress(series[letter], numbers, stress_rate)
        self.leaves.advance(self.drivers.aging_rate(slab), stress_rate, slab.days.start)
        mature, *later = self.leaves.reached
        for at, (letter, numbers) in enumerate(self.numbers.items() if self.details else ()):
            stress_rate[...] = 0
            leaves.add_stress(series[letter], numbers, stress_rate)
            of_stressor = stress_rate.astype(f32)
            for stage, until in enumerate(later):
                add_between(of_stressor, slab.days.start, mature, until, self.stress[stage, at])
        waiting = (self.leaves.reached[2 : 3 + self.has_ls100] == NEVER).any(axis=0)
        self.next_day = slab.days.stop if (waiting & ~self.leaves.is_missing).any() else NEVER

    def result(self) -> Dates:
        is_reached = (self.leaves.reached < NEVER) & self.land
        index = np.where(is_reached, self.leaves.reached, 0).astype(int)
        otherwise = np.where(self.leaves.is_missing | ~self.land, MISSING, NOT_REACHED)
        mature, induction, date, ls100 = np.where(is_reached, self.dates[index], otherwise)
        if not self.details:
            return Dates(date)
        shares = np.zeros((3, len(STRESSORS), self.land.size))
        shares[:, [list(STRESSORS).index(letter) for letter in self.numbers]] = self.stress
        with np.errstate(invalid="ignore"):
            normalised = shares / shares.sum(axis=1, keepdims=True)
            shares = np.where(is_reached[1:, None], normalised, np.nan)
        cause = np.where(is_reached[1], self.leaves.stage - leaves.MATURE, 0.0)
        return Dates(date, mature, induction, ls100, cause, shares)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LeafModel(ModelSpec):
    formulation: Formulation

    @property
    def stressors(self) -> tuple[str, ...]:
        return tuple(STRESSORS[letter].name for letter in self.formulation.letters)

    def inputs(self, setting: Setting) -> tuple[str, ...]:
        dailies = [_source_of(letter, setting) for letter in self.formulation.letters]
        dailies += [_photosynthesis(setting)] * (self.formulation.aging == "A")
        # The temperature marks the land, even if no stressor needs it.
        return (setting.temperature, *(name for d in dailies for name in d.inputs), "leaf_out")

    def follow(self, setting: Setting, given: Conditions) -> _LeafAccumulator:
        return _LeafAccumulator(self.formulation, setting, given)

    def cost(self, sample: Sample, bounds: Bounds) -> LeafCost:
        weight = sample.season.calendar.day_weight

        def series_of(solar: SolarGeometry, year: Slab, rows: np.ndarray) -> list[np.ndarray]:
            first = solar.season.index_from(sample.inputs["leaf_out"][rows])
            stressors = _Stressors(self.formulation, sample.setting, first, weight)
            series = [stressors.stressor(letter, year) for letter in self.formulation.letters]
            series.append(np.broadcast_to(stressors.aging_rate(year), series[0].shape))
            has_leaves = np.arange(solar.season.length)[:, None] >= first
            return [np.array([padded(np.where(has_leaves, s, 0)) for s in series]), first]

        series, first = sample.collect(series_of)
        start = int(np.fmin.reduce(first, initial=DAYS - 1))
        series = whole_until_gap(series[:, start:])
        return LeafCost(
            bounds,
            day_numbers(sample.season, start),
            weight,
            sample.observed,
            sample.anchors,
            start + np.isfinite(series).all(axis=0).sum(axis=0),
            self.formulation,
            series[:-1],
            series[-1],
            first - f32(start),
        )


def model_of(formulation: Formulation, name: str | None = None) -> LeafModel:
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
    return LeafModel(
        name=name or formulation.label,
        bounds={**bounds, **RATE_BOUNDS[formulation.rate], "y_ls100": (0, 10)},
        citation="Meier, Bigler & Chuine (2025), as reconstructed in xpheno",
        after_day=0,
        above=above,
        optional=("y_ls100",),
        formulation=formulation,
    )
