"""What a season's task does with its block: sweep accumulators over it, a hemisphere at a time."""

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from xpheno.cf import Season
from xpheno.drivers import Accumulator, Outcome, Slab, SolarGeometry
from xpheno.engine.blocks import Block, Cells


class Hemisphere:
    """The cells of a block that share a season."""

    def __init__(self, block: Block, season: Season, tan_lat: np.ndarray) -> None:
        inside = (tan_lat < 0) == season.south
        self.cells: Cells = slice(None)
        if not inside.all():
            at = np.flatnonzero(inside)
            self.cells = slice(at[0], at[-1] + 1) if at[-1] - at[0] + 1 == at.size else at
        self.block = block.of_cells(self.cells)
        self.solar = SolarGeometry(season, tan_lat[self.cells])

    def slab(self, days: slice | None = None) -> Slab:
        """By default of the whole season."""
        days = days or slice(0, self.solar.season.length)
        return Slab(self.block, days, self.solar.season.solar_day[days], self.solar.tan_lat)

    def sweep(self, accumulators: Sequence[Accumulator]) -> None:
        """Gives the accumulators the slabs that they ask for, in order, and reads no others."""
        length, day = self.solar.season.length, 0
        while accumulators and (day := max(day, min(f.next_day for f in accumulators))) < length:
            slab = self.slab(self.block.slab_from(day, length))
            for accumulator in accumulators:
                if accumulator.next_day < slab.days.stop:
                    accumulator.advance(slab)
            day = slab.days.stop

    def map(self, name: str) -> np.ndarray:
        """A field with one value for the season; NaN if the block lacks it."""
        if name in self.block.fields:
            return self.block.read_map(name)
        return np.broadcast_to(np.float32(np.nan), self.block.size)


def _joined(results: Sequence[object], places: Sequence[Cells], size: int) -> object:
    first = results[0]
    if isinstance(first, np.ndarray):
        whole = np.full((*first.shape[:-1], size), np.nan, np.result_type(first, np.float32))
        for cells, values in zip(places, results, strict=True):
            whole[..., cells] = values
        return whole
    if isinstance(first, dict):
        mappings = cast(Sequence[dict[object, object]], results)
        return {key: _joined([result[key] for result in mappings], places, size) for key in first}
    if isinstance(first, tuple | list):
        columns = zip(*cast(Sequence[Sequence[object]], results), strict=True)
        items = [_joined(column, places, size) for column in columns]
        return items if isinstance(first, list) else cast(type, type(first))(*items)
    return None


def joined(results: Sequence[Outcome], places: Sequence[Cells], size: int) -> Outcome:
    """Results for some cells each, as one for `size` cells; NaN where there is none."""
    if isinstance(places[0], slice) and places[0] == slice(None):
        return results[0]
    return cast(Outcome, _joined(results, places, size))


def of_whole_block(parts: Sequence[Hemisphere], results: Sequence[Outcome]) -> Outcome:
    return joined(results, [part.cells for part in parts], math.prod(parts[0].block.shape))
