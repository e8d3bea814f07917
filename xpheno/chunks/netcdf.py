"""Reads NetCDF variables, decompressing outside the library's lock where the file allows.

netCDF4 decompresses under one global lock, which keeps threads on one core. For deflated
chunks, HDF5 is asked only where they lie; they are then read as bytes and inflated by
libdeflate, faster and in parallel. Other layouts, and any surprise, go through the libraries.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, BinaryIO

import deflate
import h5py
import netCDF4
import numpy as np
from numcodecs import Shuffle

from xpheno._compat import decode_values, libdeflate, netcdf_lock
from xpheno._errors import damaged, unreadable
from xpheno.chunks import hdf5
from xpheno.chunks.hdf5 import Attrs
from xpheno.kernels import call_c, compiled
from xpheno.paths import InputFile

if TYPE_CHECKING:
    from xpheno.chunks.views import FileSeries

_NAN_BITS = int(np.float32(np.nan).view(np.uint32))


@compiled
def _unshuffle(planes: np.ndarray, fill: np.uint32, out: np.ndarray) -> None:
    """Joins HDF5's four planes of bytes into float32 values, with NaN for the fill value."""
    low, second, third, high = planes[0], planes[1], planes[2], planes[3]
    for i in range(out.size):
        bits = np.uint32(low[i] | second[i] << 8 | third[i] << 16 | high[i] << 24)
        out[i] = np.uint32(_NAN_BITS) if bits == fill else bits


@compiled
def _inflate_days(
    library: tuple[int, ...], held: np.ndarray, spans: np.ndarray, fill: np.uint32, out: np.ndarray
) -> bool:
    """Inflates and unshuffles a chunk for each row of `out`. False if one is not of that size.

    Called from Python for each small chunk, libdeflate would keep threads queueing for its lock.
    """
    make, inflate, free = library
    planes = np.empty((4, out.shape[1]), np.uint8)
    decompressor = call_c(make, ())
    is_sound = decompressor != 0
    for day in range(len(out)):
        start, stop = spans[day]
        if is_sound := is_sound and 0 <= start < stop <= held.size:
            source, target = np.int64(held.ctypes.data) + start, np.int64(planes.ctypes.data)
            arguments = decompressor, source, stop - start, target, planes.size, np.int64(0)
            is_sound = np.int32(call_c(inflate, arguments)) == 0
            _unshuffle(planes, fill, out[day])
    call_c(free, (decompressor,))
    return is_sound


def _default_fill(dtype: np.dtype) -> np.ndarray:
    """What the library writes where a program has not, if the variable names no fill value."""
    return np.array(netCDF4.default_fillvals.get(dtype.str[1:], np.nan), dtype)


def _only_fill(attrs: Attrs) -> np.float32 | None:
    """The fill value of float32 data that needs no other decoding."""
    if attrs.get("scale_factor", 1) != 1 or attrs.get("add_offset", 0) != 0:
        return None
    stated = [np.ravel(attrs[key]) for key in ("_FillValue", "missing_value") if key in attrs]
    fills = {np.float32(fill) for values in stated for fill in values if fill == fill}
    if "_FillValue" not in attrs and not fills:
        return np.float32(_default_fill(np.dtype("f4")))
    return None if len(fills) > 1 else next(iter(fills), np.float32(np.nan))


def _decode_into(out: np.ndarray, raw: np.ndarray, attrs: Attrs) -> None:
    if raw.shape != out.shape:
        raise ValueError(f"it has {raw.shape} values where {out.shape} belong")
    if raw.dtype == np.float32 and (fill := _only_fill(attrs)) is not None:
        out[...] = raw
        out[raw == fill] = np.nan
    else:
        out[...] = decode_values(raw, {k: v for k, v in attrs.items() if k != "units"})
        if raw.itemsize > 1 and not attrs.keys() & {"_FillValue", "_Unsigned"}:
            out[raw == _default_fill(raw.dtype)] = np.nan


def _inflated(stored: memoryview, size: int) -> np.ndarray:
    data = deflate.zlib_decompress(stored, size)
    if len(data) != size:
        raise ValueError("a chunk is shorter than its shape")
    return np.frombuffer(data, np.uint8)


def _stored_runs(
    stream: BinaryIO, places: list[tuple[int, int]]
) -> Iterator[tuple[memoryview, list[tuple[int, int]]]]:
    """The bytes of neighbouring chunks, and where each lies in them.

    They are fetched together, as every read hands the interpreter to another thread.
    """
    at = 0
    while at < len(places):
        start = stop = places[at][0]
        spans: list[tuple[int, int]] = []
        for first, length in places[at : at + 64]:
            if spans and (not 0 <= first - stop < 2**16 or first + length - start > 2**23):
                break
            stop = first + length
            spans.append((first - start, stop - start))
        stream.seek(start)
        yield memoryview(stream.read(stop - start)), spans
        at += len(spans)


def inflate_into(
    out: np.ndarray,
    stream: BinaryIO,
    index: hdf5.ChunkIndex,
    key: tuple[slice, ...],
    decode: bool = True,
) -> None:
    """Fills `out` with the part `key` of a variable, from the deflated chunks that it touches.

    Shuffled float32 is unshuffled and masked in one pass. Other types are gathered as stored, and
    then decoded together. A KeyError means that some of the values were never written.
    """
    if any(part.stop > size for part, size in zip(key, index.extent, strict=True)):
        raise KeyError(key)
    fill = None
    if index.shuffled and index.dtype == out.dtype == np.dtype("<f4"):
        fill = _only_fill(index.attrs) if decode else np.float32(np.nan)
    raw = out if fill is not None or not decode else np.empty(out.shape, index.dtype)
    shape, size = index.shape, math.prod(index.shape) * index.dtype.itemsize
    starts = (range(k.start // n * n, k.stop, n) for k, n in zip(key, shape, strict=True))
    origins = list(itertools.product(*starts))
    runs = _stored_runs(stream, [index.places[origin] for origin in origins])
    is_a_day = shape == (1, *out.shape[1:])
    whole_days = is_a_day and len(origins) == len(out) and out.flags.c_contiguous
    if fill is not None and whole_days and (library := libdeflate()):  # the usual layout
        days = out.reshape(len(out), -1).view(np.uint32)
        for held, places in runs:
            data, now = np.frombuffer(held, np.uint8), days[: len(places)]
            if not _inflate_days(library, data, np.array(places), fill.view(np.uint32), now):
                raise deflate.DeflateError("a chunk does not inflate to its shape")
            days = days[len(places) :]
        return
    chunks = (held[start:stop] for held, places in runs for start, stop in places)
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
    if raw is not out:
        _decode_into(out, raw, index.attrs)


def _read_into(
    out: np.ndarray, dataset: h5py.Dataset, key: tuple[slice, ...], complete: bool
) -> tuple[np.ndarray, np.ndarray | None]:
    """The stored values and, if some may never have been written, which those are."""
    held = tuple(slice(k.start, min(k.stop, n)) for k, n in zip(key, dataset.shape, strict=True))
    if complete and held == key:
        return dataset[key], None
    # Where it has no value and may not fill one in, HDF5 leaves the buffer as it is.
    unwritten = _default_fill(dataset.dtype)
    raw = np.full(out.shape, unwritten, dataset.dtype)
    if all(part.start < part.stop for part in held):
        dataset.read_direct(raw, held, tuple(slice(part.stop - part.start) for part in held))
    return raw, raw == unwritten


@lru_cache(maxsize=64)
def _storage(
    stored: "NetCDFVariable", shape: tuple[int, ...]
) -> tuple[hdf5.ChunkIndex | None, bool]:
    """The index of chunks if we read them ourselves, and whether all were written."""
    with hdf5.opened(stored.file.local()) as root:
        dataset = hdf5.variable_in(root, stored.name)
        if not hdf5.is_laid_out_as(dataset, shape, stored.dims):
            raise ValueError("its dimensions are in another order")
        return hdf5.index_chunks(dataset), hdf5.is_written_throughout(dataset)


@dataclass(frozen=True)
class NetCDFVariable:
    """A variable in the root group of one file."""

    file: InputFile
    name: str
    dims: tuple[str, ...]  # as this file calls them, in the order of the series

    def __repr__(self) -> str:
        return f"NetCDFVariable({self.file!r}, {self.name!r}, {self.dims})"

    def read(self, series: "FileSeries", key: tuple[slice, ...], out: np.ndarray) -> None:
        """Fills `out` with decoded values; the slices run forwards in steps of one."""
        path, attrs, broken = self.file.local(), None, False
        with suppress(OSError, RuntimeError, LookupError, ValueError):
            index, complete = _storage(self, series.shape)
            if index:
                try:
                    with open(path, "rb", buffering=0) as stream:
                        inflate_into(out, stream, index, key)
                    attrs = index.attrs
                except (KeyError, deflate.DeflateError) as error:
                    broken = isinstance(error, deflate.DeflateError)
            if attrs is None:
                attrs = self._read_with_h5py(path, key, out, complete)
        if attrs is None:
            try:
                attrs = self._read_with_netcdf4(path, key, out)
            except (OSError, RuntimeError, LookupError, ValueError) as error:
                if broken:
                    raise damaged(self.file, f"a chunk of {self.name} does not inflate") from error
                raise unreadable(self.file, f"{self.name}: {error}") from error
        series.convert_from(attrs.get("units"), out, self.file)

    def _read_with_h5py(
        self, path: str, key: tuple[slice, ...], out: np.ndarray, complete: bool
    ) -> Attrs:
        with hdf5.opened(path) as root:
            dataset = hdf5.variable_in(root, self.name)
            raw, unwritten = _read_into(out, h5py.Dataset(dataset), key, complete)
            attrs = hdf5.attrs_of(dataset, hdf5.DECODING)
        _decode_into(out, raw, attrs)
        if unwritten is not None:
            out[unwritten] = np.nan
        return attrs

    def _read_with_netcdf4(self, path: str, key: tuple[slice, ...], out: np.ndarray) -> Attrs:
        wanted = dict(zip(self.dims, key, strict=True))
        with netcdf_lock(), netCDF4.Dataset(path) as file:
            stored = file.variables[self.name]
            stored.set_auto_maskandscale(False)
            dims = stored.dimensions
            raw = stored[tuple(wanted[dim] for dim in dims)]
            attrs = {k: stored.getncattr(k) for k in hdf5.DECODING if k in stored.ncattrs()}
        _decode_into(out, raw.transpose([dims.index(dim) for dim in self.dims]), attrs)
        return attrs
