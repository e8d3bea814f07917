"""Puts our faster decompression under a variable that xarray has opened.

Only the stored numbers come from here. xarray still selects, masks and scales them, and reads
whatever we cannot, or may not.
"""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import deflate
import numpy as np
import xarray as xr

from xpheno import _compat
from xpheno.chunks import hdf5, zarr_chunks
from xpheno.chunks.netcdf import inflate_into
from xpheno.paths import changed_since_opening

Slices = tuple[slice, ...]


@lru_cache(maxsize=64)
def _chunk_index(path: str, name: str, *state: int) -> hdf5.ChunkIndex | None:
    with suppress(OSError, RuntimeError, LookupError, ValueError), hdf5.opened(path) as root:
        return hdf5.index_chunks(hdf5.variable_in(root, name))
    return None


def _from_netcdf(backend: Any, path: str, name: str, key: Slices) -> np.ndarray | None:
    with open(path, "rb", buffering=0) as stream:
        status = os.fstat(stream.fileno())
        index = _chunk_index(
            path, name, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        )
        if not index or (index.extent, index.dtype) != (backend.shape, backend.dtype):
            return None
        if not _compat.netcdf4_reads(path, status, _compat.is_open(backend)):
            return None
        values = np.empty([side.stop - side.start for side in key], index.dtype)
        inflate_into(values, stream, index, key, decode=False)
    return values


class _Direct(xr.backends.BackendArray):
    """Stands in for one of xarray's backends. It leaves to that one whatever `read` declines."""

    def __init__(self, backend: Any, read: Callable[[Slices], np.ndarray | None]) -> None:
        self.backend = backend
        self.read = read
        self.shape, self.dtype = backend.shape, backend.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        picks = getattr(key, "tuple", ())
        if picks and all(isinstance(pick, slice) for pick in picks):
            sides = [range(size)[pick] for size, pick in zip(self.shape, picks, strict=True)]
            if all(side and abs(side.step) == 1 for side in sides):
                ends = (sorted((side[0], side[-1])) for side in sides)
                box = tuple(slice(first, last + 1) for first, last in ends)
                # If the file has a fault, xarray's own read below reports it.
                with suppress(OSError, RuntimeError, LookupError, ValueError, deflate.DeflateError):
                    if (values := self.read(box)) is not None:
                        return values[tuple(slice(None, None, side.step) for side in sides)]
        return self.backend[key]


def _direct(backend: Any) -> _Direct | None:
    if (array := _compat.zarr_array_of(backend)) is not None:
        if not os.path.isdir(zarr_chunks.folder_of(array)):  # zarr would give fill values
            raise changed_since_opening(zarr_chunks.folder_of(array))
        return _Direct(backend, partial(zarr_chunks.read, array))
    if place := _compat.read_only_netcdf(backend):
        return _Direct(backend, partial(_from_netcdf, backend, *place))
    return None


def read_directly(lazy: Any) -> Any:
    """An equal variable, or an equal handle of the kind that xarray gives dask."""
    return _compat.with_backend(lazy, _direct)


def grain_of(handle: object) -> tuple[int, ...] | None:
    """The shape that is read at once. None unless it is xarray's handle of a local file."""
    if (backend := _compat.backend_of(handle)) is None:
        return None
    if (array := _compat.zarr_array_of(backend)) is not None:
        return array.chunks
    return _compat.netcdf_chunks(backend)
