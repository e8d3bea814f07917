"""Reads NetCDF variables, decompressing outside the library's lock where the file allows.

netCDF4 decompresses under one global lock, which keeps threads on one core. For deflated
chunks, HDF5 is asked only where they lie; they are then read as bytes and inflated by
libdeflate, faster and in parallel. Any other file, and any surprise, goes through the libraries.
"""

import itertools
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, BinaryIO

import deflate
import h5py
import netCDF4
import numpy as np
import xarray as xr
from numcodecs import Shuffle

from xpheno._errors import UnreadableFileError
from xpheno.files import hdf5
from xpheno.files.views import Stored
from xpheno.kernels import kernel

_NAN_BITS = int(np.float32(np.nan).view(np.uint32))


@kernel("u1[:, ::1], u4, u4[::1]", "(b,n),()->(n)")
def _unshuffle(planes: Any, fill: Any, out: Any) -> None:
    low, second, third, high = planes[0], planes[1], planes[2], planes[3]
    for i in range(out.size):
        bits = np.uint32(low[i] | second[i] << 8 | third[i] << 16 | high[i] << 24)
        out[i] = np.uint32(_NAN_BITS) if bits == fill else bits


def _only_fill(attrs: dict[str, Any]) -> np.float32 | None:
    """The fill value of float32 data that needs no other decoding."""
    if attrs.get("scale_factor", 1) != 1 or attrs.get("add_offset", 0) != 0:
        return None
    stated = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    fills = {np.float32(fill) for values in stated for fill in values if fill == fill}
    return None if len(fills) > 1 else next(iter(fills), np.float32(np.nan))


def _decode_into(out: np.ndarray, raw: Any, attrs: dict[str, Any], dims: tuple[str, ...]) -> None:
    if raw.shape != out.shape:
        raise ValueError(f"it has {raw.shape} values where {out.shape} belong")
    if raw.dtype == np.float32 and (fill := _only_fill(attrs)) is not None:
        out[...] = raw
        out[raw == fill] = np.nan
    else:
        encoded = xr.Variable(dims, raw, {k: v for k, v in attrs.items() if k != "units"})
        out[...] = xr.conventions.decode_cf_variable("values", encoded).values


def _inflated(stored: Any, size: int) -> np.ndarray:
    if len(data := deflate.zlib_decompress(stored, size)) != size:
        raise ValueError("a chunk is shorter than its shape")
    return np.frombuffer(data, np.uint8)


def _stored_bytes(stream: BinaryIO, places: list[tuple[int, int]]) -> Iterator[Any]:
    """Neighbours are fetched together: every read hands the interpreter to another thread."""
    held, start = memoryview(b""), 0
    for at, (first, length) in enumerate(places):
        if not start <= first <= start + len(held) - length:
            start, stop = first, first + length
            for later, size in places[at + 1 : at + 17]:
                if not 0 <= later - stop < 2**16 or later + size - start > 2**23:
                    break
                stop = later + size
            stream.seek(start)
            held = memoryview(stream.read(stop - start))
        yield held[first - start : first - start + length]


def _inflate_into(
    out: np.ndarray,
    stream: BinaryIO,
    index: hdf5.ChunkIndex,
    key: tuple[slice, ...],
    dims: tuple[str, ...],
) -> None:
    fill = (
        _only_fill(index.attrs)
        if index.shuffled and index.dtype == out.dtype == np.dtype("<f4")
        else None
    )
    raw = out if fill is not None else np.empty(out.shape, index.dtype)
    shape, size = index.shape, math.prod(index.shape) * index.dtype.itemsize
    starts = (range(k.start // n * n, k.stop, n) for k, n in zip(key, shape, strict=True))
    origins = list(itertools.product(*starts))
    chunks = _stored_bytes(stream, [index.places[origin] for origin in origins])
    whole_days = (
        shape == (1, *out.shape[1:]) and len(origins) == len(out) and out.flags.c_contiguous
    )
    if fill is not None and whole_days:  # the usual layout, with the least Python for each chunk
        bits = fill.view(np.uint32)
        for day, stored in zip(out.reshape(len(out), -1).view(np.uint32), chunks, strict=True):
            _unshuffle(_inflated(stored, size).reshape(4, -1), bits, day)
        return
    for origin, stored in zip(origins, chunks, strict=True):
        data = _inflated(stored, size)
        spans = [
            (max(o, k.start), min(o + n, k.stop), o, k.start)
            for o, n, k in zip(origin, shape, key, strict=True)
        ]
        target = raw[tuple(slice(low - start, high - start) for low, high, _, start in spans)]
        if fill is None:
            data = Shuffle(index.dtype.itemsize).decode(data) if index.shuffled else data
            chunk = np.frombuffer(data, index.dtype).reshape(shape)
        else:
            chunk = np.empty(shape, np.float32)
            _unshuffle(data.reshape(4, -1), fill.view(np.uint32), chunk.reshape(-1).view(np.uint32))
        target[...] = chunk[tuple(slice(low - at, high - at) for low, high, at, _ in spans)]
    if fill is None:
        _decode_into(out, raw, index.attrs, dims)


@lru_cache(maxsize=64)
def _chunk_index(file: "NetCDFFile", variable: Stored) -> hdf5.ChunkIndex | None:
    with hdf5.opened(file.path) as root:
        dataset = hdf5.variable_in(root, variable.name)
        return hdf5.index_chunks(dataset) if hdf5.is_laid_out_as(dataset, variable) else None


@dataclass(frozen=True)
class NetCDFFile:
    path: str
    size: int
    changed: int

    @classmethod
    def at(cls, path: str) -> "NetCDFFile":
        status = os.stat(path)
        return cls(os.path.abspath(path), status.st_size, status.st_mtime_ns)

    def unreadable(self, cause: object) -> UnreadableFileError:
        return UnreadableFileError(
            f"{self.path} cannot be read as NetCDF ({cause}). It may be truncated or damaged: "
            "download it again, or leave it out."
        )

    def read(self, variable: Stored, key: tuple[slice, ...], out: np.ndarray) -> None:
        try:
            attrs = self._read_with_h5py(variable, key, out)
        except (OSError, RuntimeError, KeyError, ValueError, deflate.DeflateError):
            attrs = None
        if attrs is None:
            attrs = self._read_with_netcdf4(variable, key, out)
        variable.convert_from(attrs.get("units"), out, self.path)

    def _read_with_h5py(
        self, variable: Stored, key: tuple[slice, ...], out: np.ndarray
    ) -> dict[str, Any] | None:
        # Indexed as the file is now, should it have been replaced since it was opened.
        if index := _chunk_index(NetCDFFile.at(self.path), variable):
            with open(self.path, "rb", buffering=0) as stream:
                _inflate_into(out, stream, index, key, variable.dims)
            return index.attrs
        with hdf5.opened(self.path) as root:
            dataset = hdf5.variable_in(root, variable.name)
            if not hdf5.is_laid_out_as(dataset, variable):
                return None
            raw, attrs = h5py.Dataset(dataset)[key], hdf5.attrs_of(dataset, hdf5.DECODING)
        _decode_into(out, raw, attrs, variable.dims)
        return attrs

    def _read_with_netcdf4(
        self, variable: Stored, key: tuple[slice, ...], out: np.ndarray
    ) -> dict[str, Any]:
        wanted = dict(zip(variable.dims, key, strict=True))
        try:
            with hdf5.LIBRARY_LOCK, netCDF4.Dataset(self.path) as file:
                stored = file.variables[variable.name]
                stored.set_auto_maskandscale(False)
                dims = stored.dimensions
                raw = stored[tuple(wanted[dim] for dim in dims)]
                attrs = {k: stored.getncattr(k) for k in hdf5.DECODING if k in stored.ncattrs()}
            raw = raw.transpose([dims.index(dim) for dim in variable.dims])
            _decode_into(out, raw, attrs, variable.dims)
        except (OSError, RuntimeError, KeyError, ValueError, IndexError) as error:
            raise self.unreadable(f"{variable.name}: {error}") from error
        return attrs
