"""Whatever follows a season day by day: seasonal drivers, and each kind of model.

A follower says which day it needs next, so that no other day is read.
"""

from typing import Any, Protocol

import numpy as np

from xpheno.drivers import seasonal
from xpheno.kernels import f32
from xpheno.models import (
    MISSING,
    NEVER,
    NOT_REACHED,
    STRESSORS,
    DateSweep,
    Sky,
    dp3,
    has_data,
    rates,
)
from xpheno.projection.settings import FIXED_SEASONS, Seasonal, Setting
from xpheno.projection.slab import Daily, Slab

LEAFY_SEASON_AFTER = 173
MIDSUMMER = 165  # of the season, generously


class Follower(Protocol):
    @property
    def next_day(self) -> int: ...

    def advance(self, slab: Slab) -> None: ...


def _earliest(days: np.ndarray, lead: int = 0) -> int:
    earliest = np.fmin.reduce(days, initial=NEVER)
    return NEVER if earliest == NEVER else max(int(earliest) - lead, 0)


class DriverFollower:
    def __init__(self, driver: Seasonal, sky: Sky, leaf_out: Any, mean_senescence: Any) -> None:
        season, cells, recipe = sky.season, sky.tan_lat.size, driver.recipe
        if recipe.season in FIXED_SEASONS:
            low, high = FIXED_SEASONS[recipe.season]
            first = np.full(cells, season.index_after(low - 0.5))
            last = np.full(cells, season.index_after(high + 0.5) - 1)
        elif recipe.season == "leafy":
            first, last = (
                season.index_from(leaf_out),
                sky.first_short_day(LEAFY_SEASON_AFTER, driver.l_base),
            )
        else:
            first, last = season.index_from(leaf_out), season.index_until(mean_senescence)
        self.valid = (first <= last) & (last < season.length)
        self.first, self.last = (
            np.where(self.valid, end, np.nan).astype(f32) for end in (first, last)
        )
        self.stop = np.fmax.reduce(self.last, initial=-1) + 1
        self.daily, self.statistic, self.weight = (
            driver.daily,
            recipe.statistic,
            season.calendar.day_weight,
        )
        self.total = np.zeros(cells)
        self.spells = seasonal.DrySpells(cells) if self.statistic == "dry spells" else None
        self.windows = None
        if self.statistic == "driest windows":
            self.windows = seasonal.DriestWindows(self.first, self.last)
        self.next_day = _earliest(self.first, lead=seasonal.DRY_SPELL - 1 if self.spells else 0)

    def advance(self, slab: Slab) -> None:
        assert self.daily
        sums = slab.days.start, self.first, self.last, self.total
        if self.windows:
            self.windows.add(slab[self.daily], slab.days.start)
        elif self.spells:
            seasonal.add_between(self.spells(slab[self.daily]), *sums)
        elif self.statistic == "mean":
            stored, decoding = slab.stored(self.daily.name)
            seasonal.add_between(stored, *sums, decoding)
        else:
            seasonal.add_between(slab[self.daily], *sums)
        self.next_day = slab.days.stop if slab.days.stop < self.stop else NEVER

    def result(self) -> np.ndarray:
        if self.windows:
            return self.windows.result()
        if self.statistic == "sum":
            return np.where(self.valid, self.total * self.weight, np.nan)
        return self.total / (self.last - self.first + 1)


class RateFollower:
    """A model that sums one rate up to a threshold."""

    def __init__(self, setting: Setting, sky: Sky, drivers: list[np.ndarray]) -> None:
        model, values, self.temperature = setting.model, setting.values, setting.temperature
        threshold = rates.threshold(model, values, drivers)
        if any(driver.recipe.season == "leafy" for driver in setting.drivers):
            # Where days never get short enough, the date is not reached rather than unknown.
            endless = sky.first_short_day(LEAFY_SEASON_AFTER, values["l_base"]) >= sky.season.length
            threshold = np.where(endless, np.inf, threshold)
        self.sweep = DateSweep(model, values, threshold, sky)

    @property
    def next_day(self) -> int:
        return self.sweep.next_day

    def advance(self, slab: Slab) -> None:
        self.sweep.advance(*slab.stored(self.temperature), slab.days)

    def result(self) -> dict[str, np.ndarray]:
        return {"date": self.sweep.result()}


class NullFollower:
    """One date, wherever the climate has data and that date falls after midsummer."""

    def __init__(self, setting: Setting, sky: Sky) -> None:
        self.date, self.temperature = setting.values["doy"], setting.temperature
        is_autumn = sky.season.index_until(np.atleast_1d(self.date)) >= MIDSUMMER
        self.date = np.where(is_autumn, self.date, np.nan)
        self.land = np.zeros(sky.tan_lat.size, bool)
        self.next_day = sky.season.index_after(setting.model.after_day)

    def advance(self, slab: Slab) -> None:
        self.land |= has_data(*slab.stored(self.temperature))
        self.next_day = NEVER if self.land.all() else slab.days.stop

    def result(self) -> dict[str, np.ndarray]:
        return {"date": np.where(self.land & ~np.isnan(self.date), self.date, MISSING)}


class LeafDrivers:
    """The daily series that a DP3 formulation responds to, slab after slab."""

    LEAD = 4  # days before leaf-out that the five-day rain reaches back

    def __init__(self, setting: Setting, first: np.ndarray, weight: float) -> None:
        assert setting.model.formulation
        self.setting, self.formulation = setting, setting.model.formulation
        self.first, self.weight = first, weight
        self.rain = seasonal.RunningSum(self.LEAD + 1, first.size)
        self.photosynthesis = np.zeros(first.size)

    def aging_rate(self, slab: Slab) -> np.ndarray:
        if self.formulation.aging == "A":
            return slab[self.setting.leaf_photosynthesis]
        return np.ones((1, self.first.size), f32)

    def stressor(self, letter: str, slab: Slab) -> np.ndarray:
        values = slab[self.setting.stressor_daily(letter)]
        if STRESSORS[letter].driver == "five_day_rain":
            return self.rain(values)
        if STRESSORS[letter].driver == "summed_photosynthesis":
            sums = np.empty_like(values)
            for at, today in enumerate(values):
                self.photosynthesis += np.where(slab.days.start + at >= self.first, today, 0)
                sums[at] = self.photosynthesis * self.weight
            return sums
        return values


class LeafFollower:
    """A member of the DP3 family."""

    def __init__(self, setting: Setting, sky: Sky, leaf_out: np.ndarray, details: bool) -> None:
        formulation, season, values = setting.model.formulation, sky.season, setting.values
        assert formulation
        first, weight = season.index_from(leaf_out), season.calendar.day_weight
        self.leaves = dp3.Leaves(formulation, values, first, weight)
        self.drivers = LeafDrivers(setting, first, weight)
        self.numbers = {
            letter: dp3.stressor_numbers(r, letter, values) for r, letter in formulation.stressors
        }
        self.dates, self.details, self.temperature = (
            season.dates,
            details,
            Daily(setting.temperature),
        )
        self.has_ls100 = details and "y_ls100" in values
        self.stress = np.zeros((3, len(self.numbers), first.size if details else 0))
        self.land = np.zeros(first.size, bool)
        self.next_day = _earliest(self.leaves.leaf_out, LeafDrivers.LEAD)

    def advance(self, slab: Slab) -> None:
        self.land |= np.isfinite(slab[self.temperature]).any(axis=0)
        series = {letter: self.drivers.stressor(letter, slab) for letter in self.numbers}
        stress_rate = np.zeros((slab.days.stop - slab.days.start, self.land.size))
        for letter, numbers in self.numbers.items():
            dp3.add_stress(series[letter], numbers, stress_rate)
        self.leaves.advance(self.drivers.aging_rate(slab), stress_rate, slab.days.start)
        mature, *later = self.leaves.reached
        for at, (letter, numbers) in enumerate(self.numbers.items() if self.details else ()):
            stress_rate[...] = 0
            dp3.add_stress(series[letter], numbers, stress_rate)
            own = stress_rate.astype(f32)
            for stage, until in enumerate(later):
                seasonal.add_between(own, slab.days.start, mature, until, self.stress[stage, at])
        waiting = (self.leaves.reached[2 : 3 + self.has_ls100] == NEVER).any(axis=0)
        self.next_day = slab.days.stop if (waiting & ~self.leaves.is_missing).any() else NEVER

    def result(self) -> dict[str, np.ndarray]:
        found = (self.leaves.reached < NEVER) & self.land
        index = np.where(found, self.leaves.reached, 0).astype(int)
        otherwise = np.where(self.leaves.is_missing | ~self.land, MISSING, NOT_REACHED)
        mature, induction, date, ls100 = np.where(found, self.dates[index], otherwise)
        if not self.details:
            return {"date": date}
        shares = np.zeros((3, len(STRESSORS), self.land.size))
        shares[:, [list(STRESSORS).index(letter) for letter in self.numbers]] = self.stress
        with np.errstate(invalid="ignore"):
            shares = np.where(found[1:, None], shares / shares.sum(axis=1, keepdims=True), np.nan)
        return {
            "date": date,
            "mature": mature,
            "induction": induction,
            "ls100": ls100,
            "cause": np.where(found[1], self.leaves.stage - dp3.MATURE, 0),
            "stress_share": shares,
        }
