"""Lays a user's map over a grid, matching by coordinates and never by position alone."""

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xpheno._errors import InputError
from xpheno.cf.coordinates import is_geographic
from xpheno.cf.grid import Grid, differing_coordinate


def _matching(wanted: np.ndarray, held: np.ndarray, longitude: bool) -> np.ndarray:
    """Where each wanted label is among those held, but for last digits; −1 if nowhere."""
    if wanted.dtype.kind not in "fiu" or held.dtype.kind not in "fiu":
        places = {str(label): at for at, label in enumerate(held)}
        return np.array([places.get(str(label), -1) for label in wanted])
    if longitude:
        wanted, held = (wanted + 1e-3) % 360, (held + 1e-3) % 360
    order = np.argsort(held)
    ordered = held[order].astype(float)
    nearest = np.searchsorted((ordered[1:] + ordered[:-1]) / 2, wanted)
    tolerance = min(np.diff(ordered).min(initial=np.inf) / 100, 1e-3) + 3e-7 * np.abs(wanted)
    exact = held.dtype.kind != "f" and wanted.dtype.kind != "f"
    is_near = np.abs(ordered[nearest] - wanted) <= (0 if exact else tolerance)
    return np.where(is_near, order[nearest], -1)


def aligned(
    name: str, values: xr.DataArray, climate: xr.Dataset, dims: Iterable[Hashable]
) -> xr.DataArray:
    """A map on the climate's coordinates along `dims`.

    The map may be larger than the grid, or run the other way. Stations that it lacks are NaN.
    """
    advice = "Interpolate it to the climate's grid first, with interp_like or cdo remapbil."
    values = values.astype(float)
    for dim in dims:
        if dim in values.coords and dim in climate.coords:
            wanted = climate.variables[dim]
            is_longitude = is_geographic(dim, wanted, "longitude")
            at = _matching(wanted.values, values[dim].values, is_longitude)
            if (at < 0).all() or ((at < 0).any() and wanted.dtype.kind == "f"):
                raise InputError(f"The map of {name} does not cover the climate's {dim}. {advice}")
            if (at < 0).any():
                values = values.reset_coords(drop=True)
            values = values.isel({dim: at}).drop_vars([dim]).where(xr.Variable([dim], at >= 0))
        elif values.sizes[dim] != climate.sizes[dim]:
            raise InputError(
                f"The map of {name} has {values.sizes[dim]} {dim}, not {climate.sizes[dim]}. "
                f"{advice}"
            )
    plane = {k: v.variable for k, v in values.coords.items() if v.ndim > 1}
    if difference := differing_coordinate(xr.Dataset(coords=plane), climate, values.dims):
        raise InputError(f"The map of {name} differs from the climate in {difference}. {advice}")
    return values.reset_coords(drop=True)


def on_grid(name: str, values: xr.DataArray, grid: Grid) -> np.ndarray:
    """A map's values in the shape of the grid, as a view."""
    coords = grid.dataset.coords
    points = [dim for dim in values.dims if dim in coords and not coords[dim].ndim]
    if points:  # one station or row, selected from what the map covers
        values = aligned(
            name, values, grid.dataset.coords.to_dataset().expand_dims(points), points
        ).squeeze(points)
    if extra := [str(dim) for dim in values.dims if dim not in grid.dims]:
        raise InputError(
            f"The map of {name} has the dimension {', '.join(extra)}, which the grid "
            f"({', '.join(map(str, grid.dims))}) has not. Select one value of it, or rename it."
        )
    return grid.spread(aligned(name, values, grid.dataset, values.dims).variable)
