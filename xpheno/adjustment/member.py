"""The tasks that adjust one member's scenarios, all by one training.

For each field, calendar month and tile there is a task that summarises the observations, one that
trains, and one that ranks each span of years outside the period. The result has a chunk for each
month of each year, which a projection reads as it would a file.
"""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from dask.task_spec import TaskRef
from scipy.sparse import csr_array

from xpheno._errors import InputError
from xpheno.adjustment.months import AdjustedMonth, Year, ranked, summarise, trained, untrained
from xpheno.adjustment.places import Target
from xpheno.adjustment.regridding import Weights, cell_numbers, for_tile
from xpheno.cf import Grid
from xpheno.chunks import even_lengths, read_deferred, slices
from xpheno.climate import Climate
from xpheno.engine import (
    PREPARING,
    Call,
    Graph,
    Output,
    Tile,
    Tiling,
    call,
    joined,
    part_of,
    shape_of,
)
from xpheno.projection import Period

TILE_VALUES = 2**28  # of a month of many years in one task: this holds 30 years of EUR-11
MOST_PASSES = 4  # tiles cut from one stored chunk, each of which decompresses it again
SPAN_YEARS = 30  # ranked together: in a longer span, ranks would follow the warming
LEAST_SPAN = 10  # years; ranked by themselves, fewer would each pass for an ordinary year
_LAST_OF_HISTORY = {"rcp": 2005, "ssp": 2014}
Chunks = tuple[tuple[int, ...], ...]


def _tiles(chunks: Chunks) -> list[Tile]:
    return list(itertools.product(*map(slices, chunks)))


def _fitting(chunks: Chunks, years: int) -> Chunks:
    """The chunks, cut along their longest side so that a month of so many years fits a task."""
    if not chunks:
        return chunks
    sides = [sizes[0] for sizes in chunks]
    passes = min(math.ceil(31 * years * math.prod(sides) / TILE_VALUES), MOST_PASSES)
    longest = int(np.argmax(sides))
    sides[longest] = math.ceil(sides[longest] / passes)
    return tuple(map(even_lengths, map(sum, chunks), sides))


def _ranked_among(years: np.ndarray, period: Period, scenario: str) -> dict[int, tuple[int, ...]]:
    """For each year, those among which its days are ranked; none if it is mapped as trained.

    No span joins a scenario's years to its history's, which so stays the same in all scenarios.
    """
    first, last = period
    history = _LAST_OF_HISTORY.get(scenario[:3].lower(), last)
    eras = np.split(years, np.searchsorted(years, sorted({first - 1, last, history}), "right"))
    among: dict[int, tuple[int, ...]] = {}
    for era in filter(len, eras):
        for span in np.array_split(era, math.ceil(era.size / SPAN_YEARS)):
            ranked = span
            if first - LEAST_SPAN < span[0] and span[-1] < last + LEAST_SPAN:
                ranked = span[:0]
            elif span.size < LEAST_SPAN:
                ranked = years[
                    (years > span[-1] - LEAST_SPAN) & (years <= span[-1]) | np.isin(years, span)
                ]
            among |= dict.fromkeys(span.tolist(), tuple(ranked.tolist()))
    return among


class _Side:
    """A climate's years as tasks. For each tile, `boxes` has its cells and their weights."""

    def __init__(
        self, graph: Graph, climate: Climate, grid: Grid, boxes: Sequence[tuple[Tile, Call | None]]
    ) -> None:
        self.graph, self.climate, self.grid, self.boxes = graph, climate, grid, boxes
        self.days: dict[int, np.ndarray] = {}
        self.edges: dict[int, tuple[int, ...]] = {}
        of_days = climate.calendar.months(climate.days)
        for year in np.unique(climate.calendar.year_and_day(climate.days)[0]).tolist():
            january = climate.calendar.months(np.array([climate.calendar.first_day(year)]))
            edges = np.searchsorted(of_days, january + np.arange(13))
            self.days[year] = climate.days[edges[0] : edges[-1]]
            self.edges[year] = tuple((edges - edges[0]).tolist())
        self._tasks: dict[tuple[str, int, int], TaskRef] = {}

    def length(self, year: int, month: int) -> int:
        edges = self.edges.get(year)
        return edges[month + 1] - edges[month] if edges else 0

    def year(self, name: str, year: int, tile: int) -> TaskRef:
        if (name, year, tile) not in self._tasks:
            box, weights = self.boxes[tile]
            days = self.days[year]
            block = self.graph.block(self.climate, [name], self.grid, box, days)
            work = call(Year, block, self.graph.data(days), self.edges[year], weights)
            self._tasks[name, year, tile] = self.graph.task("year", work)
        return self._tasks[name, year, tile]


class Member:
    """`teachers` names, for each field to adjust, the scenario that it is trained on."""

    def __init__(
        self,
        climates: Mapping[str, Climate],
        teachers: Mapping[str, str],
        observed: Climate,
        target: Target,
        period: Period,
        method: str,
    ) -> None:
        self.teachers, self.target, self.method, self.period = teachers, target, method, period
        self.period_years = range(period[0], period[1] + 1)
        self._held_years = max(SPAN_YEARS, len(self.period_years)) if method == "qdm" else 1
        lazy = [climates[scenario].is_lazy([name]) for name, scenario in teachers.items()]
        lazy += [observed.is_lazy(teachers), target.from_model is not None]
        self.graph = Graph(any(lazy))
        self._read_model(climates)
        self._read_observed(observed)
        self._corrections: dict[tuple[object, ...], TaskRef] = {}
        self._summaries: dict[tuple[str, int], TaskRef] = {}

    def _box(self, matrix: csr_array, cells: np.ndarray, source: Grid) -> tuple[Tile, Call | None]:
        box, weights = for_tile(matrix, cells, source)
        if weights.changes_nothing:
            return box, None
        return box, call(Weights, *map(self.graph.data, weights[:3]), weights.source_size)

    def _read_model(self, climates: Mapping[str, Climate]) -> None:
        """Sets the result's dimensions and tiles, and the number of each cell's place."""
        teacher = next(iter(self.teachers.values()))
        first, places = climates[teacher], self.target.places
        tiling = Tiling.of(first, [n for n in self.teachers if first.has(n)])
        grid, matrix = tiling.grid, self.target.from_model
        for scenario, climate in climates.items():
            if difference := grid.difference_from(climate.grid(climate.available_fields())):
                raise InputError(f"the grids of {teacher} and {scenario} differ in {difference}.")
        chunks = dict(zip(grid.dims, tiling.chunks, strict=True))
        if matrix is not None:
            others = {dim: chunks[dim] for dim in grid.dims if dim not in grid.place_dims}
            grid = Grid(grid.dataset, (*others, *grid.place_dims))
            chunks = others | {d: (n,) for d, n in zip(places.dims, places.shape, strict=True)}
        self.dims = tuple(chunks)
        self.chunks = _fitting(tuple(chunks.values()), self._held_years)
        self.tiles = _tiles(self.chunks)
        sizes = {dim: sum(lengths) for dim, lengths in chunks.items()}
        numbers = cell_numbers(places).set_dims(sizes).values
        self._places = [self.graph.data(part_of(numbers, tile).ravel()) for tile in self.tiles]
        boxes: list[tuple[Tile, Call | None]] = []
        for tile in self.tiles:
            box, weights = tile, None
            if matrix is not None:
                cells = part_of(cell_numbers(places).values, tile[-2:]).ravel()
                box, weights = self._box(matrix, cells, grid.places)
                box = (*tile[:-2], *box)
            boxes.append((box, weights))
        self.runs = {key: _Side(self.graph, run, grid, boxes) for key, run in climates.items()}

    def _read_observed(self, observed: Climate) -> None:
        """The observations have tiles of their own, as they may be stored in another way."""
        tiling, places = Tiling.of(observed, self.teachers), self.target.places
        source = tiling.grid
        pieces = len(tiling.tiles) ** (1 / max(len(places.dims), 1))
        chunks = tuple(even_lengths(size, math.ceil(size / pieces)) for size in places.shape)
        if (source.dims, source.shape) == (places.dims, places.shape):
            chunks = tiling.chunks
        numbers = cell_numbers(places).values
        cells = [part_of(numbers, t).ravel() for t in _tiles(_fitting(chunks, self._held_years))]
        boxes = [self._box(self.target.from_observed, own, source) for own in cells]
        self.observed = _Side(self.graph, observed, source, boxes)
        self._observed_cells = list(map(self.graph.data, cells))

    def _summary(self, name: str, month: int, years: Sequence[int]) -> TaskRef:
        if (name, month) not in self._summaries:
            parts = []
            for tile in range(len(self.observed.boxes)):
                tasks = [self.observed.year(name, year, tile) for year in years]
                work = call(summarise, tasks, month, self.method)
                parts.append(self.graph.task(f"{PREPARING}-observed", work))
            whole = call(joined, parts, self._observed_cells, math.prod(self.target.places.shape))
            summary = self.graph.task("observed", whole) if parts[1:] else parts[0]
            self._summaries[name, month] = summary
        return self._summaries[name, month]

    def _training(self, name: str, month: int, tile: int) -> TaskRef:
        if (name, month, tile) not in self._corrections:
            run = self.runs[self.teachers[name]]
            sides = run, self.observed
            years = [y for y in self.period_years if all(side.length(y, month) for side in sides)]
            work = call(untrained, name)
            if years:
                tasks = [run.year(name, year, tile) for year in years]
                observed = self._summary(name, month, years)
                work = call(
                    trained,
                    tasks,
                    month,
                    self.method,
                    observed,
                    self._places[tile],
                    len(self.period_years),
                )
            self._corrections[name, month, tile] = self.graph.task(f"{PREPARING}-training", work)
        return self._corrections[name, month, tile]

    def _correction(
        self, scenario: str, name: str, among: tuple[int, ...], month: int, tile: int
    ) -> TaskRef:
        training = self._training(name, month, tile)
        if not among or self.method == "shift":
            return training
        key, run = (scenario, name, among, month, tile), self.runs[scenario]
        if key not in self._corrections:
            years = [run.year(name, year, tile) for year in among if run.length(year, month)]
            work = call(ranked, years, month, training)
            self._corrections[key] = self.graph.task(f"{PREPARING}-ranks", work)
        return self._corrections[key]

    def output(self, scenario: str, name: str, adjusted: Sequence[str]) -> Output:
        """One field of a scenario. If it is not among the `adjusted`, it is only interpolated."""
        run = self.runs[scenario]
        among = _ranked_among(np.array(list(run.days)), self.period, scenario)
        is_bounded = name == "tasmax" and {"tasmin", "tasmax"} <= set(adjusted)
        names = [name, "tasmin"] if is_bounded else [name]
        months = [(y, month) for y in run.days for month in range(12) if run.length(y, month)]
        blocks = []
        for (year, month), (tile, cells) in itertools.product(months, enumerate(self.tiles)):
            operands = []
            for field in names:
                operands.append(run.year(field, year, tile))
                if field in adjusted:
                    operands.append(self._correction(scenario, field, among[year], month, tile))
            shape = (run.length(year, month), *shape_of(cells))
            work = call(read_deferred, AdjustedMonth, operands, month, shape)
            blocks.append(self.graph.task("adjusted", work))
        return Output(blocks, (tuple(run.length(*month) for month in months), *self.chunks))
