"""Daily fields and drivers on a dataset's grid and time axis."""

import math
from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from xpheno._compat import is_in_memory
from xpheno.cf import Grid, with_conventions
from xpheno.chunks import even_lengths, slices
from xpheno.climate import AUXILIARY, KNOWN, TEMPERATURES, Climate
from xpheno.drivers import Daily, Slab, day_length, overrides
from xpheno.engine import Block, Call, Graph, Output, Tiling, call, part_of, shape_of

CHUNK_VALUES = 2**23
_ANET = {"long_name": "net photosynthesis", "units": "mol m-2 d-1"}
DAILY_ATTRS: dict[str, dict[str, str]] = {
    "day_length": {"long_name": "day length", "units": "h"},
    "vpd": {
        "standard_name": "water_vapor_saturation_deficit_in_air",
        "long_name": "vapour pressure deficit",
        "units": "Pa",
    },
    "gsi": {"long_name": "growing season index", "units": "1"},
    "kbdi": {"long_name": "Keetch-Byram drought index (0 to 800)", "units": "1"},
    "photosynthesis": _ANET,
    "limited_photosynthesis": {**_ANET, "long_name": "water-limited net photosynthesis"},
}


def time_chunks(
    climate: Climate, names: Sequence[str], tiling: Tiling, days: int
) -> tuple[int, ...]:
    """Even lengths, which Zarr needs: the input's own if dask holds it, else what fits memory."""
    held = [s.days_per_chunk for s in climate.sources_of(names).values() if s.is_held_by_dask]
    cells = math.prod(sizes[0] for sizes in tiling.chunks)
    return even_lengths(days, max(max(held, default=min(CHUNK_VALUES // cells, 366)), 1))


def _solar_days(climate: Climate) -> np.ndarray:
    return climate.calendar.position(climate.calendar.year_and_day(climate.days)[1])


def _evaluate(
    block: Block, drivers: Sequence[Daily], solar_day: np.ndarray, tan_lat: np.ndarray
) -> list[np.ndarray]:
    results = [np.empty((solar_day.size, block.size), np.float32) for _ in drivers]
    for days in block.slabs(0, solar_day.size):
        slab = Slab(block, days, solar_day[days], tan_lat)
        for result, driver in zip(results, drivers, strict=True):
            result[days] = slab[driver]
    return [result.reshape(-1, *block.shape) for result in results]


def item(values: Sequence[np.ndarray], index: int) -> np.ndarray:
    return values[index]


def on_time_axis(
    climate: Climate,
    names: Sequence[str],
    grid: Grid,
    data: object,
    name: str,
    attrs: dict[str, str],
) -> xr.DataArray:
    """(day, *grid) values with the input's coordinates and order of dimensions."""
    coords = {**grid.coords(), climate.axis.dim: climate.time_coordinate()}
    array = xr.DataArray(data, coords, (climate.axis.dim, *grid.dims), name, grid.attrs(**attrs))
    return with_conventions(array.transpose(*climate.dims_of(names)), f"{name}()", climate.dataset)


def _attrs(climate: Climate, driver: Daily) -> dict[str, str]:
    if known := KNOWN.get(driver.name):
        attrs = {
            "standard_name": known.standard_name,
            "long_name": known.long_name,
            "units": known.quantity.units,
            "cell_methods": f"time: {known.reduction}",
        }
    else:
        attrs = dict(DAILY_ATTRS[driver.name])
    if "photosynthesis" in driver.name:
        attrs |= {"leaf": driver.leaf, "respiration": driver.respiration}
    if overrides(driver.constants):
        attrs["constants"] = repr(driver.constants)
    if derived := climate.attrs(driver.inputs).get("derived_inputs"):
        attrs["derived_inputs"] = derived
    return attrs


def daily_drivers(climate: Climate, drivers: Sequence[Daily], purpose: str) -> list[xr.DataArray]:
    """Drivers that are computed together, from one read."""
    names = list(dict.fromkeys(name for driver in drivers for name in driver.inputs))
    climate.require(names, purpose)
    climate.check_coverage(names, climate.days)
    graph, tiling = Graph(climate.is_lazy(names)), Tiling.of(climate, names)
    grid, tiles = tiling.grid, tiling.tiles
    needs_sun = any(driver.name not in KNOWN and driver.name != "vpd" for driver in drivers)
    latitudes = list(map(graph.data, tiling.tan_latitudes)) if needs_sun else [None] * len(tiles)
    lengths = time_chunks(climate, names, tiling, climate.days.size)
    solar_day = _solar_days(climate)
    tasks = []
    for span in slices(lengths):
        sun = graph.data(solar_day[span])
        for tile, tan_lat in zip(tiles, latitudes, strict=True):
            block = graph.block(climate, names, grid, tile, climate.days[span])
            tasks.append(graph.task("daily", call(_evaluate, block, tuple(drivers), sun, tan_lat)))
    daily = {driver.name: [call(item, t, at) for t in tasks] for at, driver in enumerate(drivers)}
    arrays = graph.arrays({k: Output(v, (lengths, *tiling.chunks)) for k, v in daily.items()})
    labelled = partial(on_time_axis, climate, names, grid)
    return [
        labelled(arrays[d.name], d.name.removeprefix("limited_"), _attrs(climate, d))
        for d in drivers
    ]


def _hours(solar_day: np.ndarray, tan_lat: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each latitude is worked out once, however many longitudes and members share it."""
    hours = day_length(solar_day, tan_lat.ravel()).reshape(-1, *tan_lat.shape)
    return np.broadcast_to(hours, (solar_day.size, *shape))


def daily_day_length(climate: Climate) -> xr.DataArray:
    grid, dataset = climate.grid([]), climate.dataset
    timed = [v for v in dataset.data_vars.values() if {*v.dims} == {climate.axis.dim, *grid.dims}]
    sizes = next((v.chunksizes for v in timed if v.chunks), None)
    graph = Graph(lazy=bool(sizes) or any(not is_in_memory(v.variable) for v in timed))
    sides = [
        max(sizes[dim]) if sizes else size for dim, size in zip(grid.dims, grid.shape, strict=True)
    ]
    tiling = Tiling(grid, tuple(map(even_lengths, grid.shape, sides)))
    lengths = time_chunks(climate, [], tiling, climate.days.size)
    tan_lat = tiling.tan_latitude
    varying = tuple(slice(None if dim in grid.latitude.dims else 1) for dim in grid.dims)
    tiles = [(graph.data(part_of(part_of(tan_lat, t), varying)), shape_of(t)) for t in tiling.tiles]
    solar_day = _solar_days(climate)
    blocks: list[Call] = [
        call(_hours, graph.data(solar_day[span]), *tile)
        for span in slices(lengths)
        for tile in tiles
    ]
    hours = graph.arrays({"day_length": Output(blocks, (lengths, *tiling.chunks))})["day_length"]
    return on_time_axis(climate, [], grid, hours, "day_length", DAILY_ATTRS["day_length"])


def daily_dataset(climate: Climate, names: Sequence[str] = ()) -> xr.Dataset:
    """The daily fields, by default all, with the dataset's other model inputs carried along."""
    if not names:
        names = climate.available_fields()
        climate.warn_if_crossed(names)
    shared = [n for n in names if n in TEMPERATURES] if climate.axis.is_sub_daily else []
    groups = [shared] * bool(shared) + [[name] for name in names if name not in shared]
    fields = {
        array.name: array
        for group in groups
        for array in daily_drivers(climate, [Daily(name) for name in group], "daily()")
    }
    attrs, stated = dict(climate.dataset.attrs), climate.attrs(names)
    attrs |= {key: stated[key] for key in ("climate_fields", "derived_inputs") if key in stated}
    for array in fields.values():
        del array.attrs["history"]  # the dataset has it
    daily = xr.Dataset({name: fields[name] for name in names}, attrs=attrs)
    for name in (*AUXILIARY, "elevation", "orog"):
        if name in climate.dataset.data_vars:
            other = climate.dataset[name].reset_coords(drop=True)
            if climate.axis.dim in other.dims and not climate.keeps_time_axis:
                other = other.rename({climate.axis.dim: f"{name}_time"})
            sides = {dim: max(sizes) for dim, sizes in other.chunksizes.items()}
            daily[name] = (other.chunk(sides) if sides else other).drop_encoding()
    return with_conventions(daily, "daily()", climate.dataset)


def with_drivers(climate: Climate, drivers: dict[str, xr.DataArray]) -> xr.Dataset:
    """The dataset, reduced to days if need be, with drivers added."""
    base = climate.dataset if climate.keeps_time_axis else daily_dataset(climate)
    added: dict[Hashable, xr.DataArray] = {
        name: driver.reset_coords(drop=True) for name, driver in drivers.items()
    }
    merged, time = base.assign(added), climate.axis.dim
    lengths = [max(v.chunksizes[time]) for v in merged.data_vars.values() if time in v.chunksizes]
    for name, variable in merged.data_vars.items():
        if time in variable.chunksizes:
            merged[name] = variable.chunk({time: min(lengths)})
            for stale in ("chunks", "preferred_chunks"):
                merged[name].encoding.pop(stale, None)
    return with_conventions(merged, f"derive({', '.join(drivers)})", climate.dataset)
