"""Maps or a climate at field sites: each takes the nearest cell that has data."""

import warnings
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, PhenoWarning, some, warn
from xpheno.analysis.results import SHIFTS, YEARLY, Result, restored, unstacked
from xpheno.cf import Grid, bounds_of, by_year, distance_km, holds_dates, match, with_conventions
from xpheno.tables import read_sites

_RESULTS = (*YEARLY, *SHIFTS, "mean")
_SAMPLE = 16  # time steps in which to look for data, before all are read
_POINT = "site to match"  # no name that the data use
_LAYOUT = {"chunks", "chunksizes", "preferred_chunks", "shards", "coordinates", "grid_mapping"}
_CELL = {
    "distance": {"long_name": "distance from the site to its cell's centre", "units": "km"},
    "cell_lat": {"long_name": "latitude of the site's cell", "units": "degree"},
    "cell_lon": {"long_name": "longitude of the site's cell", "units": "degree"},
}


def _clocks(data: xr.Dataset) -> list[Hashable]:
    return [d for d in data.dims if d == "year" or (d in data.coords and holds_dates(data[d]))]


def places_of(data: xr.Dataset) -> Grid:
    """The grid of maps or of a climate, without time, members and the like."""
    data, clocks = data.drop_vars(bounds_of(data)), _clocks(data)
    dims = {dim: None for array in data.data_vars.values() for dim in array.dims}
    places = Grid(data, tuple(dim for dim in dims if dim not in clocks)).place_dims
    return Grid(data, places or tuple(dim for dim in ("site", "station") if dim in dims)[:1])


def is_result(data: xr.Dataset) -> bool:
    """Yearly maps or a summary, and not a climate, which may hold `leaf_out` too."""
    return set(_clocks(by_year(data))) <= {"year"}


def _with_data(data: xr.Dataset, grid: Grid, cells: np.ndarray, steps: int | None) -> np.ndarray:
    """For each cell, the share of the variables and runs that have data in some of the steps."""
    unique, where = np.unique(cells, return_inverse=True)
    clocks = _clocks(data)
    for dim in clocks:
        if steps and (size := data.sizes[dim]) > steps:
            data = data.isel({dim: ((np.arange(steps) + 0.5) * size / steps).astype(int)})
    index = np.unravel_index(unique, grid.shape)
    data = data.isel({d: xr.Variable(_POINT, at) for d, at in zip(grid.dims, index, strict=True)})
    if is_result(data) and set(_RESULTS) & set(data.data_vars):
        with warnings.catch_warnings(action="ignore", category=PhenoWarning):
            known = Result(data, _RESULTS, "at_sites").has_input.to_dataset(name="input")
    else:
        fields = {k: v for k, v in data.data_vars.items() if _POINT in v.dims}
        fields = {k: v for k, v in fields.items() if v.dtype.kind in "fiu"}
        timed = {k: v for k, v in fields.items() if set(clocks) & set(v.dims)}
        values = xr.Dataset({k: v.variable for k, v in (timed or fields).items()})
        values = xr.decode_cf(values, decode_times=False, decode_timedelta=False)
        known = (abs(values) < 1e15) & (values != -9999) & (values != -999)  # undeclared fills
    known = known.any([dim for dim in clocks if dim in known.dims]).compute()
    shares = [
        v.transpose(_POINT, ...).values.reshape(unique.size, -1).mean(1) for v in known.values()
    ]
    return np.mean(shares or [np.ones(unique.size)], axis=0)[where.reshape(cells.shape)]


def _choose(data: xr.Dataset, grid: Grid, candidates: np.ndarray) -> np.ndarray:
    """Each site's nearest candidate among those with the most data, or −1.

    Most sites are settled by one step of their own cell, so little is read.
    """
    chosen = candidates[:, 0].copy()
    if candidates.shape[1] == 1:
        return chosen
    rows = np.flatnonzero(chosen >= 0)
    if rows.size:
        rows = rows[_with_data(data, grid, chosen[rows], 1) < 1]
    for steps in (_SAMPLE, None):
        if rows.size:
            cells = np.where(candidates[rows] < 0, candidates[rows, :1], candidates[rows])
            shares = _with_data(data, grid, cells, steps)
            chosen[rows] = cells[np.arange(rows.size), shares.argmax(axis=1)]
            rows = rows[shares.max(axis=1) == 0]
    chosen[rows] = -1
    return chosen


def _selected(data: xr.Dataset, grid: Grid, sites: pd.DataFrame, cells: np.ndarray) -> xr.Dataset:
    """The cells as stations, which stand where the sites do, as they do in a calibration."""
    coords = {"site": xr.Variable("site", sites["site"].to_numpy(object), {"long_name": "site"})}
    own = {"lat": sites["lat"].to_numpy(float), "lon": sites["lon"].to_numpy(float)}
    if len(grid.located) == 2:
        lat, lon = (
            grid.spread(v).flat[cells].astype(float) for v in (grid.latitude, grid.longitude)
        )
        lon = (lon + 180) % 360 - 180
        found = (distance_km(own["lat"], own["lon"], lat, lon), lat, lon)
        coords |= {k: xr.Variable("site", v, _CELL[k]) for k, v in zip(_CELL, found, strict=True)}
    for name, which, units in [("lat", "latitude", "north"), ("lon", "longitude", "east")]:
        attrs = {"standard_name": which, "units": f"degrees_{units}"}
        coords[name] = xr.Variable("site", own[name], attrs)

    axes = [dim for dim in grid.dims if len(grid.dims) > 1 or dim == "site"]
    edges = [name for name in bounds_of(data) if set(data[name].dims) & set(grid.dims)]
    stale = [*coords, *axes, *edges, grid.mapping_name, *(n for n, _ in grid.located.values())]
    data = data.drop_vars([name for name in stale if name in data.variables])
    if grid.dims:
        index = zip(grid.dims, np.unravel_index(cells, grid.shape), strict=True)
        data = data.isel({dim: xr.Variable(_POINT, at) for dim, at in index})
    else:
        bounds = bounds_of(data)
        data = data.assign(
            {k: v.expand_dims({_POINT: len(cells)}, -1) for k, v in data.items() if k not in bounds}
        )
    data = data.rename_dims({_POINT: "site"}).copy()
    data.attrs = {k: v for k, v in data.attrs.items() if not k.startswith("geospatial_")}
    for variable in data.variables.values():
        if "site" in variable.dims:
            variable.encoding = {k: v for k, v in variable.encoding.items() if k not in _LAYOUT}
            for key in ("grid_mapping", "coordinates", "cell_measures"):
                variable.attrs.pop(key, None)
    selected = with_conventions(data.assign_coords(coords), "at_sites", grid.dataset)
    if "title" not in data.attrs:  # maps would name it as their climate
        del selected.attrs["title"]
    return selected


def _at_sites(climates: dict[str, xr.Dataset], table: object) -> dict[str, xr.Dataset]:
    """At the sites that all of them have."""
    sites = read_sites(table)
    reasons, found = np.full(len(sites), "", object), {}
    for name, data in climates.items():
        data = unstacked(data)
        grid = places_of(data := restored(data) if is_result(data) else data)
        matches = match(grid, sites)
        cells = _choose(data, grid, matches.cells)
        why = np.where((cells < 0) & (matches.reasons == ""), "no data nearby", matches.reasons)
        reasons, found[name] = np.where(reasons == "", why, reasons), (data, grid, cells)
    kept = reasons == ""
    lost = sites["site"][~kept].groupby(reasons[~kept])
    note = "; ".join(f"{reason}: {some(names, 20)}" for reason, names in lost)
    if not kept.any():
        raise InputError(f"No site has a cell ({note}). Are latitude and longitude swapped?")
    if note:
        warn(f"{np.sum(~kept)} of {len(sites)} sites are left out ({note}).")
    every = "; ".join(f"{reason}: {', '.join(names)}" for reason, names in lost)
    return {
        name: _selected(data, grid, sites[kept], cells[kept]).assign_attrs(
            {"sites_left_out": every} if every else {}
        )
        for name, (data, grid, cells) in found.items()
    }


def at_sites(data: xr.Dataset, table: object) -> xr.Dataset:
    return _at_sites({"": data}, table)[""]


def tree_at_sites(tree: xr.DataTree, table: object) -> xr.DataTree:
    """Each run is matched on its own, so the runs may be on different grids."""
    runs = {}
    for leaf in (leaf for leaf in tree.leaves if leaf.has_data):
        data = leaf.to_dataset()
        for parent in leaf.parents:  # what they hold is for all runs below
            data = data.assign({k: v for k, v in parent.to_dataset().items() if k not in data})
        runs[leaf.relative_to(tree)] = data
    if not runs:
        raise InputError("The tree holds no data. Give one with runs at /scenario/member.")
    first, *others = (runs := _at_sites(runs, table)).values()
    if not all(
        k in run and k in first and run[k].equals(first[k]) for run in others for k in _CELL
    ):
        # Maps take their coordinates from the first run, which would speak for all.
        runs = {k: v.reset_coords([c for c in _CELL if c in v.coords]) for k, v in runs.items()}
    result = xr.DataTree.from_dict(runs, name=tree.name)
    result.attrs = tree.attrs | result.attrs
    return result
