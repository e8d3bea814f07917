"""Reads NetCDF variables, decompressing outside the library's lock where the file allows.

netCDF4 decompresses under one global lock, which keeps threads on one core. For deflated
chunks, HDF5 is asked for the raw bytes alone, and libdeflate inflates them, faster and in
parallel. Any other file, and any surprise, goes through netCDF4.
"""

import itertools
import math
import os
from dataclasses import dataclass
from typing import Any

import deflate
import h5py
import netCDF4
import numpy as np
import xarray as xr
from numcodecs import Shuffle
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xpheno._errors import UnreadableFileError
from xpheno._kernels import kernel
from xpheno.climate.views import Stored

# h5py and netCDF4 may share one HDF5 library, which is not thread-safe.
LIBRARY_LOCK = NETCDF4_PYTHON_LOCK
_DECODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units")
_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_NAN_BITS = int(np.float32(np.nan).view(np.uint32))


@kernel("u1[:, ::1], u4, u4[::1]", "(b,n),()->(n)")
def _unshuffle(planes: Any, fill: Any, out: Any) -> None:
    low, second, third, high = planes[0], planes[1], planes[2], planes[3]
    for i in range(out.size):
        bits = np.uint32(low[i] | second[i] << 8 | third[i] << 16 | high[i] << 24)
        out[i] = np.uint32(_NAN_BITS) if bits == fill else bits


def hdf5_attrs(item: Any, names: tuple[str, ...]) -> dict[str, Any]:
    """Attributes as netCDF4 would give them."""
    attrs, found = item.attrs, {}
    for name in names:
        if name in attrs and not isinstance(value := attrs[name], h5py.Empty):
            value = value[0] if isinstance(value, np.ndarray) and value.shape == (1,) else value
            found[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found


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


@dataclass(frozen=True)
class _RawChunks:
    shape: tuple[int, ...]
    dtype: np.dtype
    filters: tuple[int, ...]
    attrs: dict[str, Any]
    data: dict[tuple[int, ...], bytes]

    def inflate_into(self, out: np.ndarray, key: tuple[slice, ...], dims: tuple[str, ...]) -> None:
        shuffled = _SHUFFLE in self.filters
        fill = _only_fill(self.attrs) if self.dtype == out.dtype == np.dtype("<f4") else None
        direct = shuffled and fill is not None
        raw = out if fill is not None else np.empty(out.shape, self.dtype)
        size = math.prod(self.shape) * self.dtype.itemsize
        for origin, stored in self.data.items():
            data = deflate.zlib_decompress(stored, size) if _DEFLATE in self.filters else stored
            lows = [max(o, k.start) for o, k in zip(origin, key, strict=True)]
            highs = [min(o + n, k.stop) for o, n, k in zip(origin, self.shape, key, strict=True)]
            spans = list(zip(lows, highs, origin, key, strict=True))
            target = raw[tuple(slice(a - k.start, b - k.start) for a, b, _, k in spans)]
            if direct and fill is not None:
                fits = target.shape == self.shape and target.flags.c_contiguous
                chunk = target if fits else np.empty(self.shape, np.float32)
                planes = np.frombuffer(data, np.uint8).reshape(4, -1)
                _unshuffle(planes, fill.view(np.uint32), chunk.reshape(-1).view(np.uint32))
                if fits:
                    continue
            else:
                data = Shuffle(self.dtype.itemsize).decode(data) if shuffled else data
                chunk = np.frombuffer(data, self.dtype).reshape(self.shape)
            target[...] = chunk[tuple(slice(a - o, b - o) for a, b, o, _ in spans)]
            if fill is not None and not direct:
                target[target == fill] = np.nan
        if fill is None:
            _decode_into(out, raw, self.attrs, dims)


def _raw_chunks(dataset: Any, key: tuple[slice, ...], attrs: dict[str, Any]) -> _RawChunks | None:
    """None if the chunks are too small to repay Python's overhead, or filtered otherwise."""
    if (shape := dataset.chunks) is None or math.prod(shape) < 4096:
        return None
    creation = dataset.id.get_create_plist()
    filters = tuple(creation.get_filter(i)[0] for i in range(creation.get_nfilters()))
    if filters not in ((), (_DEFLATE,), (_SHUFFLE, _DEFLATE)):
        return None
    starts = (range(k.start // n * n, k.stop, n) for k, n in zip(key, shape, strict=True))
    data = {}
    for origin in itertools.product(*starts):
        skipped_filters, data[origin] = dataset.id.read_direct_chunk(origin)
        if skipped_filters:
            return None
    return _RawChunks(shape, dataset.dtype, filters, attrs, data)


def _laid_out_as(dataset: Any, variable: Stored) -> bool:
    sizes = dataset.shape
    if len(sizes) != len(variable.shape):
        return False
    if any(known and size != known for size, known in zip(sizes, variable.shape, strict=True)):
        return False
    longer = [size for size in sizes if size > 1]
    if len(set(longer)) == len(longer):
        return True
    return tuple(dim[0].name.lstrip("/") for dim in dataset.dims) == variable.dims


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
        with LIBRARY_LOCK, h5py.File(self.path, "r", locking=False) as file:
            dataset = file[variable.name]
            if not _laid_out_as(dataset, variable):
                return None
            attrs = hdf5_attrs(dataset, _DECODING)
            chunks = _raw_chunks(dataset, key, attrs)
            raw = None if chunks else dataset[key]
        if chunks:
            chunks.inflate_into(out, key, variable.dims)
        else:
            _decode_into(out, raw, attrs, variable.dims)
        return attrs

    def _read_with_netcdf4(
        self, variable: Stored, key: tuple[slice, ...], out: np.ndarray
    ) -> dict[str, Any]:
        wanted = dict(zip(variable.dims, key, strict=True))
        try:
            with LIBRARY_LOCK, netCDF4.Dataset(self.path) as file:
                stored = file.variables[variable.name]
                stored.set_auto_maskandscale(False)
                dims = stored.dimensions
                raw = stored[tuple(wanted[dim] for dim in dims)]
                attrs = {k: stored.getncattr(k) for k in _DECODING if k in stored.ncattrs()}
            raw = raw.transpose([dims.index(dim) for dim in variable.dims])
            _decode_into(out, raw, attrs, variable.dims)
        except (OSError, RuntimeError, KeyError, ValueError, IndexError) as error:
            raise self.unreadable(f"{variable.name}: {error}") from error
        return attrs
