"""Puts our faster decompression under a variable that xarray has opened.

Only the stored numbers come from here. xarray still selects, masks and scales them, and reads
whatever we cannot, or may not.
"""

import ctypes
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, lru_cache, partial

import deflate
import netCDF4
import numpy as np
import xarray as xr

from xpheno import _compat
from xpheno._compat import Foreign
from xpheno.chunks import hdf5, zarr_chunks
from xpheno.chunks.netcdf import inflate_into
from xpheno.paths import changed_since_opening

Slices = tuple[slice, ...]
_ID, _ALL_FILES, _FILE_OBJECT = ctypes.c_int64, 0x1F, 1


@cache
def _hdf5_library() -> ctypes.PyDLL | None:
    """The one that netCDF4 calls, which need not be h5py's."""
    with suppress(OSError, AttributeError, TypeError):
        library = ctypes.PyDLL(_compat.netcdf_extension())
        version = tuple(map(int, netCDF4.__hdf5libversion__.split(".")[:2]))
        if version >= (1, 10) and library.H5Fget_vfd_handle:  # from then on, ids have 64 bits
            return library
    return None


def _is_what_xarray_reads(path: str, status: os.stat_result, is_open: bool) -> bool:
    """A handle keeps a file that has been replaced, and a writer holds back some of its values."""
    if not (library := _hdf5_library()):
        return False
    with _compat.netcdf_lock():
        count = library.H5Fget_obj_count(_ID(_ALL_FILES), _FILE_OBJECT)
        ids, name, seen = (_ID * max(count, 1))(), ctypes.create_string_buffer(4096), False
        count = library.H5Fget_obj_ids(_ID(_ALL_FILES), _FILE_OBJECT, ctypes.c_size_t(count), ids)
        for file in map(_ID, ids[: max(count, 0)]):
            writes, descriptor = ctypes.c_uint(1), ctypes.POINTER(ctypes.c_int)()
            library.H5Fget_name(file, name, ctypes.c_size_t(len(name)))
            library.H5Fget_intent(file, ctypes.byref(writes))
            if writes.value and os.path.exists(name.value) and os.path.samefile(name.value, path):
                return False
            if name.value == os.fsencode(path):
                seen = library.H5Fget_vfd_handle(file, _ID(0), ctypes.byref(descriptor)) >= 0
                if not seen or not os.path.samestat(os.fstat(descriptor[0]), status):
                    return False
    return seen or not is_open


@lru_cache(maxsize=64)
def _chunk_index(path: str, name: str, *state: int) -> hdf5.ChunkIndex | None:
    with suppress(OSError, RuntimeError, LookupError, ValueError), hdf5.opened(path) as root:
        return hdf5.index_chunks(hdf5.variable_in(root, name))
    return None


def _from_netcdf(backend: Foreign, path: str, name: str, key: Slices) -> np.ndarray | None:
    with open(path, "rb", buffering=0) as stream:
        at = os.fstat(stream.fileno())
        index = _chunk_index(path, name, at.st_ino, at.st_size, at.st_mtime_ns, at.st_ctime_ns)
        if not index or (index.extent, index.dtype) != (backend.shape, backend.dtype):
            return None
        if not _is_what_xarray_reads(path, at, _compat.is_open(backend)):
            return None
        values = np.empty([side.stop - side.start for side in key], index.dtype)
        inflate_into(values, stream, index, key, decode=False)
    return values


class _Direct(xr.backends.BackendArray):
    def __init__(self, backend: Foreign, read: Callable[[Slices], np.ndarray | None]) -> None:
        self.backend, self.read, self.shape, self.dtype = (
            backend,
            read,
            backend.shape,
            backend.dtype,
        )

    def __getitem__(self, key: Foreign) -> np.ndarray:
        picks = getattr(key, "tuple", ())
        if picks and all(isinstance(pick, slice) for pick in picks):
            sides = [range(size)[pick] for size, pick in zip(self.shape, picks, strict=True)]
            if all(side and abs(side.step) == 1 for side in sides):
                ends = (sorted((side[0], side[-1])) for side in sides)
                box = tuple(slice(first, last + 1) for first, last in ends)
                # Of any fault, xarray will tell.
                with suppress(OSError, RuntimeError, LookupError, ValueError, deflate.DeflateError):
                    if (values := self.read(box)) is not None:
                        return values[tuple(slice(None, None, side.step) for side in sides)]
        return self.backend[key]


def _direct(backend: Foreign) -> _Direct | None:
    if (array := _compat.zarr_array_of(backend)) is not None:
        if not os.path.isdir(zarr_chunks.folder_of(array)):  # zarr would give fill values
            raise changed_since_opening(zarr_chunks.folder_of(array))
        return _Direct(backend, partial(zarr_chunks.read, array))
    if place := _compat.read_only_netcdf(backend):
        return _Direct(backend, partial(_from_netcdf, backend, *place))
    return None


def read_directly(lazy: Foreign) -> Foreign:
    """An equal variable, or an equal handle of the kind that xarray gives dask."""
    return _compat.with_backend(lazy, _direct)


def grain_of(handle: object) -> tuple[int, ...] | None:
    """The shape that is read at once. None unless it is xarray's handle of a local file."""
    if (backend := _compat.backend_of(handle)) is None:
        return None
    if (array := _compat.zarr_array_of(backend)) is not None:
        return array.chunks
    return _compat.netcdf_chunks(backend)
