"""How a dataset lies in a Zarr store: its chunks, compression, and metadata.

zarr makes the metadata. Chunks are compressed here and written as plain files, as zarr's
event loop costs more per block than a season's projection can spare on several threads.
"""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
import zarr
from numcodecs import Blosc
from zarr.codecs import BloscCodec

from xpheno.cf import RUN_DIMS, without_encoding
from xpheno.projection import MAPS_FORMAT_VERSION

ROOT_FILES = ("zarr.json", ".zgroup", ".zmetadata")
_CHUNK_VALUES = 2**20
_SHARED_VALUES = 2**17  # up to which models share a chunk, though a reader may want just one
CODEC = Blosc("zstd", 1, Blosc.SHUFFLE)


@dataclass(frozen=True)
class Chunking:
    name: str
    shape: tuple[int, ...]  # of a chunk
    dtype: str
    zarr_format: int

    def files(self, origin: tuple[int, ...], block: np.ndarray) -> Iterator[tuple[str, bytes]]:
        """The path and content of each chunk of the block that starts at `origin`."""
        for start in itertools.product(*map(range, [0] * block.ndim, block.shape, self.shape)):
            chunk = np.zeros(self.shape, self.dtype)  # those at the edge are stored whole
            sides = zip(start, self.shape, strict=True)
            part = block[tuple(slice(at, at + side) for at, side in sides)]
            chunk[tuple(map(slice, part.shape))] = part
            corner = np.add(origin, start)
            index = [str(at // side) for at, side in zip(corner, self.shape, strict=True)]
            key = ".".join(index) if self.zarr_format == 2 else "/".join(["c", *index])
            yield f"{self.name}/{key}", CODEC.encode(chunk)


def _sides(variable: xr.Variable, block: tuple[int, ...]) -> tuple[int, ...]:
    """A block holds whole chunks, so that no two tasks write to one."""
    sides = [1 if dim in RUN_DIMS else n for dim, n in zip(variable.dims, block, strict=True)]
    for axis in range(variable.ndim - 2):
        if math.prod(sides) > _CHUNK_VALUES:
            sides[axis] = 1
    if "model" in variable.dims:
        axis = variable.dims.index("model")
        held, most = block[axis], max(_SHARED_VALUES // math.prod(sides), 1)
        if held == variable.shape[axis]:
            sides[axis] = math.ceil(held / math.ceil(held / most))
        else:
            sides[axis] = max(n for n in range(1, min(held, most) + 1) if held % n == 0)
    return tuple(sides)


def chunked(dataset: xr.Dataset, zarr_format: int) -> tuple[xr.Dataset, dict[str, Chunking]]:
    """The dataset with even blocks and none of its input's encoding, and each array's chunks."""
    plain = without_encoding(dataset).assign_attrs(xpheno_format_version=MAPS_FORMAT_VERSION)
    chunkings = {}
    for name, variable in list(plain.variables.items()):
        if variable.dtype.kind in "SU":
            plain[name] = variable.compute().astype(str).astype(object)
        elif variable.dtype.kind in "fiu" and variable.size > 1 and name in dataset.data_vars:
            block = tuple(map(max, variable.chunks) if variable.chunks else variable.shape)
            if variable.chunks:
                plain[name] = variable.chunk(dict(zip(variable.dims, block, strict=True)))
            dtype = variable.dtype.newbyteorder("<").str
            chunkings[str(name)] = Chunking(str(name), _sides(variable, block), dtype, zarr_format)
        elif variable.chunks is not None:
            plain[name] = variable.compute()
    return plain, chunkings


def skeleton(
    dataset: xr.Dataset, chunkings: dict[str, Chunking], zarr_format: int
) -> dict[str, bytes]:
    """Every file of the store but the chunks of its lazy arrays."""
    hollow = dataset.copy()
    for name, variable in dataset.variables.items():
        if variable.chunks is not None:  # so that xarray need not optimise the graphs
            empty = da.empty(variable.shape, chunks=-1, dtype=chunkings[str(name)].dtype)
            hollow[name] = variable.copy(data=empty)
    codec = CODEC if zarr_format == 2 else BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
    encoding = {k: {"chunks": v.shape, "compressors": (codec,)} for k, v in chunkings.items()}
    files: dict[str, Any] = {}
    store: Any = zarr.storage.MemoryStore(files)
    # C order, as `Chunking.files` writes it, whatever the user has configured.
    with warnings.catch_warnings(), zarr.config.set({"array.order": "C"}):
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        hollow.to_zarr(
            store, encoding=encoding, zarr_format=zarr_format, consolidated=True, compute=False
        )
    return {name: content.to_bytes() for name, content in files.items()}
