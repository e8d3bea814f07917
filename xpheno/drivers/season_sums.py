"""Sums and indices over a season whose ends differ from cell to cell.

Days arrive in slabs. `first` and `last` are indices of days, both included, and NaN if unknown.
"""

import numpy as np

from xpheno.climate import UNCHANGED, physical, unpack
from xpheno.kernels import NAN, ONE, TILE, ZERO, Numbers, f32, interleaved, kernel

# Just under 0.1 and 2 mm, so that those very amounts stay wet after a conversion of units.
_NO_RAIN, _LOW_RAIN = f32(0.1 * (1 - 1e-6)), f32(2 * (1 - 1e-6))
DRY_SPELL = 7
WINDOW = 30


@interleaved
def _add_day(
    i: int,
    row: np.ndarray,
    how: Numbers,
    number: float,
    since: np.ndarray,
    until: np.ndarray,
    sums: np.ndarray,
) -> None:
    value = physical(row[i], how)
    sums[i] += value if (number >= since[i]) & (number <= until[i]) else ZERO


@kernel("f4[:, ::1], f4[::1], i8, f4[::1], f4[::1], f8[::1]", "(d,n),(k),(),(n),(n)->(n)")
def _add_between(
    values: np.ndarray,
    decoding: np.ndarray,
    start: int,
    first: np.ndarray,
    last: np.ndarray,
    total: np.ndarray,
) -> None:
    how = unpack(decoding)
    for low in range(0, total.size, TILE):
        cells = slice(low, low + TILE)
        since, until, sums = first[cells], last[cells], total[cells]
        in_season, early, late = False, f32(start), f32(start + len(values))
        for i in range(sums.size):
            in_season |= (since[i] < late) & (until[i] >= early)
        for day in range(len(values) if in_season else 0):
            _add_day(sums.size, (values[day, cells], how, f32(start + day), since, until, sums))


def add_between(
    values: np.ndarray,
    start: int,
    first: np.ndarray,
    last: np.ndarray,
    total: np.ndarray,
    decoding: np.ndarray = UNCHANGED,
) -> None:
    """Adds to `total`. With the `decoding` of stored values, it converts them as it goes."""
    _add_between(values, decoding, start, first, last, total)


@kernel("f4[:, ::1], f4[:, ::1], f4[:, ::1]", "(d,n),(s,n)->(d,n)")
def _dry_spell_days(pr: np.ndarray, runs: np.ndarray, out: np.ndarray) -> None:
    surely, perhaps = runs[0], runs[1]  # the dry days in a row, if missing days were wet or dry
    for day in range(len(pr)):
        rain, row = pr[day], out[day]
        for i in range(row.size):
            shortest, longest = surely[i] + ONE, perhaps[i] + ONE
            shortest = shortest if rain[i] < _NO_RAIN else ZERO
            longest = ZERO if rain[i] >= _NO_RAIN else longest
            unsure = NAN if longest >= f32(DRY_SPELL) else ZERO
            row[i] = ONE if shortest >= f32(DRY_SPELL) else unsure
            surely[i], perhaps[i] = shortest, longest


class DrySpells:
    """1 on days that are at least the seventh dry one in a row; NaN where gaps leave it open."""

    def __init__(self, cells: int) -> None:
        self.runs = np.zeros((2, cells), f32)

    def __call__(self, pr: np.ndarray) -> np.ndarray:
        out = np.empty(pr.shape, f32)
        _dry_spell_days(pr, self.runs, out)
        return out


# A day costs its rain in µm, times 128, plus 1 if it is wet. The least cost then has the least
# rain and, among equals, the most dry days; and its remainder by 128 counts the wet days.
_WET_DAYS, _OUTSIDE = 128, 2**44


@kernel(
    "f4[:, ::1], i8, f4[::1], f4[::1], i8[:, :, ::1], i8[:, ::1], i8[::1]",
    "(d,n),(),(n),(n),(r,w,n),(s,n)->(n)",
)
def _driest(
    pr: np.ndarray,
    start: int,
    first: np.ndarray,
    last: np.ndarray,
    rings: np.ndarray,
    state: np.ndarray,
    three: np.ndarray,
) -> None:
    """Finds the three disjoint 30-day windows with the least rain, in one pass over the days.

    `window` is the cost of the last 30 days. `one`, `two` and `three` are the least costs so far of
    that many windows. `rings` remembers the last 30 days' costs, and their `one` and `two`.
    """
    window, one, two, gaps = state[0], state[1], state[2], state[3]
    for day in range(len(pr)):
        rain, number, slot = pr[day], f32(start + day), (start + day) % WINDOW
        costs, one_earlier, two_earlier = rings[0, slot], rings[1, slot], rings[2, slot]
        for i in range(three.size):
            inside, known = (number >= first[i]) & (number <= last[i]), rain[i] == rain[i]
            micrometres = np.int32((rain[i] if known else ZERO) * f32(1000) + f32(0.5))
            cost = micrometres * _WET_DAYS + (rain[i] >= _LOW_RAIN) if inside else _OUTSIDE
            gaps[i] += inside & (not known)
            window[i] += cost - costs[i]
            costs[i] = cost
        # The best k windows either end today, after the best k − 1 of 30 days ago, or earlier.
        for i in range(three.size):
            three[i] = min(three[i], two_earlier[i] + window[i])
            two[i] = min(two[i], one_earlier[i] + window[i])
            one[i] = min(one[i], window[i])
            one_earlier[i], two_earlier[i] = one[i], two[i]


class DriestWindows:
    """LPI_Za20: the days under 2 mm in the three disjoint 30-day windows with the least rain."""

    def __init__(self, first: np.ndarray, last: np.ndarray) -> None:
        self.first, self.last = first, last
        self.rings = np.full((3, WINDOW, first.size), _OUTSIDE)
        self.state = np.outer([WINDOW * _OUTSIDE, _OUTSIDE, _OUTSIDE, 0], np.ones(first.size, int))
        self.best = np.full(first.size, _OUTSIDE)

    def add(self, pr: np.ndarray, start: int) -> None:
        _driest(pr, start, self.first, self.last, self.rings, self.state, self.best)

    def result(self) -> np.ndarray:
        known = (self.best < _OUTSIDE) & (self.state[3] == 0)
        return np.where(known, 3 * WINDOW - self.best % _WET_DAYS, np.nan)


class RunningSum:
    """Each day's sum with the days just before it; days before the first slab are missing."""

    def __init__(self, days: int, cells: int) -> None:
        self.tail = np.full((days - 1, cells), np.nan, f32)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        joined = np.concatenate([self.tail, values])
        self.tail = joined[len(values) :].copy()
        total = values.astype(np.float64)
        for shift in range(len(self.tail)):
            total += joined[shift : shift + len(values)]
        return total.astype(f32)
