"""Tables of quantiles for many cells: making them, and looking values up in them.

A table has a row of 50 quantiles for each cell, at 1, 3, …, 99 %. Values come as (day, cell). Each
day has a tiny nudge, which is added to its values so that equal ones get different ranks.
"""

import numpy as np

from xpheno.kernels import ONE, ZERO, at_least, clip, compiled, f32, inline

QUANTILES = 50
LEVELS = (np.arange(QUANTILES) + 0.5) / QUANTILES
_STRIP = 128  # cells whose days are sorted at a time, within the processor's cache
_LINE = 16  # cells in one line of that cache


@compiled
def _by_cell(values: np.ndarray, nudges: np.ndarray, first: int, rows: np.ndarray) -> None:
    """Turns the cells from `first` on into rows. Missing values become infinite, to sort last."""
    days = nudges.size
    for start in range(0, days, _LINE):
        for cell in range(len(rows)):
            column = np.uintp(first + cell)
            for day in range(np.uintp(start), np.uintp(min(start + _LINE, days))):
                value = values[day, column] + nudges[day]
                rows[cell, day] = value if value == value else f32(np.inf)


@compiled
def _pick_quantiles(ordered: np.ndarray, least: int, table: np.ndarray) -> None:
    for cell in range(len(ordered)):
        row = ordered[cell]
        count = np.searchsorted(row, f32(np.inf))
        if count < least:
            table[cell] = np.nan
            continue
        for at in range(QUANTILES):
            position = LEVELS[at] * (count - 1)
            below = int(position)
            above = min(below + 1, count - 1)
            table[cell, at] = row[below] + (position - below) * (row[above] - row[below])


def quantile_table(values: np.ndarray, nudges: np.ndarray, least: int = 1) -> np.ndarray:
    """As `np.nanquantile` gives them. A cell with fewer than `least` values has NaN."""
    days, cells = values.shape
    table = np.empty((cells, QUANTILES), f32)
    strip = np.empty((_STRIP, days), f32)
    for first in range(0, cells, _STRIP):
        rows = strip[: cells - first]
        _by_cell(values, nudges, first, rows)
        rows.sort(axis=1)
        _pick_quantiles(rows, least, table[first : first + _STRIP])
    return table


@inline
def _interpolated(value: float, knots: np.ndarray, amounts: np.ndarray, cell: int) -> float:
    """Finds the knot below the value by halving, without branches, which would be mispredicted."""
    below = np.uintp(17 * (knots[cell, 17] <= value))
    for step in (16, 8, 4, 2, 1):
        below += np.uintp(step * (knots[cell, below + np.uintp(step)] <= value))
    above = below + np.uintp(1)
    width = at_least(knots[cell, above] - knots[cell, below], f32(1e-30))
    share = clip((value - knots[cell, below]) / width, ZERO, ONE)
    return amounts[cell, below] + share * (amounts[cell, above] - amounts[cell, below])


@compiled
def _look_up(
    values: np.ndarray, nudges: np.ndarray, knots: np.ndarray, amounts: np.ndarray, out: np.ndarray
) -> None:
    days, cells = values.shape
    for first in range(0, cells, _LINE):  # their rows of the tables stay in the cache for all days
        for day in range(days):
            for cell in range(np.uintp(first), np.uintp(min(first + _LINE, cells))):
                out[day, cell] = _interpolated(
                    values[day, cell] + nudges[day], knots, amounts, cell
                )


def look_up_amounts(
    values: np.ndarray, nudges: np.ndarray, knots: np.ndarray, amounts: np.ndarray
) -> np.ndarray:
    """For each cell `np.interp(values, knots, amounts)`: linear, and level beyond the ends."""
    out = np.empty_like(values)
    _look_up(values, nudges, knots, amounts, out)
    return out
