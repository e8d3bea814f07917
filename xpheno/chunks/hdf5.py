"""Looks into NetCDF-4 files through h5py's low-level calls, which cost a tenth of the others."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import h5py
import numpy as np
from h5py.h5d import DatasetID
from h5py.h5g import GroupID

from xpheno._compat import netcdf_lock

Attrs = dict[str, Any]
DECODING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned", "units")
_SHUFFLE, _DEFLATE = h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE
_SMALL_CHUNK, _FEW_CHUNKS, _MOST_CHUNKS = 4096, 64, 20_000


@contextmanager
def opened(path: str) -> Iterator[GroupID]:
    """The root group. Closing the file closes whatever was opened in it."""
    with netcdf_lock():
        access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
        access.set_file_locking(False, True)
        access.set_fclose_degree(h5py.h5f.CLOSE_STRONG)
        file = h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, fapl=access)
        try:
            yield h5py.h5g.open(file, b"/")
        finally:
            h5py.h5i.dec_ref(file)


def names_in(root: GroupID) -> tuple[bytes, ...]:
    names: list[bytes] = []
    root.links.iterate(names.append)
    return tuple(names)


def is_group(root: GroupID, name: bytes) -> bool:
    return h5py.h5o.get_info(root, name).type == h5py.h5o.TYPE_GROUP


def variable_in(root: GroupID, name: str) -> DatasetID:
    return h5py.h5d.open(root, name.encode())


def values_of(dataset: DatasetID) -> np.ndarray:
    values = np.zeros(dataset.shape, dataset.dtype)
    dataset.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
    return values


def attrs_of(item: GroupID | DatasetID, names: Iterable[str]) -> Attrs:
    """Those of the named attributes that an item has, as netCDF4 would give them."""
    attrs = {}
    for name in names:
        if h5py.h5a.exists(item, key := name.encode()):
            attribute = h5py.h5a.open(item, key)
            if (shape := attribute.shape) is not None:
                values = np.empty(shape, attribute.dtype)
                attribute.read(values)
                value = values.ravel()[0] if values.size == 1 else values
                attrs[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return attrs


def is_laid_out_as(dataset: DatasetID, shape: Sequence[int], dims: tuple[str, ...]) -> bool:
    """Whether a variable has this shape and order of dimensions. A size of 0 stands for any."""
    sizes = dataset.shape
    if len(sizes) != len(shape):
        return False
    if any(known and size != known for size, known in zip(sizes, shape, strict=True)):
        return False
    longer = [size for size in sizes if size > 1]
    if len(set(longer)) == len(longer):
        return True
    # Sizes alone cannot tell a square grid from its transpose.
    return tuple(dim[0].name.lstrip("/") for dim in h5py.Dataset(dataset).dims) == dims


def is_written_throughout(dataset: DatasetID) -> bool:
    creation = dataset.get_create_plist()
    if creation.get_layout() != h5py.h5d.CHUNKED:
        return dataset.get_storage_size() > 0
    counts = (-(-size // n) for size, n in zip(dataset.shape, creation.get_chunk(), strict=True))
    return dataset.get_num_chunks() >= math.prod(counts)


@dataclass(frozen=True)
class ChunkIndex:
    """Where a variable's deflated chunks lie in its file."""

    extent: tuple[int, ...]  # of the variable, which may end before its dimensions do
    shape: tuple[int, ...]  # of a chunk
    dtype: np.dtype
    shuffled: bool
    attrs: Attrs
    places: dict[tuple[int, ...], tuple[int, int]]  # by origin: the first byte, and how many


def _is_known_good(dataset: DatasetID) -> bool:
    """The layouts on which tests/files/test_chunk_reader.py holds our reader to the library."""
    creation, dtype, shape = dataset.get_create_plist(), dataset.dtype, dataset.shape
    filters = [creation.get_filter(at) for at in range(creation.get_nfilters())]
    most = dataset.get_space().get_simple_extent_dims(True)
    return (
        [stage[0] for stage in filters] in ([_DEFLATE], [_SHUFFLE, _DEFLATE])
        and all(stage[2] == (dtype.itemsize,) for stage in filters[:-1])
        and dtype.kind in "fiu"
        and dataset.get_type() == h5py.h5t.py_create(dtype)  # no bits are padding
        # The newer indexes misreport their chunks if any dimension but the first can grow.
        and most[0] in (shape[0], h5py.h5s.UNLIMITED)
        and most[1:] == shape[1:]
        # Versions of HDF5 differ on whether addresses count a user block.
        and h5py.h5i.get_file_id(dataset).get_create_plist().get_userblock() == 0
        and hasattr(dataset, "chunk_iter")
    )


def index_chunks(dataset: DatasetID) -> ChunkIndex | None:
    """None for any other layout, and for chunks so small that Python's overhead would dominate."""
    if not _is_known_good(dataset):
        return None
    creation = dataset.get_create_plist()
    shape = creation.get_chunk()
    count = math.prod(dataset.shape) / math.prod(shape)
    if count > (_FEW_CHUNKS if math.prod(shape) < _SMALL_CHUNK else _MOST_CHUNKS):
        return None
    chunks: list[h5py.h5d.StoreInfo] = []
    dataset.chunk_iter(chunks.append)
    if any(at % n for c in chunks for at, n in zip(c.chunk_offset, shape, strict=True)):
        return None  # early versions of the call count chunks, not values
    places = {c.chunk_offset: (c.byte_offset, c.size) for c in chunks if not c.filter_mask}
    shuffled, attrs = creation.get_nfilters() == 2, attrs_of(dataset, DECODING)
    return ChunkIndex(dataset.shape, shape, dataset.dtype, shuffled, attrs, places)
