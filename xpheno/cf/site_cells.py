"""Which of a climate's stations or cells stands for a site.

A site takes the station with its id. Failing that, it takes the nearest station within 10 km, or
the nearest cell that has data, so that a site on the coast is not given the sea.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import Code, InputError, some, warn
from xpheno.cf.attributes import LARGEST_VALUE, conversion, is_fill
from xpheno.cf.calendar import holds_dates
from xpheno.cf.cells import cells_holding
from xpheno.cf.coordinates import small_values
from xpheno.cf.grid import Grid, unit_vectors

EARTH_RADIUS_KM = 6371.0
STATION_KM = 10.0  # how near an unnamed station must be
CANDIDATES = 25  # the cells searched for one with data: some two and a half cells around a site
_MISPLACED_KM = 50.0

_OVERHANG = 0.02  # of a cell: rounded coordinates may put a site just past the grid's edge
_SAMPLE = 16  # time steps in which to look for data, before all are read
POINT = "site to match"  # a dimension whose name no data use
ONLY_SITE = "site"  # the name of the one site of a table that names none
CELL_COORDS = {
    "distance": {"long_name": "distance from the site to its cell's centre", "units": "km"},
    "cell_lat": {"long_name": "latitude of the site's cell", "units": "degree"},
    "cell_lon": {"long_name": "longitude of the site's cell", "units": "degree"},
}


@dataclass(frozen=True)
class Matches:
    """For each site, in the order of the table it was made from."""

    cells: np.ndarray  # (site, candidate) flat indices, nearest first; −1 for none
    latitude: np.ndarray
    reasons: np.ndarray  # why a site has no cell, or ""
    station_dim: str | None = None  # if sites are this dimension's own labels


def distance_km(
    lat: np.ndarray, lon: np.ndarray, other_lat: np.ndarray, other_lon: np.ndarray
) -> np.ndarray:
    """Along the great circle."""
    chord = np.linalg.norm(unit_vectors(lat, lon) - unit_vectors(other_lat, other_lon), axis=-1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def cell_coords(
    grid: Grid, cells: np.ndarray, sites: pd.DataFrame, dim: Hashable
) -> dict[Hashable, xr.Variable]:
    """Where each site's cell lies. Data that are at sites already name the cells behind them."""
    if len(grid.located) < 2:
        return {}
    held = grid.dataset.variables
    centres = held.get("cell_lat", grid.latitude), held.get("cell_lon", grid.longitude)
    lat, lon = (grid.spread(centre).flat[cells].astype(float) for centre in centres)
    lon = (lon + 180) % 360 - 180
    distance = distance_km(sites["lat"].to_numpy(float), sites["lon"].to_numpy(float), lat, lon)
    return {
        name: xr.Variable([dim], values, CELL_COORDS[name])
        for name, values in zip(CELL_COORDS, (distance, lat, lon), strict=True)
    }


def _labels(grid: Grid) -> list[np.ndarray]:
    """Whatever may name the stations: the index first."""
    dim = grid.dims[0]
    named = [
        variable
        for name, variable in grid.dataset.variables.items()
        if variable.dims == (dim,)
        and name != dim
        and (variable.dtype.kind in "OSUT" or "cf_role" in variable.attrs)
    ]
    index = [grid.dataset.variables[dim]] if dim in grid.dataset.coords else []
    arrays = map(small_values, index + named)
    return [
        np.char.strip(np.char.decode(v) if v.dtype.kind == "S" else np.array(v.tolist(), str))
        for v in arrays
    ]


def _by_id(grid: Grid, ids: pd.Series) -> tuple[np.ndarray, bool]:
    """The station of each site, and whether it was the index that matched."""
    for number, labels in enumerate(_labels(grid)):
        # As numbers, ids have lost their leading zeros.
        numeric = all(label.isdigit() and label[0] != "0" for label in labels)
        by_label = pd.Series(np.arange(labels.size), labels)
        by_label = by_label[~by_label.index.duplicated(keep=False)]
        stations = (ids.str.lstrip("0") if numeric else ids).map(by_label).fillna(-1).to_numpy(int)
        if (stations >= 0).any():
            return stations, number == 0 and grid.dims[0] in grid.dataset.coords
    return np.full(len(ids), -1), False


def _nearest(grid: Grid, places: np.ndarray, is_grid: bool) -> np.ndarray:
    """(site, candidate) cells for unit vectors, the nearest first; −1 where there is none."""
    from scipy.spatial import KDTree

    centres = grid.centres()
    count = min(CANDIDATES, centres.size // 3) if is_grid else 1
    tree = KDTree(np.nan_to_num(centres.reshape(-1, 3), nan=9))
    distance, nearest = tree.query(places, range(1, count + 1))
    if not is_grid:
        return np.where(distance * EARTH_RADIUS_KM > STATION_KM, -1, nearest)
    rows = next(side for side in grid.shape if side > 1)
    outside = cells_holding(centres.reshape(rows, -1, 3), places, _OVERHANG) < 0
    return np.where(outside[:, None], -1, nearest)


def _warn_if_misplaced(grid: Grid, sites: pd.DataFrame, stations: np.ndarray) -> None:
    lat, lon = (grid.spread(v).ravel()[stations] for v in (grid.latitude, grid.longitude))
    apart = distance_km(lat, lon, sites["lat"].to_numpy(), sites["lon"].to_numpy())
    misplaced = (stations >= 0) & (apart > _MISPLACED_KM)
    if misplaced.any():
        warn(
            f"The sites {some(sites['site'][misplaced])} are over {_MISPLACED_KM:g} km from the "
            "stations with their ids. Check that the ids mean the same places."
        )


def match_sites(grid: Grid, sites: pd.DataFrame) -> Matches:
    """The candidates for each row of a table of site, lat and lon. No values are read."""
    for dim, size in zip(grid.dims, grid.shape, strict=True):
        if size > 1 and dim not in grid.place_dims and len(grid.dims) > 1:
            raise InputError(
                f"Calibration takes one climate, but it has the dimension {dim!r}. Select one, "
                "for example " + Code(f"ds.isel({dim}=0).")
            )
    latitude = sites["lat"].to_numpy(float, copy=True)
    located = ~np.isnan(latitude)
    axes = [name for name, _ in grid.located.values()]
    has_stations = len(grid.dims) == 1 and grid.dims[0] not in axes
    stations, by_index = np.full(len(sites), -1), False
    if has_stations:
        stations, by_index = _by_id(grid, sites["site"])
    is_alone = len(sites) == math.prod(grid.shape) == 1 and not located.any()
    if is_alone and (not grid.dims or sites["site"].iloc[0] == ONLY_SITE):
        stations[:] = 0
    named = stations >= 0
    if (named & ~located).any():
        latitude = np.where(named & ~located, grid.spread(grid.latitude).flat[stations], latitude)
    cells = stations[:, None]
    reasons = np.where(named, "", "no station of this id, and no coordinates").astype(object)
    if len(grid.located) == 2 or not named.any():
        _warn_if_misplaced(grid, sites, stations)
        rest = located & ~named
        is_grid = not has_stations and math.prod(grid.shape) > 1
        places = unit_vectors(latitude[rest], sites["lon"].to_numpy()[rest])
        nearest = _nearest(grid, places, is_grid) if rest.any() else np.empty((0, 1), int)
        cells = np.pad(cells, [(0, 0), (0, nearest.shape[1] - 1)], constant_values=-1)
        cells[rest] = nearest
        no_station = f"no station of this id, or within {STATION_KM:g} km"
        if_unmatched = "outside the grid" if is_grid else no_station
        reasons[rest] = np.where(nearest[:, 0] < 0, if_unmatched, "")
        by_index = by_index and bool((nearest < 0).all())
    return Matches(cells, latitude, reasons, str(grid.dims[0]) if by_index else None)


def best_candidates(data_shares: np.ndarray) -> np.ndarray:
    """The rank of each site's nearest candidate among those with the most data.

    `data_shares` is (site, candidate). Where none has data, the rank is past the last.
    """
    return np.where(data_shares.any(axis=1), data_shares.argmax(axis=1), data_shares.shape[1])


def clock_dims(data: xr.Dataset) -> list[Hashable]:
    return [d for d in data.dims if d == "year" or (d in data.coords and holds_dates(data[d]))]


def has_values(data: xr.Dataset) -> xr.Dataset:
    """Where the variables along `POINT` hold more than NaN or a fill value."""
    fields = {k: v for k, v in data.items() if POINT in v.dims and v.dtype.kind in "fiu"}
    timed = {k: v for k, v in fields.items() if set(clock_dims(data)) & set(v.dims)}
    values = xr.Dataset({k: v.variable for k, v in (timed or fields).items()})
    values = xr.decode_cf(values, decode_times=False, decode_timedelta=False)

    def is_value(field: xr.DataArray) -> xr.DataArray:
        fill = xr.apply_ufunc(is_fill, field, dask="parallelized", output_dtypes=[bool])
        if conversion(str(field.attrs.get("units")), "K") == (1, 0):
            fill |= field == 0  # which marks the sea in some files
        return (abs(field) < LARGEST_VALUE) & ~fill

    return values.map(is_value)


def cells_with_data(
    grid: Grid, candidates: np.ndarray, known: Callable[[xr.Dataset], xr.Dataset] = has_values
) -> np.ndarray:
    """Each site's cell among its candidates, or −1. `known` tells which values are data.

    Most sites are settled by one step of their own cell, so little is read. For the others, more
    and more steps of all their candidates are.
    """
    clocks = clock_dims(grid.dataset)

    def data_shares(cells: np.ndarray, steps: int | None) -> np.ndarray:
        """For each cell, the share of the variables and runs with data in some of the steps."""
        unique, inverse = np.unique(cells, return_inverse=True)
        data = grid.dataset
        for dim in clocks:
            if steps and data.sizes[dim] > steps:
                spread = (np.arange(steps) + 0.5) * data.sizes[dim] / steps
                data = data.isel({dim: spread.astype(int)})
        flags = known(data.isel(grid.indexers(unique, POINT)))
        flags = flags.any([dim for dim in clocks if dim in flags.dims]).compute()
        shares = [v.mean([dim for dim in v.dims if dim != POINT]).values for v in flags.values()]
        return np.mean(shares or [np.ones(unique.size)], axis=0)[inverse.reshape(cells.shape)]

    chosen = candidates[:, 0].copy()
    unsettled = np.flatnonzero((chosen >= 0) & (candidates.shape[1] > 1))
    if unsettled.size:
        unsettled = unsettled[data_shares(chosen[unsettled], 1) < 1]
    for steps in (_SAMPLE, None):
        if unsettled.size:
            cells = candidates[unsettled]
            ranks = best_candidates(data_shares(np.where(cells < 0, cells[:, :1], cells), steps))
            with_none = np.pad(cells, [(0, 0), (0, 1)], constant_values=-1)
            chosen[unsettled] = with_none[np.arange(unsettled.size), ranks]
            unsettled = unsettled[chosen[unsettled] < 0]
    return chosen
