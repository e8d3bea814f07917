"""Finds which of a dask array's chunks a block takes, and the cheapest way to each."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from xpheno.chunks import Formula, Formulas, Key, View, trace
from xpheno.climate import Source

Tile = tuple[slice, ...]


def _overlaps(edges: Sequence[int], span: slice) -> list[tuple[int, slice, slice]]:
    """Number, part of the chunk and part of the span, for each chunk that a span touches."""
    overlaps = []
    for number in range(bisect_right(edges, span.start) - 1, bisect_left(edges, span.stop)):
        low, high = max(edges[number], span.start), min(edges[number + 1], span.stop)
        if low < high:
            cut = slice(low - edges[number], high - edges[number])
            overlaps.append((number, cut, slice(low - span.start, high - span.start)))
    return overlaps


def cells_per_chunk(source: Source) -> int:
    """0 unless it is weather in dask's chunks."""
    if source.days is None or not (sides := getattr(source.variable.data, "chunksize", ())):
        return 0
    return math.prod(sides) // max(sides[source.variable.dims.index(source.lead)], 1)


def _one_longer(sides: Tile, axis: int) -> Tile:
    return *sides[:axis], slice(sides[axis].start, sides[axis].stop + 1), *sides[axis + 1 :]


def chunks_touched(
    formulas: Formulas, edges: Sequence[Sequence[int]], spans: Sequence[slice]
) -> list[tuple[View | Formula | Key, Tile, Tile]]:
    """What gives each chunk that the spans touch, the part of it, and that part's place.

    Chunks of a single day are joined to the one before them, if one formula can stand for both.
    """
    array, days = formulas.array, formulas.days
    chunks: list[tuple[View | Formula | Key, Tile, Tile]] = []
    runs: dict[tuple[int, ...], tuple[int, Formula]] = {}  # by the chunk that would go on with it
    for parts in itertools.product(*map(_overlaps, edges, spans)):
        at, cut, place = zip(*parts, strict=True) if parts else ((), (), ())
        chunk = trace(array, (array.name, *at))
        formula = None if isinstance(chunk, View) else formulas.in_slabs((array.name, *at))
        chunks.append((formula or chunk, cut, place))
        if formula and days is not None and array.chunks[days][at[days]] == 1:
            number, run = runs.pop(at, (0, None))
            if run and (longer := run.with_next_step(formula)):
                chunks.pop()
                _, cut, place = chunks[number]
                formula = longer
                chunks[number] = formula, _one_longer(cut, days), _one_longer(place, days)
            else:
                number = len(chunks) - 1
            runs[*at[:days], at[days] + 1, *at[days + 1 :]] = number, formula
    return chunks
