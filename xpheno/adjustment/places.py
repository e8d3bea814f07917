"""Where an adjusted run lies, how both sides get there, and at what height it then is."""

import math
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse import csr_array

from xpheno import cf
from xpheno._errors import Argument, InputError, some, warn
from xpheno.adjustment.regridding import APART, Weights, averaging, interpolating, matching
from xpheno.climate import Climate
from xpheno.kernels import f32


@dataclass(frozen=True)
class Target:
    """The places of a result, with the weights that take each side to them."""

    places: cf.Grid
    from_observed: csr_array
    from_model: csr_array | None = None  # None if the places are the model's own


def _is_same(model: cf.Grid, observed: cf.Grid) -> bool:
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


def _without_places(model: cf.Grid) -> xr.Dataset:
    """The dataset without the coordinates and the grid mapping that say where its cells are."""
    names: list[Hashable] = [name for name, _ in model.located.values()]
    names += [n for n, v in model.dataset.coords.items() if set(v.dims) & set(model.dims)]
    names = [name for name in names if name not in cf.elevation_names(model.dataset)]
    dataset = model.dataset.drop_vars([*names, model.mapping_name], errors="ignore").copy()
    dataset.attrs = {k: v for k, v in dataset.attrs.items() if not k.startswith("geospatial_")}
    for variable in dataset.variables.values():
        variable.attrs.pop("grid_mapping", None)
        variable.encoding.pop("grid_mapping", None)
    return dataset


def _own_coords(observed: cf.Grid) -> xr.Dataset:
    """The coordinates of the observations' places, without their elevation and cells."""
    coords = cf.without_elevation(xr.Dataset(coords=observed.coords()))
    return coords.drop_vars(cf.CELL_COORDS, errors="ignore")


def _at_stations(model: cf.Grid, observed: cf.Grid) -> tuple[xr.Dataset, np.ndarray]:
    """The model's dataset at the stations that it covers, and the numbers of those."""
    count = math.prod(observed.shape)
    dim = observed.dims[0] if len(observed.dims) == 1 else None
    ids = observed.dataset[dim].values if dim in observed.dataset.coords else [""] * count
    sites = pd.DataFrame({"site": list(map(str, ids)), "lat": np.nan, "lon": np.nan})
    if len(observed.located) == 2:
        sites["lat"] = observed.spread(observed.latitude).ravel()
        sites["lon"] = observed.spread(observed.longitude).ravel()
    cells = cf.cells_with_data(model, cf.match_sites(model, sites).cells)
    kept = np.flatnonzero(cells >= 0)
    if not kept.size:
        raise InputError(APART)
    if kept.size < count:
        warn(f"The model does not cover the stations {some(sites['site'][cells < 0])}: left out.")
    dataset = _without_places(model).drop_vars(cf.CELL_COORDS, errors="ignore")
    if model.dims:
        dataset = dataset.isel(model.indexers(cells[kept], dim or cf.POINT))
    elif dim:
        dataset = dataset.expand_dims({dim: kept.size}, -1)
    coords = cf.cell_coords(model, cells[kept], sites.iloc[kept], dim or cf.POINT)
    dataset = dataset.assign_coords(coords)
    stations = _own_coords(observed).drop_vars([observed.mapping_name], errors="ignore")
    if dim is None:  # a single station has no dimension
        return dataset.isel({cf.POINT: 0}, missing_dims="ignore").assign_coords(
            stations.squeeze().coords
        ), kept
    return dataset.assign_coords(stations.isel({dim: kept}).coords), kept


class Targets:
    """Finds each run's target. Runs on one grid share their weights."""

    def __init__(self, observed: cf.Grid, onto: str) -> None:
        self.observed, self.onto = observed, onto
        self._known: list[tuple[cf.Grid, Target]] = []

    def of(self, climate: Climate) -> tuple[Climate, Target]:
        """The target, and the climate to read: at the stations, if the observations are."""
        model, observed = climate.grid(climate.available_fields()).places, self.observed
        if not observed.is_plane and not _is_same(model, observed):
            dataset, stations = _at_stations(model, observed)
            climate = Climate(dataset)
            places = climate.grid(climate.available_fields()).places
            return climate, Target(places, matching(places, observed, stations))
        for known, target in self._known:
            if known.dims == model.dims and _is_same(model, known):
                return climate, target
        self._known.append((model, self._on_grids(model)))
        return climate, self._known[-1][1]

    def _on_grids(self, model: cf.Grid) -> Target:
        observed = self.observed
        if _is_same(model, observed):
            return Target(model, matching(model, observed))
        if self.onto == "model":
            return Target(model, averaging(model, observed))
        if not model.is_plane:
            raise InputError(
                "Only a model on a grid can be interpolated to the observations' cells, and this "
                "one is at points. Leave out " + Argument("onto", "observed")
            )
        return Target(observed, matching(observed, observed), interpolating(observed, model))

    def at_observed_height(self, dataset: xr.Dataset, target: Target) -> xr.Dataset:
        """Adjusted temperatures hold at the height of the observations.

        If that is unknown, a model's own grid keeps its elevation, which is near enough to that of
        the observations on it. Stations and finer cells are left without one.
        """
        height = cf.known_elevation(self.observed)
        is_own_grid = self.observed.is_plane and target.from_model is None
        if height is None:
            return dataset if is_own_grid else cf.without_elevation(dataset)
        observed_heights = self.observed.spread(height).reshape(1, -1)
        heights = Weights.of(target.from_observed).apply(observed_heights)
        metres = xr.Variable(target.places.dims, heights.reshape(target.places.shape))
        keeps_name = is_own_grid and cf.elevation_names(dataset)
        return cf.with_elevation(dataset, metres, dataset if keeps_name else self.observed.dataset)


def interpolated(model: cf.Grid, target: Target) -> xr.Dataset:
    """A dataset's maps on the observations' grid, lazily, with its other variables as they are."""
    weights, places = Weights.of(target.from_model), target.places

    def interpolate(maps: np.ndarray) -> np.ndarray:
        return weights.apply(maps[None]).reshape(*maps.shape[:-2], *places.shape)

    dataset = _without_places(model)
    placed = {k: v for k, v in dataset.variables.items() if set(v.dims) & set(model.dims)}
    dataset = dataset.drop_vars(placed).assign_coords(_own_coords(places).coords)
    for name, variable in placed.items():
        model_sizes = dict(zip(model.dims, model.shape, strict=True))
        maps = variable.set_dims({**variable.sizes, **model_sizes})
        maps = maps.transpose(..., *model.dims).chunk(dict.fromkeys(model.dims, -1))
        chunks = (*maps.data.chunks[:-2], *places.shape)
        meta = np.empty((0,) * maps.ndim, f32)
        values = maps.data.map_blocks(interpolate, chunks=chunks, meta=meta)
        dataset[name] = (*maps.dims[:-2], *places.dims), values, variable.attrs
    return dataset
