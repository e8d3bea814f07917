"""Reads the observed site-years out of a climate, in one pass, keeping nothing else."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from dask.task_spec import TaskRef

from xpheno._errors import InputError
from xpheno.calibration.site_years import SiteYears
from xpheno.cf import DAY, best_candidates, elevation_of, match_sites
from xpheno.chunks import even_lengths, slices
from xpheno.climate import KNOWN, NO_SITE_ELEVATION, TEMPERATURES, Climate, lapse_warming
from xpheno.drivers import INPUTS, Constants
from xpheno.engine import Block, Graph, Tiling, call
from xpheno.kernels import f32
from xpheno.models import DAYS
from xpheno.projection import kbdi_days


def _nearest_with_data(
    block: Block, days: slice, cells: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """For each row of candidate `cells`, the rank of the best, and that cell's fields."""
    # In place of −1 a cell of the same row is read, which adds nothing to read.
    readable = np.where(cells < 0, cells.max(axis=1, keepdims=True), cells)
    unique, inverse = np.unique(readable, return_inverse=True)
    inverse = inverse.reshape(cells.shape)
    block = block.of_cells(unique)
    spans = list(block.slabs(days.start, days.stop))
    slabs = [{name: block.read_compact(name, span) for name in block.fields} for span in spans]
    fields, has_data = {}, np.ones(unique.size, bool)
    for name in block.fields:
        parts = [slab.pop(name) for slab in slabs]
        is_weather = name in KNOWN
        if not is_weather and all(np.array_equal(p, parts[0][:1], equal_nan=True) for p in parts):
            fields[name] = parts[0]  # one day stands for all
            continue
        shapes = [(span.stop - span.start, unique.size) for span in spans]
        fields[name] = np.concatenate(list(map(np.broadcast_to, parts, shapes)))
        if is_weather:
            has_data &= np.isfinite(fields[name]).any(axis=0)
    ranks = best_candidates(has_data[inverse] & (cells >= 0))
    chosen = inverse[np.arange(len(cells)), ranks % cells.shape[1]]
    return ranks, {name: values[:, chosen] for name, values in fields.items()}


class _Reader:
    """Reads some days of some cells, with a task for each season and tile that has a site.

    A site has several candidate cells, which may lie in different tiles. Each task gives the best
    of its own, and `collect` keeps the nearest of those.
    """

    def __init__(self, climate: Climate, names: Sequence[str], tiling: Tiling) -> None:
        self.climate, self.names, self.tiling, self.tiles = climate, names, tiling, tiling.tiles
        self.graph = Graph(climate.is_lazy(names))
        self.tasks: list[TaskRef] = []
        self.targets: list[tuple[np.ndarray, slice]] = []

    def _in_tiles(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The tile of each cell (−1 for none), and its flat index there."""
        tile, local = np.zeros(cells.shape, int), np.zeros(cells.shape, int)
        shape = self.tiling.grid.shape
        index = np.unravel_index(np.maximum(cells, 0), shape) if shape else ()
        for along, sizes in zip(index, self.tiling.chunks, strict=True):
            number, within = np.divmod(along, sizes[0])
            tile, local = tile * len(sizes) + number, local * np.array(sizes)[number] + within
        return np.where(cells >= 0, tile, -1), local

    def ask(
        self, rows: np.ndarray, cells: np.ndarray, first_day: int, span: slice, year: int | None
    ) -> None:
        tiles, local = self._in_tiles(cells)
        days = first_day + np.arange(span.start, span.stop)
        for number in np.unique(tiles[tiles >= 0]):
            here = (tiles == number).any(axis=1)
            grid, tile = self.tiling.grid, self.tiles[number]
            block = self.graph.block(self.climate, self.names, grid, tile, days, span.start, year)
            candidates = self.graph.data(np.where(tiles == number, local, -1)[here])
            work = call(_nearest_with_data, block, span, candidates)
            self.tasks.append(self.graph.task("sites", work))
            self.targets.append((rows[here], span))

    def collect(
        self, days: int, rows: int, candidates: int
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """The rank of each row's cell, and each field as (day, row), or one day if constant."""
        results = self.graph.results(self.tasks, "Reading sites") if self.tasks else []
        best = np.full(rows, candidates)
        for (ranks, _), (at, _) in zip(results, self.targets, strict=True):
            best[at] = np.minimum(best[at], ranks)
        fields = {}
        for name in self.names:
            constant = name not in KNOWN and all(len(read[name]) == 1 for _, read in results)
            fields[name] = whole = np.full((1 if constant else days, rows), np.nan, f32)
            for (ranks, read), (at, span) in zip(results, self.targets, strict=True):
                wins = (ranks == best[at]) & (ranks < candidates)
                whole[slice(None) if constant else span, at[wins]] = read[name][:, wins]
            for _, read in results:
                read.pop(name, None)
        return best, fields


def _warming(
    table: pd.DataFrame, tiling: Tiling, cells: np.ndarray, lapse_rate: float | None
) -> np.ndarray:
    """What to add to the temperature of each row's cell to get its site's."""
    if not lapse_rate:
        return np.zeros(len(table), f32)
    if "elevation" not in table:
        raise InputError(NO_SITE_ELEVATION)
    heights = tiling.grid.spread(elevation_of(tiling.grid, "A lapse rate")).ravel()
    return lapse_warming(heights[cells], table["elevation"].to_numpy(float), lapse_rate).astype(f32)


def _kbdi(
    climate: Climate,
    tiling: Tiling,
    data: SiteYears,
    cells: np.ndarray,
    warming: np.ndarray,
    constants: Constants,
) -> np.ndarray:
    """KBDI remembers, so it takes the whole record of each site, not just its observed years."""
    places, column = np.unique(
        np.column_stack([cells, np.nan_to_num(warming)]), axis=0, return_inverse=True
    )
    names, days = INPUTS["meier2025"], np.arange(climate.days[0], climate.days[-1] + 1)
    reader = _Reader(climate, names, tiling)
    for span in slices(even_lengths(days.size, 366)):
        reader.ask(np.arange(len(places)), places[:, :1].astype(int), days[0], span, None)
    fields = reader.collect(days.size, len(places), 1)[1]
    variables = {}
    for name, values in fields.items():
        warmed = values + places[:, 1].astype(f32) * (name in TEMPERATURES)
        variables[name] = ("time", "site"), warmed, {"units": KNOWN[name].quantity.units}
    series = Climate(xr.Dataset(variables, {"time": climate.calendar.stamps(days * DAY)}))
    index = kbdi_days(series, "meier2025", constants)[1].values
    index = np.pad(index, [(0, 1), (0, 0)], constant_values=np.nan)
    result = np.full((DAYS, len(cells)), np.nan, f32)
    for season, rows in data.by_season():
        at = season.first_day - days[0] + np.arange(season.length)
        at = np.where((at >= 0) & (at < days.size), at, -1)
        result[: season.length, rows] = index[at][:, column.ravel()[rows]]
    return result


def extract(
    climate: Climate,
    table: pd.DataFrame,
    names: Sequence[str],
    after_day: int,
    lapse_rate: float | None,
    constants: Constants,
) -> SiteYears:
    """Fields from the day past `after_day` on. The table gains a `reason` for rows with none."""
    kbdi = [name for name in names if name.startswith("kbdi")]
    names = [name for name in names if name not in kbdi]
    tiling = Tiling.of(climate, [*names, *(INPUTS["meier2025"] if kbdi else ())])
    sites = table.groupby("site", sort=False)[["lat", "lon"]].first().reset_index()
    matches = match_sites(tiling.grid, sites)
    site = pd.Index(sites["site"]).get_indexer(table["site"])
    table = table.assign(lat=matches.latitude[site], reason=matches.reasons[site])
    candidates = matches.cells[site]
    data = SiteYears(table, {}, climate.calendar, matches.station_dim, candidates[:, 0], after_day)

    reader = _Reader(climate, names, tiling)
    for season, rows in data.by_season():
        span = slice(season.index_after(after_day), season.length)
        reader.ask(rows, candidates[rows], season.first_day, span, season.year)
    rank, fields = reader.collect(DAYS, len(table), candidates.shape[1])
    has_cell = rank < candidates.shape[1]
    cells = np.where(has_cell, candidates[np.arange(len(table)), np.where(has_cell, rank, 0)], -1)
    warming = _warming(table, tiling, cells, lapse_rate)
    for name in set(TEMPERATURES) & set(fields):
        fields[name] += warming
    for name in kbdi:
        fields[name] = _kbdi(climate, tiling, data, cells, warming, constants)
    reason = table["reason"].to_numpy(object, copy=True)
    reason[(reason == "") & ~has_cell] = "no weather for this site and year"
    reason[(reason == "") & np.isnan(warming)] = "no elevation for the lapse rate"
    return replace(data, table=table.assign(reason=reason), fields=fields, cells=cells)
