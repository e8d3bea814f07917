"""The best threshold for given sums, read from the sums themselves.

As the threshold rises past a day's sum, that site-year's date moves on a day and the squared
error changes by a known step. A histogram of those steps gives the cost of every threshold at
once, which takes the widest plateaus out of the search.
"""

from typing import Any

import numpy as np

from xpheno.kernels import compiled, f32

LEFT_OUT = f32(3e38)  # as a shift: this site-year has no threshold, and so never a date


@compiled
def _squared_errors(sums: Any, limits: Any, days: Any, observed: Any, index: Any) -> Any:
    """Also sets `index` to each site-year's first day with a sum that meets its limit."""
    index[:] = 0
    for day in range(len(sums)):
        row = sums[day]
        for i in range(index.size):
            index[i] += np.int32(row[i] < limits[i])
    total = 0.0
    for i in range(index.size):
        if observed[i] == observed[i]:
            total += (days[index[i]] - observed[i]) ** 2
    return total


@compiled
def best_threshold(
    sums: Any,
    days: Any,
    observed: Any,
    observed_index: Any,
    shifts: Any,
    floor: float,
    low: float,
    high: float,
    bins: int,
) -> tuple[float, float]:
    """The least sum of squared errors for a threshold in low..high, and that threshold.

    `sums` is (day, site-year) and never falls; `days` has each day's number and then that of
    never. A site-year's limit is the threshold plus its shift. Sums start at `floor`.
    """
    n, last = observed.size, len(sums)
    if low < high:
        # Below the least sum on an observed day every date is early; above the largest, late.
        least, most = np.inf, -np.inf
        for i in range(n):
            if observed[i] == observed[i] and shifts[i] != LEFT_OUT:
                pivot = max(sums[min(max(observed_index[i], 0), last - 1), i], floor) - shifts[i]
                least, most = min(least, pivot), max(most, pivot)
        least -= 1e-5 * abs(least)
        low, high = min(max(least, low), high), max(min(most, high), low)
    index, limits, steps = np.empty(n, np.int32), np.empty(n, f32), np.empty(bins + 1)
    best, cost = low, 0.0
    for _ in range(2):  # the second round looks between the neighbours of the first's best
        for i in range(n):
            limits[i] = low + shifts[i]
        cost, best = _squared_errors(sums, limits, days, observed, index), low
        if not low < high:
            break
        width, per_width = (high - low) / bins, bins / (high - low)
        steps[:] = 0
        for i in range(n):
            if observed[i] == observed[i]:
                origin, twice = low + shifts[i], 2 * observed[i]
                for day in range(index[i], last):
                    place = (sums[day, i] - origin) * per_width
                    if not place < bins:
                        break
                    now, then = days[day], days[day + 1]
                    steps[max(int(place), 0)] += (then - now) * (then + now - twice)
        running, first, final = cost, 0, 0
        for edge in range(1, bins + 1):
            running += steps[edge - 1]
            if running < cost:
                cost, first, final = running, edge, edge
            elif final == edge - 1 and steps[edge - 1] == 0:
                final = edge
        best = low + width * (first + final) / 2  # mid-plateau, safe from rounding
        low, high = max(low + width * (first - 1), low), min(low + width * (final + 1), high)
    return cost, best
