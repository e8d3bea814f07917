"""Writes maps as the bands of a GeoTIFF: north up, and in longitudes from −180 to 180.

Pixels take their cell's value and are never interpolated: a mean of dates is no date.
"""

import itertools
import threading
from collections.abc import Hashable
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
import pyproj
import xarray as xr

from xpheno._errors import InputError, import_extra
from xpheno.cf import Grid, bounds_of, by_year, cells_holding, unit_vectors, with_conventions
from xpheno.export.graph_fingerprint import GraphFingerprint
from xpheno.export.storable import require_format
from xpheno.paths import PathLike, whole_file

_MOST_BANDS = 65535


class Raster(NamedTuple):
    cells: np.ndarray  # for each pixel, from the north-west, its flat cell; −1 for none
    west: float
    north: float
    width: float  # of a pixel
    height: float
    crs: str = "EPSG:4326"


def _pixels(centres: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Along a rising axis: each pixel's cell, the first edge, and the step."""
    centres, order = np.unique(centres, return_index=True)
    steps = np.diff(centres if centres.size > 1 else np.unique(other))
    usual = float(np.sort(steps)[(steps.size - 1) // 2])
    counts = np.rint(np.diff(centres) / usual)
    step = float(np.ptp(centres) / counts.sum()) if centres.size > 1 else usual
    places = (centres - centres[0]) / step
    if counts.all() and np.abs(places - np.rint(places)).max() < 0.02:
        cells = np.full(round(places[-1]) + 1, -1)  # gaps stay empty
        cells[np.rint(places).astype(int)] = order
        return cells, centres[0] - step / 2, step
    edge, step = centres[0] - min(steps[0], 2 * usual) / 2, max(steps.min(), usual / 8) / 4
    middles = np.arange(edge + step / 2, centres[-1] + min(steps[-1], 2 * usual) / 2, step)
    nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, middles)
    return np.where(np.abs(centres[nearest] - middles) <= 2 * usual, order[nearest], -1), edge, step


def _along_axes(y: np.ndarray, x: np.ndarray) -> Raster:
    (rows, top, height), (columns, west, width) = _pixels(-y, x), _pixels(x, y)
    cells = np.where((rows[:, None] < 0) | (columns < 0), -1, rows[:, None] * x.size + columns)
    return Raster(cells, west, -top, width, height)


def _resampled(lat: np.ndarray, lon: np.ndarray) -> Raster:
    """Pixels of half a cell, so that every cell gets some."""
    centres = unit_vectors(lat, lon)
    sides = [
        np.degrees(np.nanmedian(np.linalg.norm(np.diff(centres, axis=axis), axis=-1)))
        for axis in (0, 1)
        if lat.shape[axis] > 1
    ]
    step = 90 / np.ceil(180 / min(sides))
    south, north = max(np.nanmin(lat) - max(sides), -90), min(np.nanmax(lat) + max(sides), 90)
    margin = max(sides) / max(np.cos(np.radians(max(-south, north))), 1e-6)
    west, east = np.nanmin(lon) - margin, np.nanmax(lon) + margin
    west, east = (west, east) if west >= -180 and east <= 180 else (-180, 180)
    y, x = (
        (np.arange(np.floor(low / step + 1e-6), np.ceil(high / step - 1e-6)) + 0.5) * step
        for low, high in [(south, north), (west, east)]
    )
    pixels = unit_vectors(*np.broadcast_arrays(y[::-1, None], x)).reshape(-1, 3)
    cells = cells_holding(centres, pixels).reshape(y.size, x.size)
    return Raster(cells, x[0] - step / 2, y[-1] + step / 2, step, step)


def _raster(dataset: xr.Dataset) -> tuple[tuple[Hashable, ...], Raster]:
    """The grid's two dimensions, and its pixels."""
    grid = Grid(dataset, tuple(dim for dim in dataset.dims if dim not in ("year", "time")))
    sizes = {dim: dataset.sizes[dim] for dim in grid.place_dims}
    if len(grid.located) < 2 or len(sizes) != 2 or max(sizes.values()) < 2:
        raise InputError(
            "A GeoTIFF holds a grid of several cells, with latitude and longitude. Write "
            "stations, single cells and regional means to NetCDF or to a table."
        )
    lat, lon = grid.latitude.astype(float), (grid.longitude.astype(float) + 180) % 360 - 180
    if lat.ndim == lon.ndim == 1:
        return (*lat.dims, *lon.dims), _along_axes(lat.values, lon.values)
    y, x = grid.axis("y"), grid.axis("x")
    if grid.is_projected and not grid.is_rotated and y is not None and x is not None:
        transformer, metres = grid.transformer()
        raster = _along_axes(y.values.astype(float) * metres, x.values.astype(float) * metres)
        return (*y.dims, *x.dims), raster._replace(crs=pyproj.CRS(transformer.source_crs).to_wkt())
    # GeoTIFF has no keys for a rotated pole.
    return tuple(sizes), _resampled(*(v.set_dims(sizes).values for v in (lat, lon)))


def _bands(dataset: xr.Dataset, dims: tuple[Hashable, ...]) -> dict[Hashable, xr.DataArray]:
    maps = {
        name: array.transpose(..., *dims)
        for name, array in dataset.data_vars.items()
        if set(dims) <= set(array.dims) and array.dtype.kind in "fiub"
        if name not in bounds_of(dataset)
    }
    if not maps:
        raise InputError("The result has no variable on its grid. Select one that has.")
    # Flags among the dates would end up in means over the bands.
    companions = ("status", "not_reached", "standard_error", "robustness")
    flags = [name for name in maps if str(name).startswith(companions)]
    return {name: array for name, array in maps.items() if name not in flags} or maps


def _labels(name: Hashable, array: xr.DataArray) -> list[str]:
    along = [[f"{dim}={label}" for label in array[dim].to_index()] for dim in array.dims[:-2]]
    return [" ".join([str(name), *labels]) for labels in itertools.product(*along)]


def _painted(band: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.append(band, np.float32(np.nan))[cells][None]


def write_geotiff(result: xr.Dataset, path: PathLike, overwrite: bool = False) -> None:
    import_extra("rioxarray", "geotiff", "A GeoTIFF")
    from affine import Affine

    require_format(path, "geotiff")
    with whole_file(path, overwrite=overwrite, inputs=GraphFingerprint(result).inputs) as draft:
        dataset = with_conventions(by_year(result), "to_geotiff")
        dims, raster = _raster(dataset)
        maps = _bands(dataset, dims)
        labels = [label for name, array in maps.items() for label in _labels(name, array)]
        if not 0 < len(labels) <= _MOST_BANDS:
            raise InputError(f"A GeoTIFF holds 1 to {_MOST_BANDS} maps, not {len(labels)}.")
        arrays = dask.compute(*(array.data for array in maps.values()))
        values = np.concatenate([a.reshape(-1, *a.shape[-2:]) for a in arrays], dtype=np.float32)
        # Pixels may be many more than cells, so one band is made at a time.
        pixels = da.from_array(values, (1, -1, -1), name=False).map_blocks(
            _painted, cells=raster.cells, chunks=(1, *raster.cells.shape), meta=values[:0]
        )
        image = xr.DataArray(pixels, dims=("band", "y", "x"), attrs={"long_name": tuple(labels)})
        transform = Affine(raster.width, 0, raster.west, 0, -raster.height, raster.north)
        image = image.rio.write_crs(raster.crs).rio.write_transform(transform)
        tags = {str(key): str(value) for key, value in dataset.attrs.items()}
        for name, array in maps.items():
            stated = [key for key in ("long_name", "units") if key in array.attrs]
            tags |= {f"{name}_{key}": array.attrs[key] for key in stated}
        with dask.config.set(scheduler="synchronous"):
            image.rio.write_nodata(np.nan).rio.to_raster(
                draft,
                driver="GTiff",
                tags={k: v for k, v in tags.items() if k != "Conventions"},
                lock=threading.Lock(),
                compress="deflate",
                interleave="band",
                sparse_ok=True,
                bigtiff="if_safer",
            )
