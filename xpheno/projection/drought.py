"""KBDI over a grid: a chain of tasks through time, each handing a small state to the next."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from dask.task_spec import TaskRef

from xpheno._errors import InputError, require_choice, warn
from xpheno.chunks import even_lengths, slices
from xpheno.climate import Climate
from xpheno.drivers import Constants, Value, kbdi
from xpheno.engine import (
    FROM_CHAIN,
    Block,
    Call,
    Graph,
    Output,
    Tile,
    Tiling,
    call,
    read_again,
    tile_values,
)
from xpheno.kernels import f32
from xpheno.projection.daily import DAILY_ATTRS, item, on_time_axis, time_chunks
from xpheno.projection.job import Job

Given = float | xr.DataArray | None
_SPIN_UP_YEARS = 10


def _rain_totals(block: Block, days: int, earlier: np.ndarray | None) -> np.ndarray:
    """The rain, and the number of days it is known for, added to those of earlier days."""
    totals = np.zeros((2, block.size)) if earlier is None else earlier.copy()
    for slab in block.slabs(0, days):
        rain = block.read("pr", slab)
        known = rain == rain
        totals[0] += np.fmax(rain, f32(0)).sum(axis=0, dtype=float)
        totals[1] += known.sum(axis=0, dtype=np.int16)
    return totals


def _annual(totals: np.ndarray, year_length: float) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return totals[0] / totals[1] * year_length


def _standard_start(initial: Value, annual: Value, cells: int) -> np.ndarray:
    return kbdi.standard_state(np.broadcast_to(initial, cells), np.broadcast_to(annual, cells))


def _standard(
    block: Block, days: int, interception: float, state: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    state, index = state.copy(), np.empty((days, block.size), f32)
    for slab in block.slabs(0, days):
        inputs = block.read("pr", slab), block.read("tasmax", slab)
        index[slab] = kbdi.advance_standard(*inputs, interception, state)
    return index.reshape(days, *block.shape), state


@dataclass(frozen=True)
class _MeierDays:
    """Days of the "meier2025" method, numbered from the record's first."""

    start: int
    stop: int
    interception: float
    averaged: bytes | None = None  # in the spin-up: which days the start-up rule averages
    search_until: int = 0


def _meier(
    block: Block, year_ago: Block, stretch: _MeierDays, states: tuple[np.ndarray, ...]
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """Advances the "meier2025" index over a stretch of days. It gives their values and the new
    states.

    In the spin-up only the states are wanted: the index, the search for the first day with
    saturated soil, and the first year's rain, with which the trailing mean starts.
    """
    state, saturation, first_year = (part.copy() for part in states)
    spin_up = stretch.averaged is not None
    days = stretch.stop - stretch.start
    averaged = np.frombuffer(stretch.averaged or bytes(days), bool)
    index = np.empty((0 if spin_up else days, block.size), f32)
    for slab in block.slabs(0, days):
        numbers = np.arange(slab.start, slab.stop) + stretch.start
        pr, tas = block.read("pr", slab), block.read("tas", slab)
        liquid = kbdi.liquid_rain(pr, tas)
        old = kbdi.liquid_rain(year_ago.read("pr", slab), year_ago.read("tas", slab))
        if spin_up:
            early, first = numbers < stretch.search_until, liquid[numbers < kbdi.RAIN_WINDOW]
            if early.any():
                saturated_on = state[kbdi.SATURATED_ON]
                kbdi.find_saturation(
                    pr[early], tas[early], numbers[early], saturation, saturated_on
                )
            first_year += [np.nansum(first, axis=0, dtype=float), (first == first).sum(axis=0)]
        moves = spin_up | (numbers >= kbdi.RAIN_WINDOW)
        weather = liquid, old, block.read("tasmax", slab)
        values = kbdi.advance_meier(
            *weather, numbers, moves, averaged[slab], stretch.interception, state
        )
        if not spin_up:
            index[slab] = values
    return index.reshape(len(index), *block.shape), (state, saturation, first_year)


def _meier_blank(cells: int) -> tuple[np.ndarray, ...]:
    return (
        kbdi.meier_state(cells),
        np.zeros((kbdi.SATURATION_ROWS, cells), f32),
        np.zeros((2, cells)),
    )


def _meier_start(spun: tuple[np.ndarray, ...], initial: Value | None) -> tuple[np.ndarray, ...]:
    state = kbdi.meier_state(spun[0].shape[1])
    winter_mean = spun[0][kbdi.BASE_SUM] / np.maximum(spun[0][kbdi.BASE_DAYS], 1)
    state[kbdi.INDEX] = winter_mean if initial is None else initial
    state[[kbdi.RAIN_SUM, kbdi.RAIN_DAYS]] = spun[2]
    state[kbdi.SATURATED_ON] = spun[0][kbdi.SATURATED_ON]
    return state, np.empty(0), np.empty(0)


class _Chains:
    """Builds the two passes: one that finds each tile's starting state, and the index itself."""

    def __init__(
        self, climate: Climate, method: str, constants: Constants, alongside: Sequence[str]
    ) -> None:
        self.climate, self.names = climate, kbdi.INPUTS[method]
        self.interception = constants.interception
        self.graph, self.tiling = Graph(climate.is_lazy(self.names)), Tiling.of(climate, self.names)
        # Every day from first to last, as a gap in the axis is a run of missing days.
        self.days = np.arange(climate.days[0], climate.days[-1] + 1)
        self.lengths = time_chunks(climate, self.names, self.tiling, self.days.size)
        self.alongside = [name for name in alongside if self._comes_in_chunks(name)]

    @cached_property
    def first_pass(self) -> Climate:
        return read_again(self.climate, self.names)

    def _comes_in_chunks(self, name: str) -> bool:
        """Whether dask holds a field's days, on dimensions that the index has too."""
        return all(
            source.days is not None
            and source.is_held_by_dask
            and set(source.variable.dims) <= {source.lead, *self.tiling.grid.dims}
            for source in self.climate.sources_of([name]).values()
        )

    def _block(self, purpose: str, names: Sequence[str], tile: Tile, days: np.ndarray) -> Call:
        climate = self.climate if purpose == "index" else self.first_pass
        # A task of its own for each pass: dask runs a chain that waits for nothing else to its
        # very end before it turns to what uses the links, and so would hold them all in memory.
        block = self.graph.block(climate, names, self.tiling.grid, tile, days)
        # Equal blocks share that task, so each reader takes a copy: a block keeps its last slab.
        return call(Block.of_cells, self.graph.task(f"kbdi-{purpose}-input", block), slice(None))

    def mean_annual_rain(self, tile: Tile) -> Call:
        totals = None
        for span in slices(self.lengths):
            block = self._block("rain", ["pr"], tile, self.days[span])
            work = call(_rain_totals, block, self.days[span].size, totals)
            totals = self.graph.task("rain", work)
        calendar = self.climate.calendar
        years = np.unique(calendar.year_and_day(self.days)[0]).tolist()
        return call(_annual, totals, float(np.mean([calendar.year_length(year) for year in years])))

    def _meier_step(self, tile: Tile, stretch: _MeierDays, state: Call | TaskRef) -> Call:
        days = self.days[stretch.start : stretch.stop]
        purpose = "index" if stretch.averaged is None else "spin-up"
        year_ago = self._block(purpose, ["pr", "tas"], tile, days - kbdi.RAIN_WINDOW)
        names = [*self.names, *(self.alongside if purpose == "index" else ())]
        return call(_meier, self._block(purpose, names, tile, days), year_ago, stretch, state)

    def spin_up(self, tile: Tile, cells: int) -> Call | TaskRef:
        """The paper's ten years: saturation in the first half, winter means in the second."""
        calendar = self.climate.calendar
        count = min(self.days.size, round(_SPIN_UP_YEARS * 365.25 / calendar.day_weight))
        averaged = np.isin(calendar.months(self.days[:count]) % 12, (11, 0))
        averaged[: count // 2] = False
        state: Call | TaskRef = call(_meier_blank, cells)
        for span in slices(even_lengths(count, self.lengths[0])):
            stretch = _MeierDays(
                span.start, span.stop, self.interception, averaged[span].tobytes(), count // 2
            )
            step = self._meier_step(tile, stretch, state)
            state = self.graph.task("kbdi-spin-up", call(item, step, 1))
        return state

    def index(self, tile: Tile, state: Call | TaskRef) -> list[TaskRef]:
        chunks = []
        for span in slices(self.lengths):
            if "tas" in self.names:
                meier_days = _MeierDays(span.start, span.stop, self.interception)
                step = self._meier_step(tile, meier_days, state)
            else:
                block = self._block("index", self.names, tile, self.days[span])
                step = call(_standard, block, span.stop - span.start, self.interception, state)
            task = self.graph.task("kbdi-step", step)
            chunks.append(self.graph.task(f"{FROM_CHAIN}-kbdi", call(item, task, 0)))
            state = self.graph.task("kbdi-state", call(item, task, 1))
        return chunks


def _given(
    name: str, value: Given, most: float, tiling: Tiling, graph: Graph
) -> Sequence[TaskRef | None]:
    if value is None:
        return [None] * len(tiling.tiles)
    numbers = np.asarray(value)
    is_map = isinstance(value, xr.DataArray) and value.ndim > 0
    if (
        numbers.dtype.kind not in "fiu"
        or (numbers.ndim and not is_map)
        or np.isnan(numbers).all()
        or ((numbers < 0) | (numbers > most)).any()
    ):
        raise InputError(f"{name} must be a number or a DataArray from 0 to {most:g}.")
    return [graph.data(v) for v in tile_values(name, value if is_map else float(numbers), tiling)]


def kbdi_days(
    climate: Climate,
    method: str,
    constants: Constants,
    annual_rainfall: Given = None,
    initial: Given = None,
    alongside: Sequence[str] = (),
) -> tuple[np.ndarray, xr.Variable]:
    """Every day from the record's first to its last, and the index on them as (day, *grid).

    `alongside` are fields that will be used with the index. Their chunks are read in step with
    it, or dask would make and keep the index of the whole record before it read the first.
    """
    require_choice("KBDI method", method, kbdi.INPUTS)
    climate.require(kbdi.INPUTS[method], "KBDI")
    chains = _Chains(climate, method, constants, alongside)
    graph, tiling = chains.graph, chains.tiling
    if annual_rainfall is not None and method != "standard":
        raise InputError(f"annual_rainfall belongs to the standard method; {method} has its own.")
    if annual_rainfall is None and method == "standard" and climate.days.size < 360:
        warn(
            "The record is under a year, so its mean annual rainfall is a guess. "
            "Give annual_rainfall."
        )
    starts = []
    for tile, rain, first in zip(
        tiling.tiles,
        _given("annual_rainfall (mm)", annual_rainfall, 30000, tiling, graph),
        _given("initial", initial, 800, tiling, graph),
        strict=True,
    ):
        cells = int(np.prod([side.stop - side.start for side in tile]))
        if method == "standard":
            annual_rain = rain or chains.mean_annual_rain(tile)
            start = call(_standard_start, first or 0.0, annual_rain, cells)
        else:
            start = call(_meier_start, chains.spin_up(tile, cells), first)
        starts.append(graph.task("kbdi-start", start))

    by_tile = [chains.index(tile, start) for tile, start in zip(tiling.tiles, starts, strict=True)]
    blocks = [chunk for at_one_time in zip(*by_tile, strict=True) for chunk in at_one_time]
    index = graph.arrays({"kbdi": Output(blocks, (chains.lengths, *tiling.chunks))})["kbdi"]
    return chains.days, xr.Variable((climate.axis.dim, *tiling.grid.dims), index)


def daily_kbdi(
    climate: Climate, method: str, constants: Constants, annual_rainfall: Given, initial: Given
) -> xr.DataArray:
    days, index = kbdi_days(climate, method, constants, annual_rainfall, initial)
    if days.size > climate.days.size:
        length = index.chunks and index.chunks[0][0]
        index = index[climate.days - days[0]]
        index = index.chunk({index.dims[0]: length}) if length else index
    names = kbdi.INPUTS[method]
    attrs = {**DAILY_ATTRS["kbdi"], "method": method}
    return on_time_axis(climate, names, climate.grid(names), index.data, "kbdi", attrs)


def add_kbdi(climate: Climate, job: Job) -> None:
    """Adds DP3's index to the climate's fields, if the job reads it."""
    for setting in job.settings:
        name = kbdi.kbdi_field(setting.constants)
        if name in setting.own_inputs and name not in climate.fields:
            alongside = kbdi.with_kbdi_inputs(job.inputs())
            days, index = kbdi_days(climate, "meier2025", setting.constants, alongside=alongside)
            climate.add_daily(name, index, days)
