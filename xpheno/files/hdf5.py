"""Looks into NetCDF-4 files through h5py's low-level calls, which cost a tenth of the others."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xpheno.files.views import Stored

# h5py and netCDF4 may share one HDF5 library, which is not thread-safe.
LIBRARY_LOCK = NETCDF4_PYTHON_LOCK
DECODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units")
_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_SMALL_CHUNK, _FEW_CHUNKS, _MOST_CHUNKS = 4096, 64, 20_000


@contextmanager
def opened(path: str) -> Iterator[Any]:
    """The root group. Closing the file closes whatever was opened in it."""
    with LIBRARY_LOCK:
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_file_locking(False, True)
        access.set_fclose_degree(h5py.h5f.CLOSE_STRONG)
        file = h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, fapl=access)
        try:
            yield h5py.h5g.open(file, b"/")
        finally:
            h5py.h5i.dec_ref(file)


def names_in(root: Any) -> tuple[bytes, ...]:
    names: list[bytes] = []
    root.links.iterate(names.append)
    return tuple(names)


def variable_in(root: Any, name: str) -> Any:
    return h5py.h5d.open(root, name.encode())


def values_of(root: Any, name: str) -> np.ndarray:
    dataset = variable_in(root, name)
    values = np.empty(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def attrs_of(item: Any, names: Iterable[str]) -> dict[str, Any]:
    """As netCDF4 would give them."""
    found = {}
    for name in names:
        if h5py.h5a.exists(item, key := name.encode()):
            attribute = h5py.h5a.open(item, key)
            if (shape := attribute.shape) is not None:
                attribute.read(values := np.empty(shape, attribute.dtype))
                value = values.ravel()[0] if values.size == 1 else values
                found[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return found


def is_laid_out_as(dataset: Any, variable: Stored) -> bool:
    sizes = dataset.shape
    if len(sizes) != len(variable.shape):
        return False
    if any(known and size != known for size, known in zip(sizes, variable.shape, strict=True)):
        return False
    longer = [size for size in sizes if size > 1]
    if len(set(longer)) == len(longer):
        return True
    # Sizes alone cannot tell a square grid from its transpose.
    return tuple(dim[0].name.lstrip("/") for dim in h5py.Dataset(dataset).dims) == variable.dims


@dataclass(frozen=True)
class ChunkIndex:
    """Where a variable's deflated chunks lie in its file."""

    shape: tuple[int, ...]  # of a chunk
    dtype: np.dtype
    shuffled: bool
    attrs: dict[str, Any]
    places: dict[tuple[int, ...], tuple[int, int]]  # by origin: the first byte, and how many


def index_chunks(dataset: Any) -> ChunkIndex | None:
    """None if they are filtered otherwise, or so small that Python's overhead would dominate."""
    creation = dataset.get_create_plist()
    filters = tuple(creation.get_filter(at)[0] for at in range(creation.get_nfilters()))
    if filters not in ((_DEFLATE,), (_SHUFFLE, _DEFLATE)) or not hasattr(dataset, "chunk_iter"):
        return None
    shape = creation.get_chunk()
    count = math.prod(dataset.shape) / math.prod(shape)
    if count > (_FEW_CHUNKS if math.prod(shape) < _SMALL_CHUNK else _MOST_CHUNKS):
        return None
    chunks: list[Any] = []
    dataset.chunk_iter(chunks.append)
    places = {c.chunk_offset: (c.byte_offset, c.size) for c in chunks if not c.filter_mask}
    return ChunkIndex(
        shape, dataset.dtype, _SHUFFLE in filters, attrs_of(dataset, DECODING), places
    )
