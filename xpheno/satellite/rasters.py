"""Opens satellite dates, in any of their layouts, as bands that are read a block at a time."""

import itertools
import math
import os
import re
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError, import_extra, unreadable
from xpheno.cf import Grid, holds_dates
from xpheno.observations import MODIS, Band, Layer, Satellite, band_of, meaning_of, names_a_product
from xpheno.paths import existing_paths

_TIFF = (".tif", ".tiff")
_NETCDF = (".nc", ".nc4")
_NO_DATE = 32767
DAYS_OF_YEAR = Satellite("days of the year", [], np.asarray, (-365, 730))
Window = dict[Hashable, slice]


@dataclass(frozen=True)
class Raster:
    product: Satellite
    # By layer, pieces of (year, cycle, y, x) that are not yet read. They may lack the first two.
    pieces: Mapping[str, list[xr.DataArray]]
    grid: Grid

    def years(self, layer: str) -> list[int]:
        years = np.hstack([piece["year"].values for piece in self.pieces[layer]])
        return np.unique(years).tolist()

    def has_second_cycle(self, layer: str) -> bool:
        return any(1 in np.ravel(piece["cycle"]) for piece in self.pieces[layer])

    def read(
        self, layer: str, window: Window, years: Sequence[int]
    ) -> dict[tuple[int, int], np.ndarray]:
        """The pixels of some years, as flat 16-bit numbers, by year and cycle."""
        bands: dict[tuple[int, int], np.ndarray] = {}
        for piece in self.pieces.get(layer, ()):
            held = np.ravel(piece["year"]).tolist()
            if wanted := [at for at, year in enumerate(held) if year in years]:
                span = slice(wanted[0], wanted[-1] + 1)
                part = piece.variable.isel(
                    {**window, "year": span}, missing_dims="ignore"
                ).compute()
                part = part.set_dims(("year", "cycle", *window))
                keys = itertools.product(held[span], np.ravel(piece["cycle"]).tolist())
                maps = _as_numbers(part.values).reshape(-1, math.prod(part.shape[2:]))
                bands |= dict(zip(keys, maps, strict=True))
        return bands


def _as_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "M":  # xarray has decoded them
        values = (values - np.datetime64(0, "D")) / np.timedelta64(1, "D")
    if values.dtype.kind == "f" or values.itemsize > 2:
        values = np.where(np.abs(values) < _NO_DATE, np.rint(values), _NO_DATE)
    return np.ascontiguousarray(values, np.int16).view(np.uint16)


def raster_files(source: object) -> list[Path]:
    """The NetCDF files, or else the GeoTIFFs, that paths, patterns and folders stand for.

    A folder may also hold a climate or a mask, so there a file's name must tell its product.
    """
    entries: Any = source if isinstance(source, list | tuple) else [source]
    if not all(isinstance(entry, str | os.PathLike) for entry in entries):
        raise InputTypeError(f"Give satellite dates as files or a DataArray, not {source!r:.60}.")
    paths = [path for entry in entries for path in existing_paths(entry)]
    files = [path for path in paths if not path.is_dir()]
    files += sorted(f for path in paths for f in path.rglob("[!.]*") if names_a_product(f.name))
    netcdf, tiffs = ([f for f in files if f.suffix.lower() in kind] for kind in (_NETCDF, _TIFF))
    return netcdf or tiffs


def open_raster(path: Path) -> xr.Dataset:
    """Lazily, and with its numbers as they are stored. A GeoTIFF's variable has the file's name."""
    try:
        if path.suffix.lower() not in _TIFF:
            return xr.open_dataset(path, decode_cf=False, cache=False)
        rioxarray = import_extra("rioxarray", "geotiff", "A GeoTIFF")
        bands = rioxarray.open_rasterio(path, cache=False, lock=False)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from error
    if bands.sizes["band"] > 1:
        raise InputError(f"{path} has several bands. Open it with rioxarray, and give one by year.")
    return bands.isel(band=0, drop=True).to_dataset(name=path.name)


def _with_years(array: xr.DataArray) -> xr.DataArray:
    if "year" in array.coords:
        return array.assign_coords(year=array["year"].astype(int))
    if "time" in array.coords:
        stamps = array["time"].variable.to_base_variable()
        time = xr.decode_cf(xr.Dataset({"stamps": stamps}))["stamps"]
        array = array.rename(time="year")
        return array.assign_coords(
            year=(array["year"].dims, time.dt.year.values if holds_dates(time) else time.values)
        )
    if year := re.search(r"(?:doy|VPP_|[._]A|_)(20\d\d)(?:\d{3}|\d{4}T\d+)?[._]", str(array.name)):
        return array.assign_coords(year=int(year[1]))
    raise InputError(
        f"{array.name or 'The DataArray'} has no years. Give it a dimension `year` or `time`."
    )


def _product_of(array: xr.DataArray) -> Band | None:
    """A DataArray holds days of the year, unless its name and its units are a product's."""
    band, units = band_of(str(array.name)), str((array.encoding | array.attrs).get("units"))
    if "1970" in units or array.dtype.kind == "M":
        return band if band and band.product is MODIS else Band(MODIS, MODIS.layers[0].name, 0)
    return (
        band
        if band and band.product is not MODIS and not re.search("(?i)year|doy", units)
        else None
    )


def open_source(source: object, layer: str | None) -> Raster:
    if isinstance(source, xr.DataArray):
        band = _product_of(source)
        if band is None:
            is_spring = bool(layer) and meaning_of(layer) == "leaf_out"
            own = Layer(layer or str(source.name or "dates"), "", is_spring)
            band = Band(replace(DAYS_OF_YEAR, layers=[own]), own.name, 0)
            source = (
                source.where(source != source.attrs["_FillValue"])
                if "_FillValue" in source.attrs
                else source
            )
        arrays = [(band, source, source.to_dataset(name="dates"))]
    else:
        datasets = (
            [source] if isinstance(source, xr.Dataset) else map(open_raster, raster_files(source))
        )
        named = (
            (band_of(str(name)), array, dataset)
            for dataset in datasets
            for name, array in dataset.items()
        )
        arrays = [(band, array, dataset) for band, array, dataset in named if band]
    if len({band.product.name for band, _, _ in arrays}) != 1:
        raise InputError(
            "The source must hold the layers of one of MCD12Q2, VNP22Q2 and HR-VPP, under their "
            "own names. Give other dates as a DataArray of days of the year."
        )
    pieces = defaultdict(list)
    grids = []
    seen: set[tuple[str, int, int]] = set()
    for band, array, dataset in arrays:
        piece = _with_years(array)
        modes = [dim for dim in piece.dims if re.search("(?i)mode|cycle", str(dim))]
        if modes:
            cycles = (
                piece[modes[0]].values
                if piece.sizes[modes[0]] == 1
                else range(piece.sizes[modes[0]])
            )
            piece = piece.rename({modes[0]: "cycle"}).assign_coords(cycle=cycles)
        else:
            piece = piece.assign_coords(cycle=band.cycle)
        grids.append(Grid(dataset, tuple(d for d in piece.dims if d not in ("year", "cycle"))))
        if len(grids[-1].dims) != 2:
            raise InputError(
                f"The dates must lie on a grid, but have the dimensions {array.dims}. Select one "
                f"map a year."
            )
        bands = set(
            itertools.product(
                [band.layer], np.ravel(piece["year"]).tolist(), np.ravel(piece["cycle"]).tolist()
            )
        )
        if seen & bands or len(bands) < piece["year"].size or grids[0].difference_from(grids[-1]):
            raise InputError(
                f"{array.name} repeats a year, or lies on another grid than the first layer. Read "
                "each area and version by itself, and join the tables with pandas."
            )
        seen |= bands
        pieces[band.layer].append(piece)
    return Raster(arrays[0][0].product, dict(pieces), grids[0])
