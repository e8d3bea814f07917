"""Follows a threshold model through a season, with several sets at once if they are alike."""

import copy
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from xpheno.climate import UNCHANGED
from xpheno.drivers import Accumulator, Daily, Slab, SolarGeometry, first_short_day
from xpheno.kernels import TILE, f32, round_up
from xpheno.models.spec import MISSING, NOT_REACHED, OPEN, Dates
from xpheno.models.threshold.date_kernel import date_kernel
from xpheno.models.threshold.rate_compiler import NOT_BEGUN, CompiledRate

_CROWD = 4  # sets, from which on it pays to compile the kernel that shares their work


def for_tiles(numbers: np.ndarray, cells: int) -> np.ndarray:
    """A value for each cell as it is; one for all cells repeated to fill a single tile."""
    return numbers if numbers.shape[-1] == cells else numbers.repeat(min(cells, TILE), -1)


class DateSweep:
    """Sums a rate from the day with index `start`, or from when z passes its least limit."""

    _OF_SETS = ("numbers", "thresholds", "tile_days", "totals", "results")  # sets come first

    def __init__(
        self,
        step: CompiledRate,
        fields: Sequence[Daily],
        numbers: np.ndarray,
        threshold: np.ndarray,
        solar: SolarGeometry,
        start: int,
        z_limit: float,
    ) -> None:
        season, cells = solar.season, solar.tan_lat.size
        self.step, self.fields, self.solar, self.numbers = step, tuple(fields), solar, numbers[None]
        # Dividing the threshold by a day's weight is multiplying every rate by it.
        limit = np.maximum(threshold, NOT_BEGUN / 2) / season.calendar.day_weight
        self.thresholds = for_tiles(round_up(limit), cells)[None]
        # Neither takes memory until it is written, which for many sets is after `of_many`.
        self.totals = np.broadcast_to(NOT_BEGUN, (1, cells))
        self.results = np.zeros((1, cells), f32)
        for unknown in (solar.is_unplaced, np.isnan(threshold), np.isnan(numbers).any(0)):
            if unknown.any():
                self.results[0, np.broadcast_to(unknown, cells)] = MISSING
        self.calendar = np.array([solar.tan_dec, np.rint(season.position), season.dates], f32)
        self.has_data, self.sea_is_known = np.zeros(cells, bool), False

        short = first_short_day(solar.tan_dec[start:], solar.tile_extremes, z_limit).min(axis=0)
        # A day early, as the kernel rounds differently. The last day at least shows the sea.
        self.tile_days = np.clip(start + short - 1, start, season.length - 1)[None]

    @classmethod
    def of_many(cls, alike: Sequence["DateSweep"]) -> "DateSweep":
        """One that advances them all. Each goes on to give its own result."""
        whole = copy.copy(alike[0])
        for name in cls._OF_SETS:
            stacked = np.concatenate([getattr(sweep, name) for sweep in alike])
            setattr(whole, name, stacked)
            for at, sweep in enumerate(alike):
                setattr(sweep, name, stacked[at : at + 1])
                sweep.has_data = whole.has_data
        return whole

    @property
    def next_day(self) -> int:
        return int(self.tile_days.min())

    def _weather(self, slab: Slab) -> tuple[np.ndarray, np.ndarray]:
        """(field, day, cell), and how the kernel converts it."""
        if len(self.fields) == 1 and self.fields[0].is_temperature:
            stored, decoding = slab.stored(self.fields[0].name)
            return stored[None], decoding
        return np.array([slab[field] for field in self.fields]), UNCHANGED

    def advance(self, slab: Slab) -> None:
        self.totals = np.require(self.totals, requirements=("C", "W"))
        date_kernel(self.step, self.numbers.shape[2] > 1, len(self.results) > 1)(
            *self._weather(slab),
            self.calendar[:, slab.days],
            slab.days.start,
            self.solar.tan_lat32,
            *(getattr(self, name) for name in self._OF_SETS),
        )
        if not self.sea_is_known:
            self.has_data |= slab.has_data(self.fields[0])
            settled = (self.has_data | (results != OPEN) for results in self.results)
            self.sea_is_known = all(cells.all() for cells in settled)

    def result(self) -> Dates:
        dates, unfinished = self.results[0], np.flatnonzero(self.results[0] == OPEN)
        dates[unfinished] = np.where(self.has_data[unfinished], NOT_REACHED, MISSING)
        return Dates(dates)


def together(accumulators: Iterable[Accumulator]) -> list[Accumulator]:
    """The accumulators, with those that can share a kernel as one."""
    alike: dict[Hashable, list[DateSweep]] = defaultdict(list)
    joined = []
    for accumulator in accumulators:
        if isinstance(accumulator, DateSweep):
            alike[
                accumulator.step,
                accumulator.fields,
                accumulator.numbers.shape,
                accumulator.thresholds.shape,
            ].append(accumulator)
        else:
            joined.append(accumulator)
    for group in alike.values():
        joined += [DateSweep.of_many(group)] if len(group) >= _CROWD else group
    return joined
