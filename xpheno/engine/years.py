"""Cuts a climate into tasks, a year of a tile each, and joins their results into arrays."""

import copy
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import numpy as np
from dask.task_spec import TaskRef

from xpheno._errors import InputError
from xpheno.cf import Season
from xpheno.chunks import even_lengths, second_read, slices
from xpheno.climate import Climate
from xpheno.engine.graph import Call, Graph, Output, Tiling, call, part_of, shape_of
from xpheno.engine.season import Hemisphere

Tasks = Mapping[tuple[int, int], TaskRef]  # by year and tile
_HELD_BYTES = 2**28  # of chunks that may wait in memory for other tasks


class Years:
    """The seasons of a climate that have data, and the blocks that tasks get of them.

    `core` gives the days of a season without which it has no result.
    """

    def __init__(
        self,
        climate: Climate,
        names: Sequence[str],
        core: Callable[[Season], slice],
        graph: Graph,
        tiling: Tiling,
    ) -> None:
        self.climate, self.names, self.core = climate, names, core
        self.graph, self.tiling, self.tiles = graph, tiling, tiling.tiles
        self.latitudes = [graph.data(values) for values in tiling.tan_latitudes]
        south = tiling.grid.spread(tiling.grid.latitude < 0)
        self.souths = [np.unique(part_of(south, tile)).tolist() for tile in self.tiles]
        self.seasons = self._seasons_with_data()
        self.years = sorted({year for year, _ in self.seasons})
        if not self.years:
            days, text = climate.days, climate.calendar.text
            raise InputError(
                f"The data ({text(days[0])} to {text(days[-1])}) hold no season to work on: autumn "
                "needs whole days from late June on (late December in the south), and spring "
                "from January on (July in the south). Open more of the record."
            )
        self._check_coverage()

    def _seasons_with_data(self) -> dict[tuple[int, bool], Season]:
        calendar = self.climate.calendar
        days = self.climate.days_with_any(self.names)
        if days.size:
            days = days[calendar.months(days) % 12 != 11]  # a December alone is a stub
        if not days.size:
            return {}
        first, last = calendar.year_and_day(days[[0, -1]])[0].tolist()
        seasons = {}
        for south in {south for souths in self.souths for south in souths}:
            for year in range(first, last + 2):
                season = Season(calendar, year, south)
                core = range(season.first_day, season.first_day + season.length)[self.core(season)]
                if np.diff(np.searchsorted(days, [core.start, core.stop])) > 0:
                    seasons[year, south] = season
        return seasons

    def _check_coverage(self) -> None:
        days = [s.first_day + np.arange(s.length)[self.core(s)][:1] for s in self.seasons.values()]
        self.climate.check_coverage(self.names, np.concatenate(days))
        for name, source in self.climate.sources_of(self.names).items():
            if source.by_season and (source.rows(np.array(self.years)) < 0).all():
                raise InputError(
                    f"{name!r} has no value for any of the data's years ({self.years[0]} to "
                    f"{self.years[-1]}). Supply it for those years."
                )

    def hemispheres(
        self, year: int, tile: int, names: Sequence[str], first_index: Callable[[Season], int]
    ) -> list[Call]:
        """As a task's argument, a `Hemisphere` for each that has data."""
        parts = []
        for south in self.souths[tile]:
            if season := self.seasons.get((year, south)):
                start = first_index(season)
                days = season.first_day + np.arange(start, season.length)
                grid, cells = self.tiling.grid, self.tiles[tile]
                block = self.graph.block(self.climate, names, grid, cells, days, start, year)
                # A fresh Season, whose cached arrays do not travel with every task.
                light = Season(season.calendar, year, south)
                parts.append(call(Hemisphere, block, light, self.latitudes[tile]))
        return parts

    def after(self, tasks: Sequence[TaskRef]) -> "Years":
        """For tasks that wait for these, as dask would hold each of their chunks until then."""
        sources = self.climate.sources_of(self.names).values()
        held = sum(source.variable.nbytes for source in sources if source.is_held_by_dask)
        if held < _HELD_BYTES or not tasks:
            return self
        later = copy.copy(self)
        later.climate = read_again(self.climate, self.names, self.graph.signal(tasks))
        return later

    @property
    def years_per_chunk(self) -> int:
        """Several, if the input is stored as long series: they are read together anyway."""
        sources = self.climate.sources_of(self.names).values()
        lengths = [source.days_per_chunk for source in sources if source.is_held_by_dask]
        return max(min(lengths, default=0) // 360, 1)


def all_years(runs: Iterable[Years]) -> list[int]:
    return sorted({year for run in runs for year in run.years})


def _stacked(
    results: Sequence[object], pick: Callable[..., np.ndarray], shape: tuple[int, ...], cells: int
) -> np.ndarray:
    values = np.empty((math.prod(shape) // (len(results) * cells), len(results), cells), np.float32)
    for at, result in enumerate(results):
        values[:, at] = np.nan if result is None else np.reshape(pick(result), (-1, cells))
    return values.reshape(shape)


def yearly_output(
    runs: Mapping[tuple[int, ...], Years],
    tasks: Mapping[tuple[int, ...], Tasks],
    outer: Sequence[int],
    inner: Sequence[int],
    pick: attrgetter | itemgetter,
) -> Output:
    """(*outer, *inner, year, *grid), from what `pick` takes of each result: (*inner, cell).

    `outer` is the shape in which the runs are laid out. What has no task is NaN.
    """
    years, tiling = all_years(runs.values()), next(iter(runs.values())).tiling
    lengths = even_lengths(len(years), min(run.years_per_chunk for run in runs.values()))
    lead, sides = (1,) * len(outer) + tuple(inner), [shape_of(tile) for tile in tiling.tiles]
    blocks = [
        call(
            _stacked,
            [tasks.get(run, {}).get((year, tile)) for year in years[span]],
            pick,
            (*lead, span.stop - span.start, *shape),
            math.prod(shape),
        )
        for run in np.ndindex(*outer)
        for span in slices(lengths)
        for tile, shape in enumerate(sides)
    ]
    chunks = (*((1,) * size for size in outer), *((size,) for size in inner))
    return Output(blocks, (*chunks, lengths, *tiling.chunks))


def read_again(climate: Climate, names: Iterable[str], after: Any = None) -> Climate:
    """The same fields, read anew; if `after` is given, only once that array is computed.

    Dask would otherwise hold every chunk of a first pass in memory for the second.
    """
    again = copy.copy(climate)
    again.sources, again.fields = dict(climate.sources), dict(climate.fields)
    for name, source in climate.sources_of(names).items():
        if source.is_held_by_dask:
            again.sources[name] = source.with_data(second_read(source.variable.data, after))
    return again
