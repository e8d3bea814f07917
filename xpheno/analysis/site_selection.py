"""Maps or a climate at field sites: each takes the nearest cell that has data."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from xpheno import cf
from xpheno._errors import InputError, PhenoWarning, some, warn
from xpheno.analysis.results import SHIFTS, YEARLY, Result, restored, unstacked
from xpheno.climate import with_inherited

_RESULTS = (*YEARLY, *SHIFTS, "mean")
_LAYOUT = {"chunks", "chunksizes", "preferred_chunks", "shards", "coordinates", "grid_mapping"}
_CELL = {
    "distance": {"long_name": "distance from the site to its cell's centre", "units": "km"},
    "cell_lat": {"long_name": "latitude of the site's cell", "units": "degree"},
    "cell_lon": {"long_name": "longitude of the site's cell", "units": "degree"},
}


def places_of(data: xr.Dataset) -> cf.Grid:
    """The grid of maps or of a climate, without time, members and the like."""
    data, clocks = data.drop_vars(cf.bounds_of(data)), cf.clock_dims(data)
    dims = {dim: None for array in data.data_vars.values() for dim in array.dims}
    places = cf.Grid(data, tuple(dim for dim in dims if dim not in clocks)).place_dims
    return cf.Grid(data, places or tuple(dim for dim in ("site", "station") if dim in dims)[:1])


def is_result(data: xr.Dataset) -> bool:
    """Yearly maps or a summary, and not a climate, which may hold `leaf_out` too."""
    return set(cf.clock_dims(cf.by_year(data))) <= {"year"}


def _has_input(data: xr.Dataset) -> xr.Dataset:
    """A cell of a result has data if it had a climate, even where the date was not reached."""
    if not (is_result(data) and set(_RESULTS) & set(data.data_vars)):
        return cf.has_values(data)
    with warnings.catch_warnings(action="ignore", category=PhenoWarning):
        return Result(data, _RESULTS, "at_sites").has_input.to_dataset(name="input")


def _selected(
    data: xr.Dataset, grid: cf.Grid, sites: pd.DataFrame, cells: np.ndarray
) -> xr.Dataset:
    """The cells as stations, which stand where the sites do, as they do in a calibration."""
    coords = {"site": xr.Variable("site", sites["site"].to_numpy(object), {"long_name": "site"})}
    place = {"lat": sites["lat"].to_numpy(float), "lon": sites["lon"].to_numpy(float)}
    if len(grid.located) == 2:
        lat, lon = (
            grid.spread(v).flat[cells].astype(float) for v in (grid.latitude, grid.longitude)
        )
        lon = (lon + 180) % 360 - 180
        cell = (cf.distance_km(place["lat"], place["lon"], lat, lon), lat, lon)
        coords |= {k: xr.Variable("site", v, _CELL[k]) for k, v in zip(_CELL, cell, strict=True)}
    for name, which, units in [("lat", "latitude", "north"), ("lon", "longitude", "east")]:
        attrs = {"standard_name": which, "units": f"degrees_{units}"}
        coords[name] = xr.Variable("site", place[name], attrs)

    axes = [dim for dim in grid.dims if len(grid.dims) > 1 or dim == "site"]
    edges = [name for name in cf.bounds_of(data) if set(data[name].dims) & set(grid.dims)]
    stale = [*coords, *axes, *edges, grid.mapping_name, *(n for n, _ in grid.located.values())]
    data = data.drop_vars([name for name in stale if name in data.variables])
    if grid.dims:
        data = data.isel(grid.indexers(cells, cf.POINT))
    else:
        bounds = cf.bounds_of(data)
        data = data.assign(
            {
                k: v.expand_dims({cf.POINT: len(cells)}, -1)
                for k, v in data.items()
                if k not in bounds
            }
        )
    data = data.rename_dims({cf.POINT: "site"}).copy()
    data.attrs = {k: v for k, v in data.attrs.items() if not k.startswith("geospatial_")}
    for variable in data.variables.values():
        if "site" in variable.dims:
            variable.encoding = {k: v for k, v in variable.encoding.items() if k not in _LAYOUT}
            for key in ("grid_mapping", "coordinates", "cell_measures"):
                variable.attrs.pop(key, None)
    selected = cf.with_conventions(data.assign_coords(coords), "at_sites", grid.dataset)
    if "title" not in data.attrs:  # maps would name it as their climate
        del selected.attrs["title"]
    return selected


def _at_sites(climates: dict[str, xr.Dataset], sites: pd.DataFrame) -> dict[str, xr.Dataset]:
    """At the sites that all of them have."""
    reasons, matched = np.full(len(sites), "", object), {}
    for name, data in climates.items():
        data = unstacked(data)
        data = restored(data) if is_result(data) else data
        grid = places_of(data)
        matches = cf.match_sites(grid, sites)
        cells = cf.cells_with_data(cf.Grid(data, grid.dims), matches.cells, _has_input)
        why = np.where((cells < 0) & (matches.reasons == ""), "no data nearby", matches.reasons)
        reasons, matched[name] = np.where(reasons == "", why, reasons), (data, grid, cells)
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
        for name, (data, grid, cells) in matched.items()
    }


def at_sites(data: xr.Dataset, sites: pd.DataFrame) -> xr.Dataset:
    return _at_sites({"": data}, sites)[""]


def tree_at_sites(tree: xr.DataTree, sites: pd.DataFrame) -> xr.DataTree:
    """Each run is matched on its own, so the runs may be on different grids."""
    runs = {leaf.relative_to(tree): with_inherited(leaf) for leaf in tree.leaves if leaf.has_data}
    if not runs:
        raise InputError("The tree holds no data. Give one with runs at /scenario/member.")
    runs = _at_sites(runs, sites)
    first, *others = runs.values()
    if not all(
        k in run and k in first and run[k].equals(first[k]) for run in others for k in _CELL
    ):
        # Maps take their coordinates from the first run, which would speak for all.
        runs = {k: v.reset_coords([c for c in _CELL if c in v.coords]) for k, v in runs.items()}
    result = xr.DataTree.from_dict(runs, name=tree.name)
    result.attrs = tree.attrs | result.attrs
    return result
