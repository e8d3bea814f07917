"""Maps or a climate at field sites: each takes the nearest cell that has data."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from xpheno import cf
from xpheno._errors import InputError, PhenoWarning, some, warn
from xpheno.analysis.results import SHIFTS, YEARLY, Result, restored, unstacked
from xpheno.climate import (
    NO_SITE_ELEVATION,
    SITE_ELEVATION,
    Climate,
    at_site_heights,
    check_lapse_rate,
    with_inherited,
)

_RESULTS = (*YEARLY, *SHIFTS, "mean")
_LAYOUT = {"chunks", "chunksizes", "preferred_chunks", "shards", "coordinates", "grid_mapping"}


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
    coords = cf.cell_coords(grid, cells, sites, "site")
    coords["site"] = xr.Variable("site", sites["site"].to_numpy(object), {"long_name": "site"})
    if not is_result(data) and sites["elevation"].notna().any():
        attrs = {"long_name": "elevation of the site", "units": "m"}
        coords[SITE_ELEVATION] = xr.Variable("site", sites["elevation"].to_numpy(float), attrs)
    for name, which, units in [("lat", "latitude", "north"), ("lon", "longitude", "east")]:
        attrs = {"standard_name": which, "units": f"degrees_{units}"}
        coords[name] = xr.Variable("site", sites[name].to_numpy(float), attrs)

    axes = [dim for dim in grid.dims if len(grid.dims) > 1 or dim == "site"]
    edges = [name for name in cf.bounds_of(data) if set(data[name].dims) & set(grid.dims)]
    stale = [*coords, *axes, *edges, grid.mapping_name, *(n for n, _ in grid.located.values())]
    data = data.drop_vars([name for name in stale if name in data.variables])
    if grid.dims:
        data = data.isel(grid.indexers(cells, cf.POINT))
    else:
        bounds = cf.bounds_of(data)
        fields = data.drop_vars(bounds, errors="ignore")
        data = data.assign(
            {k: v.expand_dims({cf.POINT: len(cells)}, -1) for k, v in fields.items()}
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


def _warn_if_far(data: xr.Dataset, sites: pd.DataFrame, ranks: np.ndarray) -> None:
    """A site on the coast takes a neighbour of its cell. One that was masked out should not."""
    is_masked = ": within(" in data.attrs.get("history", "")
    if (is_far := ranks > (0 if is_masked else 8)).any():
        cause = "lie outside the area that was kept" if is_masked else "have no data beside them"
        warn(
            f"The sites {some(sites['site'][is_far])} {cause}, and take another cell. See "
            f"`distance`."
        )


def _lapsed(data: xr.Dataset, lapse_rate: float) -> xr.Dataset:
    if is_result(data):
        raise InputError(
            "A lapse rate corrects weather, not dates. Take the climate at the sites, and project "
            "that."
        )
    if SITE_ELEVATION not in data:
        raise InputError(NO_SITE_ELEVATION)
    return at_site_heights(Climate(data), lapse_rate)


def _at_sites(
    climates: dict[str, xr.Dataset], sites: pd.DataFrame, lapse_rate: float | None
) -> dict[str, xr.Dataset]:
    """At the sites that all of them have."""
    check_lapse_rate(lapse_rate)
    reasons, matched = np.full(len(sites), "", object), {}
    for name, data in climates.items():
        data = unstacked(data)
        data = restored(data) if is_result(data) else data
        grid = places_of(data)
        matches = cf.match_sites(grid, sites)
        cells = cf.cells_with_data(cf.Grid(data, grid.dims), matches.cells, _has_input)
        _warn_if_far(data, sites, (matches.cells == cells[:, None]).argmax(axis=1) * (cells >= 0))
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
    results = {}
    for name, (data, grid, cells) in matched.items():
        selected = _selected(data, grid, sites[kept], cells[kept])
        if lapse_rate:
            selected = _lapsed(selected, lapse_rate)
        results[name] = selected.assign_attrs({"sites_left_out": every} if every else {})
    return results


def at_sites(data: xr.Dataset, sites: pd.DataFrame, lapse_rate: float | None = None) -> xr.Dataset:
    return _at_sites({"": data}, sites, lapse_rate)[""]


def tree_at_sites(
    tree: xr.DataTree, sites: pd.DataFrame, lapse_rate: float | None = None
) -> xr.DataTree:
    """Each run is matched on its own, so the runs may be on different grids."""
    runs = {leaf.relative_to(tree): with_inherited(leaf) for leaf in tree.leaves if leaf.has_data}
    if not runs:
        raise InputError("The tree holds no data. Give one with runs at /scenario/member.")
    runs = _at_sites(runs, sites, lapse_rate)
    first, *others = runs.values()
    if not all(
        k in run and k in first and run[k].equals(first[k])
        for run in others
        for k in cf.CELL_COORDS
    ):
        # Maps take their coordinates from the first run, which would speak for all.
        runs = {
            k: v.reset_coords([c for c in cf.CELL_COORDS if c in v.coords]) for k, v in runs.items()
        }
    result = xr.DataTree.from_dict(runs, name=tree.name)
    result.attrs = tree.attrs | result.attrs
    return result
