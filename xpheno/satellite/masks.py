"""Which pixels count: those on a map's true cells, in classes of land cover, or in polygons."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import Argument, ArgumentName, Code, InputError
from xpheno.analysis import pieces_in_degrees, read_regions
from xpheno.cf import Grid
from xpheno.satellite.locating import Pixels, Plane
from xpheno.satellite.rasters import open_raster, raster_files

Mask = Callable[[Pixels], np.ndarray]


def _in_polygons(pieces: np.ndarray, pixels: Pixels) -> np.ndarray:
    import shapely

    lon, lat = pixels.in_degrees()
    inside = np.zeros(pixels.shape, bool)
    lows = [np.min(v, where=np.isfinite(v), initial=v[0, 0]) for v in (lon, lat)]
    highs = [np.max(v, where=np.isfinite(v), initial=v[0, 0]) for v in (lon, lat)]
    box = shapely.box(*lows, *highs)
    for turn in (0, -360, 360):
        turned = shapely.transform(box, partial(np.add, [turn, 0]))
        near = pieces[shapely.intersects(pieces, turned)]
        if near.size:
            inside |= shapely.intersects_xy(shapely.union_all(near), lon + turn, lat)
    return inside


def _on_map(
    array: xr.DataArray, grid: Grid, plane: Plane | None, classes: Any, pixels: Pixels
) -> np.ndarray:
    """Each pixel goes by the map's cell under its centre. Only the box around those is read."""
    cells = pixels.cells(grid, plane)
    inside = cells >= 0
    if not inside.any():
        return inside
    indices = np.divmod(cells[inside], grid.shape[1])
    box = array.variable[tuple(slice(at.min(), at.max() + 1) for at in indices)].values
    held = box[tuple(at - at.min() for at in indices)]
    if (
        classes is None
        and (
            others := held[
                (held != 0) & (held != 1) & (held == held) & (held != array.attrs.get("_FillValue"))
            ]
        ).size
    ):
        raise InputError(
            f"The mask holds values such as {others[0]:g}, not just true and false. Name those to "
            "keep with " + Argument("classes")
        )
    inside[inside] = held == 1 if classes is None else np.isin(held, classes)
    return inside


def mask_of(mask: Any, classes: Any) -> Mask:
    if isinstance(mask, tuple) and len(mask) == 2:
        mask, classes = mask
    if isinstance(mask, str | os.PathLike) and (files := raster_files(mask)):
        mask = open_raster(files[0]) if len(files) == 1 else xr.Dataset()
    if isinstance(mask, xr.DataArray):
        mask = mask.to_dataset(name="mask")
    if not isinstance(mask, xr.Dataset):
        if classes is not None:
            raise InputError(ArgumentName("classes") + " need a raster of land cover as the mask.")
        return partial(_in_polygons, pieces_in_degrees(read_regions(mask))[0])
    maps = [array.squeeze() for array in mask.data_vars.values() if array.ndim > 1]
    if len(maps) != 1 or maps[0].ndim != 2:
        raise InputError(
            "The mask must be one map. Select its variable and its year: "
            + Code("mask=cover.LC_Type1.isel(time=0)")
        )
    grid = Grid(mask, maps[0].dims)
    return partial(
        _on_map, maps[0], grid, Plane.of(grid), None if classes is None else list(np.ravel(classes))
    )
