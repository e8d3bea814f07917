"""Area-weighted series for a region."""

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError
from xpheno.analysis.results import DATES, SHIFTS, YEARLY, Result
from xpheno.analysis.summaries import Masking
from xpheno.cf import Grid, on_grid, unit_vectors


def _widths(degrees: np.ndarray) -> np.ndarray:
    if degrees.size < 2:
        return np.ones(1)
    # Neighbours on the circle, as a region cut from 0..360 may jump at Greenwich.
    order = np.argsort(degrees % 360)
    gaps = np.diff(degrees[order] % 360, append=degrees[order[0]] % 360 + 360)
    order = np.roll(order, -1 - int(gaps.argmax()))
    widths = np.empty(degrees.size)
    widths[order] = np.gradient(np.unwrap(degrees[order].astype(float), period=360))
    return np.abs(widths)


def cell_areas(grid: Grid) -> np.ndarray:
    """In proportion to the true ones. Stations count equally."""
    x, y = grid.longitude, grid.latitude
    rotated_x, rotated_y = grid.axis("x"), grid.axis("y")
    if grid.is_rotated and rotated_x is not None and rotated_y is not None:
        x, y = rotated_x, rotated_y  # a rotation keeps areas
    if not set(x.dims) & set(y.dims):
        heights = np.cos(np.radians(y.values)) * _widths(y.values.ravel()).reshape(y.shape)
        widths = _widths(x.values.ravel()).reshape(x.shape)
        return grid.spread(xr.Variable(y.dims, heights) * xr.Variable(x.dims, widths))
    if len(grid.dims) != 2 or min(grid.shape) < 2:
        return np.ones(grid.shape)
    points = unit_vectors(grid.spread(grid.latitude), grid.spread(grid.longitude))
    return np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1)


def _weights(grid: Grid, mask: xr.DataArray | None) -> np.ndarray:
    if mask is None:
        return cell_areas(grid)
    if not isinstance(mask, xr.DataArray):
        raise InputTypeError(
            "mask must be a DataArray: True inside the region, or shares of cells."
        )
    inside = np.nan_to_num(on_grid("mask", mask, grid))
    if (inside < 0).any() or not inside.any():
        raise InputError("The mask must select some cells, and have no negative values.")
    return cell_areas(grid) * inside


def regional_mean(maps: xr.Dataset, mask: xr.DataArray | None, masking: Masking) -> xr.Dataset:
    result = Result(maps, (*YEARLY, *SHIFTS), "regional_mean")
    grid = Grid(maps, result.grid.place_dims)
    weights = xr.DataArray(np.nan_to_num(_weights(grid, mask)), dims=grid.dims)
    latitude = xr.DataArray(grid.spread(grid.latitude), dims=grid.dims).where(weights > 0)
    if result.name in DATES and latitude.min() < 0 <= latitude.max():
        raise InputError(
            "The region spans both hemispheres, whose dates are half a year apart. Give a mask "
            "that keeps one, or take the change first."
        )

    def mean(values: xr.DataArray) -> xr.DataArray:
        return values.astype(float).weighted(weights).mean(grid.dims).reset_coords(drop=True)

    values, variables = mean(result.values), {}
    had_input = result.has_input.any("year") if "year" in result.array.dims else result.has_input
    valid = mean(result.array.notnull().where(had_input))
    if result.name in YEARLY:
        lost = mean(result.not_reached)
        variables["not_reached"] = result.described(
            lost, "share of the area where the date is not reached", "1"
        )
    else:
        lost = 1 - valid  # the cells that `change` or `trend` masked
        for name in (str(name) for name in maps.data_vars if str(name).startswith("not_reached")):
            variables[name] = result.described(
                mean(maps[name]), maps[name].attrs.get("long_name", name), "1"
            )
    variables["valid"] = result.described(valid, "share of the area that has a value", "1")
    values = values.where(masking.allows(valid, lost))
    centre = float(mean(latitude))
    if centre < 0 and result.name in DATES:
        values = values.where(values >= 0.5, values + result.year_before(values))
    attrs = result.array.attrs
    main = result.described(
        values,
        attrs.get("long_name", result.name),
        attrs.get("units", "1"),
        cell_methods="area: mean",
    )
    lat = xr.Variable((), centre, {"standard_name": "latitude", "units": "degrees_north"})
    return result.summary({result.name: main, **variables}).assign_coords(lat=lat)
