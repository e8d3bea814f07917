"""The best threshold for given sums, read from the sums themselves.

As the threshold rises past a day's sum, that site-year's date moves on a day and the squared
error changes by a known step. A histogram of those steps gives the cost of every threshold at
once, which takes the widest plateaus out of the search.

For example, with sums 3, 7, 12 on days 1 to 3 and an observed day 2, the squared error is 1 for
thresholds up to 3, 0 up to 7, and 1 up to 12: a step of −1 at 3, and of +1 at 7. An anchored fit
also bins each site's summed error, from which the squares that its offset removes follow. A drift
is removed likewise, by each species' sum of errors times years.
"""

import numpy as np

from xpheno.kernels import Numbers, compiled, f32

LEFT_OUT = f32(3e38)  # as a shift: this site-year has no threshold, and so never a date
Arrays = tuple[np.ndarray, ...]


@compiled
def best_threshold(
    sums: np.ndarray, targets: Arrays, lines: Arrays, span: Numbers, bins: int
) -> tuple[float, float]:
    """The least sum of squared errors for a level in low..high, and that level.

    `sums` is (day, site-year), starts at `floor` and never falls. `targets` are those of `Cost`,
    for one stage. A site-year's threshold is its shift plus its scale times the level.
    """
    observed, observed_index, times, days, order, edges, ends_line = targets
    shifts, scales = lines
    floor, low, high = span
    n, last = observed.size, len(sums)
    anchored = edges.size > 0
    has_drift = ends_line.any()
    if low < high:
        # Below the least sum on an observed day every date is early; above the largest, late.
        least, most = np.inf, -np.inf
        for i in range(n):
            if observed[i] == observed[i] and shifts[i] != LEFT_OUT:
                pivot = max(sums[min(max(observed_index[i], 0), last - 1), i], floor) - shifts[i]
                least, most = min(least, pivot / scales[i]), max(most, pivot / scales[i])
        least -= 1e-5 * abs(least)
        low, high = min(max(least, low), high), max(min(most, high), low)
    index, limits = np.empty(n, np.int32), np.empty(n, f32)
    # For each edge of the bins: the step in squared errors and in a site's errors; then the sum
    # of all errors, and of the squares that offsets remove.
    tallies = np.zeros((4, bins + 1))
    steps, moves, errors, removed = tallies[0], tallies[1], tallies[2], tallies[3]
    tilts = np.zeros(bins + 1)  # the steps in the sum of errors times `times`, for one species
    best, cost = low, 0.0
    for _ in range(2):  # the second round looks between the neighbours of the first's best
        for i in range(n):
            limits[i], index[i] = low * scales[i] + shifts[i], 0
        for day in range(last):
            row = sums[day]
            for i in range(n):
                index[i] += np.int32(row[i] < limits[i])
        used = bins if low < high else 0
        width, squares, count = (high - low) / max(used, 1), 0.0, 0
        for edge in range(used + 1):
            steps[edge] = errors[edge] = removed[edge] = 0.0
        tilt = 0.0
        for site in range(edges.size - 1 if anchored else 1):
            total, site_rows = 0.0, 0
            for at in range(edges[site] if anchored else 0, edges[site + 1] if anchored else n):
                i = order[at]
                if observed[i] != observed[i]:
                    continue
                error = days[index[i]] - observed[i]
                squares, total, site_rows = squares + error * error, total + error, site_rows + 1
                tilt += times[i] * error
                origin, twice = low * scales[i] + shifts[i], 2 * observed[i]
                per_width = used / ((high - low) * scales[i])
                for day in range(index[i], last if used else 0):
                    place = (sums[day, i] - origin) * per_width
                    if not place < used:
                        break
                    now, then, edge = days[day], days[day + 1], max(int(place), 0)
                    steps[edge] += (then - now) * (then + now - twice)
                    if anchored:
                        moves[edge] += then - now
                        if has_drift:
                            tilts[edge] += times[i] * (then - now)
            count += site_rows
            if has_drift and ends_line[site]:
                for edge in range(used + 1):
                    removed[edge] += tilt * tilt
                    tilt, tilts[edge] = tilt + tilts[edge], 0.0
                tilt = 0.0
            for edge in range(used + 1 if anchored and site_rows else 0):
                errors[edge] += total
                removed[edge] += total * total / site_rows
                total, moves[edge] = total + moves[edge], 0.0
        cost, first, final = np.inf, 0, 0
        for edge in range(used + 1):
            value = squares - removed[edge] + errors[edge] * errors[edge] / max(count, 1)
            if value < cost:
                cost, first, final = value, edge, edge
            elif final == edge - 1 and value == cost:
                final = edge
            squares += steps[edge]
        best = low + width * (first + final) / 2  # mid-plateau, safe from rounding
        if not used:
            break
        low, high = max(low + width * (first - 1), low), min(low + width * (final + 1), high)
    return cost, best
