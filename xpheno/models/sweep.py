"""Finds dates: days in the outer loop, a tile of cells in the inner one, which LLVM vectorises."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from xpheno.climate import UNCHANGED, physical, unpack
from xpheno.drivers import NEVER, Daily, Sky, Slab, first_short_day, hours_of
from xpheno.kernels import (
    TILE,
    Kernel,
    Numbers,
    f32,
    generated,
    interleaved,
    round_up,
    unrolled,
)
from xpheno.models.rate import NOT_BEGUN, Step, add_rate
from xpheno.models.records import MISSING, NOT_REACHED, OPEN, Dates

Rows = tuple[np.ndarray, ...]


@cache
def date_kernel(step: Step, has_maps: bool, prepared: bool = False) -> Kernel:
    """Without maps, the parameters stay in registers.

    `prepared` fields are converted already and followed by day length, as many sets share them.
    """
    rate, count = step.function, step.fields
    rows_of = unrolled("stored, day, low", "stored[{}, day, low:]", count + prepared)
    value = "rows[{}][i]" if prepared else "physical(rows[{}][i], how)"
    weather_of = unrolled("rows, i, how", value, count, physical=physical)
    hours = f"return rows[{count}][i]" if prepared else "return hours_of(z)"
    day_length = generated("rows, i, z", hours, hours_of=hours_of)
    any_missing = generated(
        "v", "return " + " | ".join(f"(v[{k}] != v[{k}])" for k in range(count))
    )
    of_tile, of_cell = ("[{}, low:]", "[{}][i]") if has_maps else ("[{}, 0]", "[{}]")
    numbers_of = unrolled("numbers, low", f"numbers{of_tile}", step.numbers)
    own_of = unrolled("numbers, i", f"numbers{of_cell}", step.numbers)

    @interleaved
    def add_day(
        i: int, rows: Rows, how: Numbers, day: Numbers, numbers: Numbers, state: Rows
    ) -> None:
        (sun, place, date), (latitude, limit, total, result) = day, state
        weather, z, so_far = weather_of(rows, i, how), latitude[i] * sun, total[i]
        begun, own = so_far > NOT_BEGUN, own_of(numbers, i)
        today, matters, counts = rate(weather, z, day_length(rows, i, z), place, begun, own)
        so_far = add_rate(so_far, counts, today)
        found = date if so_far >= limit[i] else OPEN
        found = MISSING if matters & (any_missing(weather) | (today != today)) else found
        earlier = result[i]
        total[i], result[i] = so_far, found if earlier == OPEN else earlier

    def sweep(
        stored: np.ndarray,
        decoding: np.ndarray,
        calendar: np.ndarray,
        start: int,
        tan_lat: np.ndarray,
        numbers: np.ndarray,
        thresholds: np.ndarray,
        next_day: np.ndarray,
        totals: np.ndarray,
        results: np.ndarray,
    ) -> None:
        how, n, days = unpack(decoding), results.size, stored.shape[1]
        for tile in range(next_day.size):
            if next_day[tile] >= start + days:
                continue
            low = tile * TILE
            cells = slice(low, low + TILE)
            result, own = results[cells], numbers_of(numbers, low)
            limit = thresholds[low if thresholds.size == n else 0 :]
            state = tan_lat[cells], limit, totals[cells], result
            for day in range(max(next_day[tile] - start, 0), days):
                today = -calendar[0, day], calendar[1, day], calendar[2, day]
                add_day(result.size, (rows_of(stored, day, low), how, today, own, state))
            still_open = False
            for i in range(result.size):
                still_open |= result[i] == OPEN
            if not still_open:
                next_day[tile] = NEVER

    return Kernel(
        sweep,
        "f4[:, :, ::1], f4[::1], f4[:, ::1], i8, f4[::1], f4[:, ::1], f4[::1], "
        "i8[::1], f4[::1], f4[::1]",
        "(f,d,n),(k),(c,d),(),(n),(p,m),(l),(t),(n)->(n)",
    )


def for_tiles(numbers: np.ndarray, cells: int) -> np.ndarray:
    """A value for each cell as it is; one for all cells repeated to fill a single tile."""
    return numbers if numbers.shape[-1] == cells else numbers.repeat(min(cells, TILE), -1)


class DateSweep:
    """Sums a rate from the day with index `start`, or from when z passes its least limit."""

    def __init__(
        self,
        step: Step,
        fields: Sequence[Daily],
        numbers: np.ndarray,
        threshold: np.ndarray,
        sky: Sky,
        start: int,
        z_limit: float,
    ) -> None:
        season, cells = sky.season, sky.tan_lat.size
        self.step, self.fields, self.sky, self.numbers = step, tuple(fields), sky, numbers
        # Dividing the threshold by a day's weight is multiplying every rate by it.
        limit = np.maximum(threshold, NOT_BEGUN / 2) / season.calendar.day_weight
        self.thresholds = for_tiles(round_up(limit), cells)
        self.totals = np.full(cells, NOT_BEGUN)
        self.results = np.zeros(cells, f32)
        for unknown in (sky.is_unplaced, np.isnan(threshold), np.isnan(numbers).any(0)):
            if unknown.any():
                self.results[np.broadcast_to(unknown, cells)] = MISSING
        self.calendar = np.array([sky.tan_dec, np.rint(season.position), season.dates], f32)
        self.has_data, self.sea_is_known = np.zeros(cells, bool), False

        short = first_short_day(sky.tan_dec[start:], sky.tile_extremes, z_limit).min(axis=0)
        # A day early, as the kernel rounds differently. The last day at least shows the sea.
        self.tile_days = np.clip(start + short - 1, start, season.length - 1)

    @property
    def next_day(self) -> int:
        return int(self.tile_days.min())

    def _weather(self, slab: Slab) -> tuple[np.ndarray, np.ndarray]:
        """(field, day, cell), and how the kernel converts it."""
        if slab.is_crowded:
            return slab.stacked((*self.fields, Daily("day_length"))), UNCHANGED
        if len(self.fields) == 1 and self.fields[0].is_temperature:
            stored, decoding = slab.stored(self.fields[0].name)
            return stored[None], decoding
        return slab.stacked(self.fields), UNCHANGED

    def advance(self, slab: Slab) -> None:
        stored, decoding = self._weather(slab)
        date_kernel(self.step, self.numbers.shape[1] > 1, slab.is_crowded)(
            stored,
            decoding,
            self.calendar[:, slab.days],
            slab.days.start,
            self.sky.tan_lat32,
            self.numbers,
            self.thresholds,
            self.tile_days,
            self.totals,
            self.results,
        )
        if not self.sea_is_known:
            self.has_data |= slab.has_data(self.fields[0])
            self.sea_is_known = bool((self.has_data | (self.results != OPEN)).all())

    def result(self) -> Dates:
        unfinished = np.flatnonzero(self.results == OPEN)
        self.results[unfinished] = np.where(self.has_data[unfinished], NOT_REACHED, MISSING)
        return Dates(self.results)
