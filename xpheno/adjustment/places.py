"""Which observations belong to which of the model's cells."""

import math
from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError, some, warn
from xpheno.cf import POINT, Grid, cells_holding, cells_with_data, match_sites, unit_vectors
from xpheno.engine import Tile, part_of, shape_of

_APART = "The observations and the model share no place. Check their latitudes and longitudes."


def places_of(grid: Grid) -> Grid:
    """Without dimensions such as members."""
    return Grid(grid.dataset, grid.place_dims if grid.located else grid.dims)


def is_plane(grid: Grid) -> bool:
    return len(grid.dims) == 2 and math.prod(grid.shape) > 1


def is_same(model: Grid, observed: Grid) -> bool:
    named_alike = all(
        (d in model.dataset.coords) == (d in observed.dataset.coords) for d in model.dims
    )
    if model.difference_from(observed) or not named_alike:
        return False
    return all(
        np.allclose(model.spread(mine), model.spread(observed.located[which][1]), atol=1e-3)
        for which, (_, mine) in model.located.items()
        if which in observed.located
    )


def at_stations(model: Grid, observed: Grid) -> tuple[xr.Dataset, np.ndarray]:
    """The model's dataset at the stations that it covers, and the numbers of those."""
    count = math.prod(observed.shape)
    dim = observed.dims[0] if len(observed.dims) == 1 else None
    ids = observed.dataset[dim].values if dim in observed.dataset.coords else [""] * count
    sites = pd.DataFrame({"site": list(map(str, ids)), "lat": np.nan, "lon": np.nan})
    if len(observed.located) == 2:
        sites["lat"], sites["lon"] = (
            observed.spread(place).ravel() for place in (observed.latitude, observed.longitude)
        )
    cells = cells_with_data(model, match_sites(model, sites).cells)
    if not (kept := np.flatnonzero(cells >= 0)).size:
        raise InputError(_APART)
    if kept.size < count:
        warn(f"The model does not cover the stations {some(sites['site'][cells < 0])}: left out.")
    own: list[Hashable] = [name for name, _ in model.located.values()]
    own += [n for n, v in model.dataset.coords.items() if set(v.dims) & set(model.dims)]
    dataset = model.dataset.drop_vars([*own, model.mapping_name], errors="ignore").copy()
    for variable in dataset.variables.values():
        variable.attrs.pop("grid_mapping", None)
        variable.encoding.pop("grid_mapping", None)
    places = model.indexers(cells[kept], dim or POINT)
    if dim is None:  # a single station has no dimension
        places = {name: at[0] for name, at in places.items()}
    dataset = (
        dataset.isel(places) if places or dim is None else dataset.expand_dims({dim: kept.size}, -1)
    )
    stations = xr.Dataset(coords=observed.coords()).drop_vars(
        [observed.mapping_name], errors="ignore"
    )
    stations = stations.squeeze() if dim is None else stations.isel({dim: kept})
    return dataset.assign_coords(stations.coords), kept


def _centres(grid: Grid) -> np.ndarray:
    return unit_vectors(grid.spread(grid.latitude), grid.spread(grid.longitude))


def pairs_of(model: Grid, observed: Grid) -> np.ndarray:
    """Flat cells of the model, each with the observed ones in it, or else the one around it."""
    if is_same(model, observed):
        numbers = np.arange(math.prod(observed.shape))
        theirs = model.spread(xr.Variable(observed.dims, numbers.reshape(observed.shape)))
        return np.stack([numbers, theirs.ravel()])
    mine, theirs = _centres(model), _centres(observed)
    points, others = mine.reshape(-1, 3), theirs.reshape(-1, 3)
    holders = cells_holding(mine, others) if is_plane(model) else np.full(len(others), -1)
    lone = np.setdiff1d(np.arange(len(points)), holders)
    around = cells_holding(theirs, points[lone])
    pairs = np.hstack([[holders, np.arange(len(others))], [lone, around]])
    if (outside := int((around < 0).sum())) == len(points):
        raise InputError(_APART)
    if outside:
        warn(
            f"{outside} of the model's {len(points)} cells lie outside the observations, so their "
            "adjusted fields are missing."
        )
    return pairs[:, (pairs >= 0).all(0)]


def for_tile(pairs: np.ndarray, grid: Grid, tile: Tile, observed: Grid) -> tuple[Tile, np.ndarray]:
    """The box of observations that a tile needs, and the pairs, counted within those two."""
    places = places_of(grid)
    numbers = xr.Variable(places.dims, np.arange(math.prod(places.shape)).reshape(places.shape))
    own = part_of(grid.spread(numbers), tile).ravel()
    near = pairs[:, np.isin(pairs[0], own)]
    joined = (
        pd.DataFrame({"place": own})
        .reset_index()
        .merge(pd.DataFrame({"place": near[0], "theirs": near[1]}))
    )
    mine, theirs = joined["index"].to_numpy(), joined["theirs"].to_numpy()
    if not observed.dims or not theirs.size:
        return tuple(slice(0, 1) for _ in observed.dims), np.stack([mine, theirs])
    indices = np.unravel_index(theirs, observed.shape)
    box = tuple(slice(int(at.min()), int(at.max()) + 1) for at in indices)
    within = np.ravel_multi_index([at - at.min() for at in indices], shape_of(box))
    return box, np.stack([mine, within])
