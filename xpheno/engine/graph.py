"""Builds dask graphs whose tasks work on blocks of the climate.

Tasks are named after their content. Equal work, such as a historical year that two scenarios
share, is therefore done once, and a later run of the same job is recognised.
"""

import itertools
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import dask.threaded
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Alias, DataNode, List, Task, TaskRef

from xpheno._version import VERSION
from xpheno.cf import Grid, on_grid
from xpheno.chunks import (
    OWN_LAYER,
    Formula,
    Formulas,
    Key,
    View,
    even_lengths,
    own_layers,
    slices,
    unread_chunk,
    whole_chunk,
)
from xpheno.climate import Climate, Source
from xpheno.drivers import tan_latitude
from xpheno.engine.blocks import Block, Mosaic, Piece, pack_rows
from xpheno.engine.pieces import Tile, cells_per_chunk, chunks_touched
from xpheno.engine.running import run_tasks
from xpheno.paths import token


@dataclass(frozen=True)
class Call:
    """A function call inside a task; its arguments may be calls, lists and other tasks."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    stands_for: Key | None = None  # a chunk of dask's, which then names it

    def __repr__(self) -> str:
        return f"{self.function.__name__}{self.stands_for or self.arguments!r}"


def call(function: Callable[..., Any], *arguments: Any) -> Call:
    return Call(function, arguments)


def _node(value: Any, key: Any = None) -> Any:
    if isinstance(value, Call):
        return Task(key, value.function, *map(_node, value.arguments))
    return List(*map(_node, value)) if isinstance(value, list) and value else value


@dataclass(frozen=True)
class Output:
    """An array to be: the call or task that gives each block, in C order."""

    blocks: Sequence[Call | TaskRef]
    chunks: tuple[tuple[int, ...], ...]
    dtype: Any = np.float32


@dataclass(frozen=True)
class Tiling:
    grid: Grid
    chunks: tuple[tuple[int, ...], ...]

    @classmethod
    def of(cls, climate: Climate, names: Iterable[str]) -> "Tiling":
        """Tiles as the weather is chunked, made even because Zarr stores no other chunks."""
        names = list(names)
        grid = climate.grid(names)
        weather = [s.variable for s in climate.sources_of(names).values() if s.days is not None]
        sides = [
            min((max(v.chunksizes[dim]) for v in weather if dim in v.chunksizes), default=size)
            for dim, size in zip(grid.dims, grid.shape, strict=True)
        ]
        return cls(grid, tuple(map(even_lengths, grid.shape, sides)))

    @property
    def tiles(self) -> list[Tile]:
        return list(itertools.product(*map(slices, self.chunks)))

    @property
    def tan_latitude(self) -> np.ndarray:
        latitude = self.grid.latitude
        return self.grid.spread(xr.Variable(latitude.dims, tan_latitude(latitude.values)))

    @cached_property
    def tan_latitudes(self) -> list[np.ndarray]:
        """Of each tile's cells."""
        whole = self.tan_latitude
        return [part_of(whole, tile).ravel() for tile in self.tiles]


def shape_of(tile: Tile) -> tuple[int, ...]:
    return tuple(side.stop - side.start for side in tile)


def part_of(array: Any, tile: Sequence[slice]) -> np.ndarray:
    """A view, even of the single point that has no dimensions."""
    return array[(*tile, ...)]


def _nothing(result: Any) -> np.ndarray:
    return np.zeros(1, np.float32)


class Graph:
    """Collects tasks, and makes arrays of their results.

    If it is not `lazy`, the arrays are computed at once and come back in memory.
    """

    def __init__(self, lazy: bool) -> None:
        self.lazy = lazy
        self.tasks: dict[Any, Any] = {}
        self._upstream: dict[str, Any] = {}
        self._cuts: dict[str, tuple[TaskRef, Any]] = {}
        self._edges: dict[str, list[list[int]]] = {}
        self._formulas: dict[tuple[str, int | None], Formulas] = {}
        self._layers_used: set[str] = set()

    def data(self, value: Any) -> TaskRef:
        """A value that tasks share, stored in the graph once."""
        if not self.lazy:
            name = str(len(self.tasks))
        else:
            name = (
                tokenize(np.ascontiguousarray(value))
                if isinstance(value, np.ndarray)
                else token(value)
            )
        key = f"data-{name}"
        self.tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def task(self, label: str, work: Call) -> TaskRef:
        key = f"{label}-{token(VERSION, work)}"
        if key not in self.tasks:
            self.tasks[key] = _node(work, key)
        return TaskRef(key)

    def block(
        self,
        climate: Climate,
        names: Iterable[str],
        grid: Grid,
        tile: Tile,
        days: np.ndarray,
        start: int = 0,
        year: int | None = None,
    ) -> Call:
        """A block of `days`, numbered from `start`, of the season `year` if it is one."""
        names, mosaics = list(names), {}
        chunks: list[Any] = []
        sources = climate.sources_of(names)
        cells = {name: cells_per_chunk(source) for name, source in sources.items()}
        finest = min(filter(None, cells.values()), default=0)
        for name, source in sources.items():
            rows = source.rows(np.array([year]) if source.by_season else days)
            # Where another variable sets much smaller tiles, each of them would read this one.
            by_day = 0 < cells[name] <= 2 * finest
            mosaics[name] = self._mosaic(source, rows, grid.dims, tile, chunks, by_day)
        fields = {name: climate.fields[name] for name in names}
        return call(Block, start, shape_of(tile), fields, mosaics, chunks)

    def _mosaic(
        self,
        source: Source,
        rows: np.ndarray,
        dims: Sequence[Hashable],
        tile: Tile,
        chunks: list[Any],
        by_day: bool,
    ) -> Mosaic:
        stored_dims, all_dims = source.variable.dims, (source.lead, *dims)
        axes = tuple(stored_dims.index(dim) if dim in stored_dims else None for dim in all_dims)
        pieces = []
        if (rows >= 0).any():
            low = int(rows[rows >= 0].min())
            spans = dict(zip(all_dims, (slice(low, int(rows.max()) + 1), *tile), strict=True))
            days = axes[0] if by_day else None
            for data, cut, places in self._pieces(
                source.variable.data, [spans[dim] for dim in stored_dims], days
            ):
                if not isinstance(data, View):
                    chunks.append(data)
                place = tuple(slice(0, 1) if axis is None else places[axis] for axis in axes)
                origin = data if isinstance(data, View) else len(chunks) - 1
                pieces.append(Piece(origin, cut, place))
            rows = np.where(rows >= 0, rows - low, -1)
        return Mosaic(source.decoding, tuple(pieces), axes, pack_rows(rows), rows.shape[1])

    def _pieces(
        self, array: Any, spans: list[slice], days: int | None
    ) -> Iterable[tuple[Any, Tile, Tile]]:
        """For each chunk that the spans touch: what gives it, its part, and that part's place."""
        if not dask.is_dask_collection(array):
            key = f"{id(array)}{spans}"
            if key not in self._cuts:
                # The array is kept so that its id stays its own.
                self._cuts[key] = self.data(part_of(np.asanyarray(array), spans)), array
            whole = tuple(slice(0, side) for side in shape_of(tuple(spans)))
            yield self._cuts[key][0], whole, whole
            return
        if array.name not in self._edges:
            self._edges[array.name] = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
        if (formulas := self._formulas.get((array.name, days))) is None:
            formulas = self._formulas[array.name, days] = Formulas(array, days)
        for chunk, cut, place in chunks_touched(formulas, self._edges[array.name], spans):
            if isinstance(chunk, View):
                # Cut now, so that the task names only the files it reads.
                yield chunk.select(cut), tuple(slice(0, side) for side in shape_of(cut)), place
            elif isinstance(chunk, Formula):
                yield self._call(unread_chunk, chunk, formulas), cut, place
            else:
                yield self._whole(formulas.as_stored(chunk) or chunk, formulas), cut, place

    def _call(self, function: Callable[..., object], formula: Formula, of: Formulas) -> Call:
        given = [self._whole(chunk, of) for chunk in formula.given]
        return Call(function, (tuple(formula.operations), given), formula.key)

    def _whole(self, chunk: Key | Formula, of: Formulas) -> TaskRef:
        if isinstance(chunk, Formula):
            return self.task("read", self._call(whole_chunk, chunk, of))
        self._upstream[of.array.name] = of.array
        used = [str(chunk[0])] if isinstance(chunk, tuple) else own_layers(of.array)
        self._layers_used.update(used)
        return TaskRef(chunk)

    def _layers(self) -> tuple[str, HighLevelGraph]:
        name = OWN_LAYER + token(list(self.tasks), list(self._upstream))
        upstream = list(self._upstream.values())
        graph = HighLevelGraph.from_collections(name, dict(self.tasks), upstream)
        # Dask would fuse away a layer, such as a mask's, that only the next one seems to use.
        used = {*graph.dependencies[name], *(self._layers_used & graph.layers.keys())}
        return name, HighLevelGraph(graph.layers, {**graph.dependencies, name: used})

    def results(self, tasks: Sequence[TaskRef], activity: str) -> list[Any]:
        """Computes tasks now."""
        keys = [task.key for task in tasks]
        if not self.lazy:
            return list(dask.threaded.get(self.tasks, keys))
        return run_tasks(self._layers()[1], keys, activity)

    def signal(self, tasks: Iterable[TaskRef]) -> Any:
        """A tiny dask array that is ready when all of the tasks are."""
        blocks = [call(_nothing, task) for task in tasks]
        return self.arrays({"signal": Output(blocks, ((1,) * len(blocks),))})["signal"]

    def arrays(self, outputs: Mapping[str, Output]) -> dict[str, Any]:
        if not self.lazy:
            return self._computed(outputs)
        import dask.array as da

        work, shared = self._layers()
        arrays = {}
        for label, output in outputs.items():
            name = f"{label}-{token(VERSION, output.blocks, output.chunks)}"
            keys = [(name, *at) for at in np.ndindex(*map(len, output.chunks))]
            layer: dict[Any, Any] = {
                key: Alias(key, block.key) if isinstance(block, TaskRef) else _node(block, key)
                for key, block in zip(keys, output.blocks, strict=True)
            }
            dependencies = {**shared.dependencies, name: {work}}
            graph = HighLevelGraph({**shared.layers, name: layer}, dependencies)
            meta = np.empty((0,) * len(output.chunks), output.dtype)
            arrays[label] = da.Array(graph, name, output.chunks, meta=meta)
        return arrays

    def _computed(self, outputs: Mapping[str, Output]) -> dict[str, np.ndarray]:
        arrays = {}
        keys: list[str] = []
        for label, output in outputs.items():
            arrays[label] = whole = np.empty(tuple(map(sum, output.chunks)), output.dtype)
            places = itertools.product(*map(slices, output.chunks))
            for block, place in zip(output.blocks, places, strict=True):
                key = f"collect-{len(keys)}"
                keys.append(key)
                self.tasks[key] = Task(key, np.copyto, part_of(whole, place), _node(block))
        dask.threaded.get(self.tasks, keys)
        return arrays


def tile_values(name: str, value: float | xr.DataArray, tiling: Tiling) -> list[Any]:
    """For each tile, the number itself, or the map's values for its cells."""
    if not isinstance(value, xr.DataArray):
        return [value] * len(tiling.tiles)
    spread = on_grid(name, value, tiling.grid)
    return [part_of(spread, tile).ravel() for tile in tiling.tiles]
