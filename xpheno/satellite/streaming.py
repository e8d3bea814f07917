"""Reads a raster block by block, with all of its years, and reduces it to a grid's cells."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from xpheno._errors import InputError
from xpheno.cf import Grid
from xpheno.chunks import even_lengths, slices
from xpheno.engine import progress
from xpheno.observations import Layer
from xpheno.satellite.locating import Pixels, Plane
from xpheno.satellite.masks import Mask
from xpheno.satellite.medians import (
    REASONS,
    bin_tables,
    fill_bins,
    good_numbers,
    histograms,
    medians,
)
from xpheno.satellite.rasters import Raster, Window

BLOCK_PIXELS = 2**19  # or one stored chunk, up to eight times as many
_CELLS_AT_ONCE = 256
_NOTHING = np.empty(0, np.uint16)


class Reduced(NamedTuple):
    """What one block gives. Histograms are (layer, bin), and medians (cell, layer, season, 2)."""

    finished: list[tuple[np.ndarray, np.ndarray]]  # cells, and their medians
    on_border: dict[int, np.ndarray]  # the histograms of the other cells
    at_bottom: np.ndarray  # the cells that go on into the next row of blocks
    dropped: Counter[str]
    most_pixels: int  # of any cell


class Reduction:
    def __init__(
        self, raster: Raster, layers: Sequence[Layer], grid: Grid, mask: Mask | None
    ) -> None:
        plane = Plane.of(raster.grid)
        if plane is None or not (plane.x.dims and plane.y.dims):
            raise InputError(
                "The dates must lie on a grid with two axes: of degrees, or of a named projection."
            )
        self.raster, self.layers, self.grid, self.mask = raster, layers, grid, mask
        self.plane, self.cell_plane = plane, Plane.of(grid)
        self.south = (grid.spread(grid.latitude).ravel() < 0).astype(np.uint8)
        self.years = raster.years(layers[0].name)
        self.seasons = range(self.years[0] - 1, self.years[-1] + 2)
        self.tables = {
            (layer, year): bin_tables(raster.product, layer, year, self.seasons[0])
            for layer, year in itertools.product(layers, self.years)
        }
        self.is_good = good_numbers(raster.product)
        piece = raster.pieces[layers[0].name][0]
        self.stored = {dim: max(sizes) for dim, sizes in piece.chunksizes.items()}
        self.stored = self.stored or dict(
            zip(piece.dims, piece.encoding.get("chunksizes") or (), strict=False)
        )
        self.stored = self.stored or piece.encoding.get("preferred_chunks", {})

    def _rows_of_blocks(self) -> list[list[Window]]:
        """Whole stored chunks, so that each is decompressed once."""
        y, x = self.plane.y, self.plane.x
        height, width = (min(self.stored.get(axis.dims[0], 256), axis.size) for axis in (y, x))
        width = min(width * max(math.isqrt(BLOCK_PIXELS) // width, 1), x.size)
        most_rows = max(8 * BLOCK_PIXELS // width, 1)
        height = min(height * max(BLOCK_PIXELS // (height * width), 1), most_rows)
        rows, columns = slices(even_lengths(y.size, height)), slices(even_lengths(x.size, width))
        return [[{y.dims[0]: row, x.dims[0]: column} for column in columns] for row in rows]

    def _bins(self, window: Window, pixels: np.ndarray, south: np.ndarray) -> np.ndarray:
        """(layer, year, pixel)."""
        bins = np.zeros((len(self.layers), len(self.years), pixels.size), np.uint16)
        for span in slices(even_lengths(len(self.years), self.stored.get("year", 1))):
            years = self.years[span]
            quality = self.raster.read(self.raster.product.quality, window, years)
            for layer, of_layer in zip(self.layers, bins, strict=True):
                dates = self.raster.read(layer.name, window, years)
                for year, out in zip(years, of_layer[span], strict=True):
                    if (year, 0) in dates:
                        bands = (
                            dates[year, 0],
                            dates.get((year, 1), _NOTHING),
                            quality.get((year, 0), _NOTHING),
                        )
                        fill_bins(bands, self.tables[layer, year], self.is_good, pixels, south, out)
        return bins

    def _block(self, window: Window) -> Reduced:
        block = Pixels(self.plane, window)
        cells = block.cells(self.grid, self.cell_plane)
        on_grid = cells >= 0
        kept = on_grid & self.mask(block) if self.mask and on_grid.any() else on_grid
        left_out = {"outside the grid": ~on_grid, "outside the mask": on_grid & ~kept}
        dropped = Counter(
            {why: int(np.count_nonzero(at)) * len(self.years) for why, at in left_out.items()}
        )
        most_pixels = int(np.bincount(cells.ravel() + 1)[1:].max(initial=0))
        reduced = Reduced([], {}, np.unique(cells[-2:]), dropped, most_pixels)
        pixels = np.flatnonzero(kept)
        if not pixels.size:
            return reduced
        owners = cells.ravel()[pixels]
        order = np.argsort(owners, kind="stable")
        owners = owners[order]
        starts = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
        bins = self._bins(window, pixels[order].astype(np.uint32), self.south[owners])
        border = np.union1d(
            np.concatenate([cells[:2], cells[-2:]]), np.hstack([cells[:, :2], cells[:, -2:]])
        )
        for first in range(0, starts.size - 1, _CELLS_AT_ONCE):
            some_starts = starts[first : first + _CELLS_AT_ONCE + 1]
            counts = [histograms(of_layer, some_starts, len(self.seasons)) for of_layer in bins]
            dropped.update(
                dict(zip(REASONS, counts[0][:, : len(REASONS)].sum(axis=0).tolist(), strict=True))
            )
            numbers = owners[some_starts[:-1]]
            is_open = np.isin(numbers, border)
            of_cells = np.stack(list(map(medians, counts)), 1)
            reduced.finished.append((numbers[~is_open], of_cells[~is_open]))
            for at in np.flatnonzero(is_open):
                reduced.on_border[int(numbers[at])] = np.array([layer[at] for layer in counts])
        return reduced

    def run(self) -> Reduced:
        """All cells as finished. One thread reads while another counts."""
        finished: list[tuple[np.ndarray, np.ndarray]] = []
        carried: dict[int, np.ndarray] = {}
        dropped, most_pixels, rows = Counter[str](), 0, self._rows_of_blocks()
        with progress("Reading pixels", "block") as bar, ThreadPoolExecutor(2) as threads:
            bar.total = sum(map(len, rows))
            blocks = threads.map(self._block, itertools.chain(*rows))
            for row in rows:
                going_on: set[int] = set()
                for block in itertools.islice(blocks, len(row)):
                    finished += block.finished
                    carried |= {
                        cell: counts + carried.get(cell, 0)
                        for cell, counts in block.on_border.items()
                    }
                    going_on.update(block.at_bottom.tolist() if row is not rows[-1] else ())
                    dropped += block.dropped
                    most_pixels = max(most_pixels, block.most_pixels)
                    bar.update()
                finished += [
                    (np.array([cell]), medians(carried.pop(cell))[None])
                    for cell in carried.keys() - going_on
                ]
        return Reduced(finished, {}, np.empty(0), dropped, most_pixels)
