"""Puts what xarray holds only in memory into a form that files can hold."""

import datetime
import os
import posixpath

import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.paths import text_of


def storable(result: xr.Dataset) -> xr.Dataset:
    """Stacked labels become plain coordinates. Bins, and dates and paths in attrs, become text."""
    stacked = [d for d, index in result.indexes.items() if d in result.dims and index.nlevels > 1]
    result = (result.reset_index(stacked) if stacked else result).copy()
    for name, index in result.indexes.items():
        if isinstance(index, pd.IntervalIndex):
            result = result.assign_coords({name: index.astype(str).to_numpy(object)})
    holders: list[xr.Dataset | xr.Variable] = [result, *result.variables.values()]
    for holder in holders:
        holder.attrs = {
            key: str(value) if isinstance(value, datetime.date | os.PathLike) else value
            for key, value in holder.attrs.items()
        }
    return result


_FORMATS = {
    ".zarr": "zarr",
    ".nc": "netcdf",
    ".nc4": "netcdf",
    ".tif": "geotiff",
    ".tiff": "geotiff",
}


def require_format(path: object, wanted: str) -> None:
    """Refuses a name that promises another format."""
    named = _FORMATS.get(posixpath.splitext(text_of(path))[1].lower(), wanted)
    if named != wanted:
        suffix = next(suffix for suffix, kind in _FORMATS.items() if kind == wanted)
        raise InputError(
            f"{path} would not be what its name says. Name it {suffix}, or use pheno.to_{named}."
        )
