"""Reads plainly compressed chunks of a Zarr store on a local disk.

zarr hands each chunk to other threads and copies it twice. Here it is decompressed where it
belongs. Shards, filters and other codecs are left to zarr.
"""

import itertools
import os
from typing import TYPE_CHECKING, Any

import numcodecs
import numpy as np

if TYPE_CHECKING:
    import zarr

_CODECS = {"zstd": numcodecs.Zstd(), "blosc": numcodecs.Blosc(), "lz4": numcodecs.LZ4()}
_UNWRITTEN = np.frombuffer(b"\x9d\x1f\xe3\x52\x0b\xc7\x66\xa8", np.uint8)


def _codec(array: "zarr.Array") -> numcodecs.abc.Codec | None:
    """The one that alone lies between the files and values in this machine's own layout."""
    if array.filters or array.shards or len(array.compressors) != 1:
        return None
    if array.dtype.kind not in "fiu" or array.dtype.str[0] == ">":
        return None
    compressor: Any = array.compressors[0]
    if (serializer := array.serializer) is None:  # format 2
        return _CODECS.get(compressor.codec_id) if array.order == "C" else None
    if serializer.to_dict() != {"name": "bytes", "configuration": {"endian": "little"}}:
        return None
    return _CODECS.get(compressor.to_dict()["name"])


def _decode_into(chunk: np.ndarray, path: str, codec: numcodecs.abc.Codec, fill: object) -> None:
    try:
        stored = np.fromfile(path, np.uint8)
    except FileNotFoundError:
        if fill is None:
            raise
        chunk[...] = fill
        return
    end = chunk.reshape(-1).view(np.uint8)[-_UNWRITTEN.size :]
    end[:] = _UNWRITTEN[: end.size]
    codec.decode(stored, chunk)
    if end.tobytes() == _UNWRITTEN[: end.size].tobytes():  # codecs do not say how much they wrote
        raise ValueError("a chunk is shorter than its shape")


def folder_of(array: "zarr.Array") -> str:
    return os.path.join(array.store.root, array.path)  # type: ignore[attr-defined]


def read(array: "zarr.Array", key: tuple[slice, ...]) -> np.ndarray | None:
    """Part of an array, or None if zarr must read it. The slices run forwards in steps of one."""
    if not (codec := _codec(array)):
        return None
    shape, fill = array.chunks, array.fill_value
    folder = folder_of(array)
    spans = [range(k.start // n, -(-k.stop // n)) for k, n in zip(key, shape, strict=True)]
    values, spare = np.empty([k.stop - k.start for k in key], array.dtype), None
    for at in itertools.product(*spans):
        inside, place = [], []
        for number, size, side in zip(at, shape, key, strict=True):
            low, high = max(number * size, side.start), min((number + 1) * size, side.stop)
            inside.append(slice(low - number * size, high - number * size))
            place.append(slice(low - side.start, high - side.start))
        path = os.path.join(folder, array.metadata.encode_chunk_key(at))
        target = values[tuple(place)]
        if target.shape == shape and target.flags.c_contiguous:
            _decode_into(target, path, codec, fill)
            continue
        spare = np.empty(shape, values.dtype) if spare is None else spare
        _decode_into(spare, path, codec, fill)
        row = f"V{target.shape[-1] * values.itemsize}"  # short rows are copied faster as one item
        target.view(row)[...] = spare[tuple(inside)].view(row)
    return values
