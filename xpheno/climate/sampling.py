"""Small pieces of a variable, read at once, for what only its values can tell."""

import math
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xpheno._compat import is_in_memory
from xpheno.cf import DAY, TimeAxis, small_values
from xpheno.chunks import View, trace

_PIECES, _DAYS = 12, 4
_SIDE = 64  # cells
_STORED_VALUES = 2**22  # that a piece may cost to decompress, where a step is stored whole


def _read(piece: xr.Variable) -> np.ndarray:
    if piece.chunks is None:
        return np.asarray(piece.values)
    array = piece.data
    chunks = [trace(array, (array.name, *at)) for at in np.ndindex(*array.numblocks)]
    views = [view for view in chunks if isinstance(view, View)]
    split = [axis for axis, count in enumerate(array.numblocks) if count > 1] or [0]
    if len(views) < len(chunks) or len(split) > 1:
        return small_values(piece)
    return np.concatenate([view.read() for view in views], split[0])  # not their whole chunks


def samples(
    variable: xr.Variable, axis: TimeAxis, *, by_season: bool = False
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Moments and (step, cell) values of some days here and there; the same ones every time."""
    sizes = {dim: size for dim, size in variable.sizes.items() if dim != axis.dim}
    if not (cells := math.prod(sizes.values())):
        return
    per_day = max(DAY // axis.step, 1)
    length = per_day * min(max(_STORED_VALUES // (cells * per_day), 2), _DAYS)
    order = np.argsort(axis.seconds, kind="stable")
    sides = {dim: min(variable.chunksizes.get(dim, [_SIDE])[0], _SIDE) for dim in sizes}
    starting = axis.seconds[order[::length]] // DAY
    spans = (
        _seasons(axis.calendar.year_and_day(starting)[1]) if by_season else _spread(starting.size)
    )
    boxes = math.prod(sizes[d] // sides[d] or 1 for d in sizes)
    # A span comes again only for other cells.
    for at, span in enumerate((spans * min(boxes, _PIECES))[:_PIECES]):
        if variable.chunks is None and is_in_memory(variable):
            box = {d: slice(at % (n // _SIDE + 1), None, n // _SIDE + 1) for d, n in sizes.items()}
        else:
            random = np.random.default_rng(at)
            starts = {d: sides[d] * int(random.integers(-(-sizes[d] // sides[d]))) for d in sizes}
            box = {d: slice(start, start + sides[d]) for d, start in starts.items()}
        steps = order[span * length : (span + 1) * length + 1]
        rows = axis.rows[steps]
        first, last = int(rows.min()), int(rows.max())
        near = last - first < 4 * length
        piece = variable.isel({axis.dim: slice(first, last + 1) if near else rows, **box})
        values = np.moveaxis(_read(piece), piece.get_axis_num(axis.dim), 0)
        values = values[rows - first] if near else values
        yield axis.seconds[steps], values.reshape(steps.size, -1)


def _seasons(days_of_year: np.ndarray) -> list[int]:
    """Spans around the year, from the first years to the last."""
    place, spans = np.linspace(0, 1, days_of_year.size), []
    for share, day in zip(np.linspace(0, 1, 5), (15, 105, 200, 290, 245), strict=True):
        off = np.abs((days_of_year - day + 182) % 365 - 182)
        spans.append(int(np.lexsort((np.abs(place - share), off // 10))[0]))
    return list(dict.fromkeys(spans + _spread(days_of_year.size)))


def _spread(spans: int) -> list[int]:
    """The middle, the ends, then between them."""
    shares = [0.5, 0, 1, *(np.arange(2, _PIECES - 1) * 0.618 % 1)]
    return list(dict.fromkeys(round(share * (spans - 1)) for share in shares))


def rows_with_values(variable: xr.Variable, dim: Hashable) -> np.ndarray:
    """False for steps that no file holds, or that are blank in memory. Nothing is read."""
    held, at = np.ones(variable.sizes[dim], bool), variable.get_axis_num(dim)
    if variable.chunks is None:
        every = {d: slice(None, None, n // 8 + 1) for d, n in variable.sizes.items() if d != dim}
        some = variable.isel(every).notnull().any(list(every)).values
        return some if some.any() else held
    array, start = variable.data, 0
    for number, length in enumerate(variable.chunks[at]):
        key = (array.name, *(number * (axis == at) for axis in range(array.ndim)))
        if isinstance(view := trace(array, key), View):
            held[start : start + length] = False
            for stretch in view.stretches:
                held[start + stretch.at : start + stretch.at + stretch.length] = True
        start += length
    return held


def with_values(variable: xr.Variable, axis: TimeAxis) -> TimeAxis:
    """A variable's own stamps among others', which xarray fills with NaN when it merges them."""
    times_of_day = axis.seconds % DAY
    every, seen, days = np.unique(times_of_day), np.zeros(0, int), 0
    for seconds, values in samples(variable, axis):
        filled = seconds[np.isfinite(values).any(axis=1)]
        seen, days = np.union1d(seen, filled % DAY), days + np.unique(filled // DAY).size
        if seen.size == every.size or days >= 9:
            break
    # Uneven or rare times would be gaps in this axis, and not another axis.
    if 0 < seen.size < every.size and days > 1 and not np.ptp(np.diff([*seen, seen[0] + DAY])):
        return axis.only(np.isin(times_of_day, seen))
    return axis
