"""Finds dates: days in the outer loop, a tile of cells in the inner one, which LLVM vectorises."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np

from xpheno.cf import Season
from xpheno.climate import physical, unpack
from xpheno.drivers import first_short_day, hours_of, tan_declination, z_of_hours
from xpheno.kernels import TILE, ZERO, Kernel, f32, interleaved, round_up
from xpheno.models import rates
from xpheno.models.rates import NOT_BEGUN, add_rate
from xpheno.models.records import Model

# Results are dates, or one of these.
OPEN, NOT_REACHED, MISSING = f32(0), f32(-1), f32(-2)
NEVER = 10_000  # as the index of a day


@dataclass(frozen=True)
class Sky:
    """One season's sun over cells of one hemisphere."""

    season: Season
    tan_lat: np.ndarray  # float64
    _short_days: dict[Any, np.ndarray] = field(default_factory=dict)

    @cached_property
    def tan_dec(self) -> np.ndarray:
        return tan_declination(self.season.solar_day)

    @cached_property
    def tan_lat32(self) -> np.ndarray:
        return self.tan_lat.astype(f32)

    def first_short_day(self, after_day: int, l_base: Any) -> np.ndarray:
        """Index of the first day past `after_day` with L < l_base, or the season's length."""
        key = after_day, np.asarray(l_base).tobytes()
        if key not in self._short_days:
            start, limit = self.season.index_after(after_day), z_of_hours(np.asarray(l_base))
            found = start + first_short_day(self.tan_dec[start:], self.tan_lat, limit)
            self._short_days[key] = found.astype(f32)
        return self._short_days[key]

    @cached_property
    def tile_extremes(self) -> np.ndarray:
        starts = np.arange(0, self.tan_lat.size, TILE)
        return np.array([end.reduceat(self.tan_lat, starts) for end in (np.fmin, np.fmax)])


@cache
def date_kernel(rate: Any, has_maps: bool) -> Kernel:
    """Without maps, the parameters stay in registers."""

    @interleaved
    def add_day(i: Any, row: Any, how: Any, day: Any, own: Any, maps: Any, state: Any) -> None:
        (sun, place, date), (latitude, limit, total, result) = day, state
        t, z, so_far = physical(row[i], how), latitude[i] * sun, total[i]
        if has_maps:
            own = (maps[0][i], maps[1][i], maps[2][i], maps[3][i], maps[4][i], maps[5][i])
        matters, counts, today = rate(t, z, hours_of(z), place, so_far > ZERO, own)
        so_far = add_rate(so_far, counts, today)
        found = date if so_far >= limit[i] else OPEN
        found = MISSING if matters & (t != t) else found
        earlier = result[i]
        total[i], result[i] = so_far, found if earlier == OPEN else earlier

    def sweep(
        stored: Any,
        decoding: Any,
        calendar: Any,
        start: Any,
        tan_lat: Any,
        numbers: Any,
        thresholds: Any,
        next_day: Any,
        totals: Any,
        results: Any,
    ) -> None:
        how, n = unpack(decoding), results.size
        for tile in range(next_day.size):
            if next_day[tile] >= start + len(stored):
                continue
            cells = slice(tile * TILE, tile * TILE + TILE)
            result, at = results[cells], cells.start if has_maps else 0
            p0, p1, p2 = numbers[0, at:], numbers[1, at:], numbers[2, at:]
            p3, p4, p5 = numbers[3, at:], numbers[4, at:], numbers[5, at:]
            own, maps = (p0[0], p1[0], p2[0], p3[0], p4[0], p5[0]), (p0, p1, p2, p3, p4, p5)
            limit = thresholds[cells.start if thresholds.size == n else 0 :]
            state = tan_lat[cells], limit, totals[cells], result
            for day in range(max(next_day[tile] - start, 0), len(stored)):
                today = -calendar[0, day], calendar[1, day], calendar[2, day]
                add_day(result.size, (stored[day, cells], how, today, own, maps, state))
            still_open = False
            for i in range(result.size):
                still_open |= result[i] == OPEN
            if not still_open:
                next_day[tile] = NEVER

    return Kernel(
        sweep,
        "f4[:, ::1], f4[::1], f4[:, ::1], i8, f4[::1], f4[:, ::1], f4[::1], "
        "i8[::1], f4[::1], f4[::1]",
        "(d,n),(k),(c,d),(),(n),(p,m),(l),(t),(n)->(n)",
    )


def for_tiles(numbers: np.ndarray, cells: int) -> np.ndarray:
    """A value for each cell as it is; one for all cells repeated to fill a single tile."""
    return numbers if numbers.shape[-1] == cells else numbers.repeat(min(cells, TILE), -1)


class DateSweep:
    """Sums a model's rate over slabs of days, and knows the first day it still needs."""

    def __init__(
        self, model: Model, values: Mapping[str, Any], threshold: np.ndarray, sky: Sky
    ) -> None:
        season, cells = sky.season, sky.tan_lat.size
        numbers = rates.rate_numbers(model, values)
        self.kernel = date_kernel(rates.rate_function(model, values), numbers.shape[1] > 1)
        self.sky, self.numbers = sky, numbers
        # Dividing the threshold by a day's weight is multiplying every rate by it.
        limit = np.maximum(threshold, -1) / season.calendar.day_weight
        self.thresholds = for_tiles(round_up(limit), cells)
        self.totals = np.full(cells, NOT_BEGUN)
        self.results = np.zeros(cells, f32)
        for unknown in (np.isnan(sky.tan_lat32), np.isnan(threshold), np.isnan(numbers).any(0)):
            if unknown.any():
                self.results[np.broadcast_to(unknown, cells)] = MISSING
        self.calendar = np.array([sky.tan_dec, np.rint(season.position), season.dates], f32)
        self.has_data, self.sea_is_known = np.zeros(cells, bool), False

        start = first_index(model, values, season)
        z_limit = np.fmin.reduce(numbers[rates.Z_LIMIT])
        short = first_short_day(sky.tan_dec[start:], sky.tile_extremes, z_limit).min(axis=0)
        # A day early, as the kernel rounds differently. The last day at least shows the sea.
        self.tile_days = np.clip(start + short - 1, start, season.length - 1)

    @property
    def next_day(self) -> int:
        return int(self.tile_days.min())

    def advance(self, stored: np.ndarray, decoding: np.ndarray, days: slice) -> None:
        self.kernel(
            stored,
            decoding,
            self.calendar[:, days],
            days.start,
            self.sky.tan_lat32,
            self.numbers,
            self.thresholds,
            self.tile_days,
            self.totals,
            self.results,
        )
        if not self.sea_is_known:
            self.has_data |= has_data(stored, decoding)
            self.sea_is_known = bool((self.has_data | (self.results != OPEN)).all())

    def result(self) -> np.ndarray:
        unfinished = np.flatnonzero(self.results == OPEN)
        self.results[unfinished] = np.where(self.has_data[unfinished], NOT_REACHED, MISSING)
        return self.results


def has_data(stored: np.ndarray, decoding: np.ndarray) -> np.ndarray:
    """Tells land from sea, by the first and the middle day of a slab."""
    scale, offset, _, low, high, _ = decoding
    rows = stored[:: max(len(stored) // 2, 1)][:2]
    return ((rows >= (low - offset) / scale) & (rows <= (high - offset) / scale)).any(axis=0)


def first_index(model: Model, values: Mapping[str, Any], season: Season) -> int:
    """The first day of the season that can count."""
    if "t0" in values:
        earliest = np.fmin.reduce(np.append(values["t0"], 366))
        return min(int(np.searchsorted(np.rint(season.position), earliest)), season.length - 1)
    return season.index_after(model.after_day)
