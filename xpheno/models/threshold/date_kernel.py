"""The kernel that finds dates: days in the outer loop, a tile of cells in the inner one."""

from functools import cache

import numpy as np

from xpheno.climate import physical, unpack
from xpheno.drivers import NEVER, hours_of
from xpheno.kernels import TILE, Kernel, Numbers, f32, generated, inline, interleaved, unrolled
from xpheno.models.spec import MISSING, OPEN
from xpheno.models.threshold.rate_compiler import NOT_BEGUN, CompiledRate, add_rate

Rows = tuple[np.ndarray, ...]


@inline
def _prepare(
    stored: np.ndarray,
    how: Numbers,
    day: int,
    low: int,
    sun: float,
    tan_lat: np.ndarray,
    out: np.ndarray,
) -> None:
    """A day of a tile: its fields in xpheno's units, and then its day lengths."""
    for field in range(len(stored)):
        values, row = stored[field, day, low:], out[field, day]
        for i in range(tan_lat.size):
            row[i] = physical(values[i], how)
    row = out[len(stored), day]
    for i in range(tan_lat.size):
        row[i] = hours_of(tan_lat[i] * sun)


@cache
def date_kernel(step: CompiledRate, has_maps: bool, shared: bool = False) -> Kernel:
    """Compiles the kernel that adds a slab of days to each cell's sum, and notes when it is met.

    It goes through tiles of cells, then parameter sets, then days, and cells innermost. A cell's
    result stays OPEN until it has a date or meets a missing day. A tile without open cells asks for
    no more days. Without maps, the parameters stay in registers.

    If many sets share the kernel, a tile's weather is converted and its day lengths are worked out
    once, and stay in the processor's cache while the sets take their turns.
    """
    rate, count = step.function, step.fields
    rows_of = unrolled("stored, day, low", "stored[{}, day, low:]", count + shared)
    value = "rows[{}][i]" if shared else "physical(rows[{}][i], how)"
    weather_of = unrolled("rows, i, how", value, count, physical=physical)
    hours = f"return rows[{count}][i]" if shared else "return hours_of(z)"
    day_length = generated("rows, i, z", hours, hours_of=hours_of)
    is_nan = (f"(v[{k}] != v[{k}])" for k in range(count))
    any_missing = generated("v", "return " + " | ".join(is_nan))
    of_tile, of_cell = ("[{}, low:]", "[{}][i]") if has_maps else ("[{}, 0]", "[{}]")
    numbers_of = unrolled("numbers, low", f"numbers{of_tile}", step.numbers)
    numbers_of_cell = unrolled("numbers, i", f"numbers{of_cell}", step.numbers)

    @interleaved
    def add_day(
        i: int, rows: Rows, how: Numbers, day: Numbers, numbers: Numbers, state: Rows
    ) -> None:
        (sun, place, date), (latitude, limit, total, result) = day, state
        weather, z, so_far = weather_of(rows, i, how), latitude[i] * sun, total[i]
        begun, of_set = so_far > NOT_BEGUN, numbers_of_cell(numbers, i)
        today, matters, counts = rate(weather, z, day_length(rows, i, z), place, begun, of_set)
        so_far = add_rate(so_far, counts, today)
        outcome = date if so_far >= limit[i] else OPEN
        outcome = MISSING if matters & (any_missing(weather) | (today != today)) else outcome
        earlier = result[i]
        total[i], result[i] = so_far, outcome if earlier == OPEN else earlier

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
        how, (sets, n), days = unpack(decoding), results.shape, stored.shape[1]
        weather = np.empty((count + 1, days, min(n, TILE)), f32) if shared else stored
        for tile in range(next_day.shape[1]):
            low, ready = tile * TILE, days
            cells = slice(low, low + TILE)
            latitude = tan_lat[cells]
            for at in range(sets):
                first = max(next_day[at, tile] - start, 0)
                if first >= days:
                    continue
                if shared:
                    for day in range(first, ready):
                        _prepare(stored, how, day, low, -calendar[0, day], latitude, weather)
                    ready = min(ready, first)
                result, tile_numbers = results[at, cells], numbers_of(numbers[at], low)
                limit = thresholds[at, low if thresholds.shape[1] == n else 0 :]
                state = latitude, limit, totals[at, cells], result
                for day in range(first, days):
                    today = -calendar[0, day], calendar[1, day], calendar[2, day]
                    rows = rows_of(weather, day, 0 if shared else low)
                    add_day(result.size, (rows, how, today, tile_numbers, state))
                still_open = False
                for i in range(result.size):
                    still_open |= result[i] == OPEN
                if not still_open:
                    next_day[at, tile] = NEVER

    return Kernel(
        sweep,
        "f4[:, :, ::1], f4[::1], f4[:, ::1], i8, f4[::1], f4[:, :, ::1], f4[:, ::1], "
        "i8[:, ::1], f4[:, ::1], f4[:, ::1]",
        "(f,d,n),(k),(c,d),(),(n),(s,p,m),(s,l),(s,t),(s,n)->(s,n)",
    )
