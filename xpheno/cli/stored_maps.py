"""Opens the maps that a command has stored."""

import math
import os

import xarray as xr

from xpheno._errors import NoSuchFileError, UnreadableFileError
from xpheno.cf import by_year

_BLOCK_VALUES = 2**23
_GATHERED = ("year", "time", "model", "run")


def _blocks(maps: xr.Dataset) -> dict[str, int]:
    """A store has a chunk for each map, and a bootstrap makes too many of them for a task each."""
    largest = max(maps.variables.values(), key=lambda variable: variable.size, default=None)
    stored = largest.encoding.get("preferred_chunks", {}) if largest is not None else {}
    sides = {str(dim): stored.get(dim, size) for dim, size in maps.sizes.items()}
    dims = [str(dim) for dim in largest.dims] if largest is not None else []
    sides |= {dim: 1 for dim in (*_GATHERED, "scenario", "member") if dim in dims}
    for dim in (dim for dim in _GATHERED if dim in dims):
        room = _BLOCK_VALUES // max(math.prod(sides[own] for own in dims), 1)
        sides[dim] = max(min(room, 10 if dim in ("year", "time") else maps.sizes[dim]), 1)
    return sides


def open_maps(source: str) -> xr.Dataset:
    """A Zarr store or a NetCDF file, lazily."""
    path, is_url = os.path.expanduser(source).rstrip("/"), "://" in source
    if not is_url and not os.path.exists(path):
        if os.path.exists(f"{path}.partial"):
            raise NoSuchFileError(f"{source} is unfinished. Repeat its xpheno project to resume.")
        raise NoSuchFileError(f"There is no {source}. Make it with xpheno project.")
    is_store = is_url or os.path.isdir(path)
    try:
        if is_store:
            maps = xr.open_zarr(path, chunks=None, decode_timedelta=False)
        else:
            maps = xr.open_dataset(path, engine="netcdf4", decode_timedelta=False)
    except (OSError, ValueError, KeyError, ImportError) as error:
        raise UnreadableFileError(
            f"{source} does not open as Zarr or NetCDF ({error}). Give the .zarr or .nc that "
            "xpheno project wrote."
        ) from error
    blocks = _blocks(maps)
    lazy = {
        name: array.variable.chunk({dim: blocks[str(dim)] for dim in array.dims})
        for name, array in maps.data_vars.items()
        if array.dtype.kind in "fiu" and array.ndim
    }
    return by_year(maps.assign(lazy))
