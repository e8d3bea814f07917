"""Whatever leans on another library's private names, each with a slower public way.

A release may remove such a name, so they are looked up here alone, and only when needed.
"""

import copy
import ctypes
import importlib
import inspect
import operator
import os
import platform
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    import zarr
    from dask._task_spec import GraphNode
    from dask.typing import Key

_OWN_LOCK = threading.Lock()
_SELECTIONS = ("LazilyIndexedArray", "LazilyVectorizedIndexedArray")
_PASSING_ON = ("MemoryCachedArray", "CopyOnWriteArray", "NativeEndiannessArray")
_HANDLE, _DECODING = "ImplicitToExplicitIndexingAdapter", "_ElementwiseFunctionArray"
_DASK_STEPS = {
    "read": ("dask.array.core", "getter"),
    "astype": ("dask.array.chunk", "astype"),
    "take": ("dask.array._shuffle", "_getitem"),
    "shuffle": ("dask.array._shuffle", "concatenate_arrays"),
    "concatenate": ("dask.array.core", "concatenate_shaped"),
}


def private(module: str, name: str) -> Any:
    """A private name of another library, or None if it is gone."""
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None


@cache
def netcdf_lock() -> AbstractContextManager[object]:
    """The lock under which xarray calls NetCDF and HDF5, neither of which is thread-safe."""
    if lock := private("xarray.backends.netCDF4_", "NETCDF4_PYTHON_LOCK"):
        return lock
    argument = inspect.signature(xr.backends.NetCDF4DataStore).parameters.get("lock")
    return argument.default if argument and hasattr(argument.default, "acquire") else _OWN_LOCK


def decode_values(raw: np.ndarray, attrs: Mapping[str, object]) -> np.ndarray:
    """Masked and scaled, as xarray does it."""
    encoded = xr.Variable([f"axis{axis}" for axis in range(raw.ndim)], raw, attrs)
    if decode := private("xarray.conventions", "decode_cf_variable"):
        return decode("values", encoded).values
    return xr.decode_cf(xr.Dataset({"values": encoded}))["values"].values


def _wrappers(lazy: object) -> list[Any]:
    """What xarray has put around the values of a variable or a handle, from the outside in."""
    layers: list[Any] = [getattr(lazy, "_data", lazy)]
    while not isinstance(layers[-1], xr.backends.BackendArray) and hasattr(layers[-1], "array"):
        layers.append(layers[-1].array)
    return layers


def is_in_memory(variable: xr.Variable) -> bool:
    """Whether a variable's values are loaded, also once it has been edited in place.

    If xarray no longer tells, they count as loaded, and so are read whole.
    """
    edited = isinstance(_wrappers(variable)[-1], np.ndarray)
    return edited or bool(getattr(variable, "_in_memory", True))


def _place_of(backend: Any) -> tuple[str, str, str]:
    """The file or store, the folder of a Zarr variable in it, and the variable's name."""
    if hasattr(backend, "datastore"):
        name = f"{getattr(backend.datastore, '_group', '')}/{backend.variable_name}"
        path = os.fspath(backend.datastore._manager._args[0])
        return path if "://" in path else os.path.abspath(path), "", name
    store, inside = backend._array.store, backend._array.path
    if hasattr(store, "fs"):
        return store.fs.unstrip_protocol(store.path).removeprefix("file://"), inside, inside
    return os.path.abspath(store.root), inside, inside


def provenance(variable: xr.Variable) -> tuple[str, str, str] | None:
    """The path that an unread variable reads, its folder there, and a name for what is done to it.

    None unless every step from the file is a known one. Its tasks then get a name of their own.
    """
    from dask.base import tokenize

    *layers, backend = _wrappers(variable)
    steps: list[object] = []
    with suppress(AttributeError, TypeError, IndexError):
        for layer in layers:
            if (kind := type(layer).__name__) in _SELECTIONS:
                steps.append((kind, layer.key.tuple))
            elif kind == _DECODING and isinstance(layer.func, partial):
                arguments = sorted((k, repr(v)) for k, v in layer.func.keywords.items())
                steps.append((layer.func.func.__name__, repr(layer.func.args), arguments))
            elif kind not in _PASSING_ON:
                return None
        path, inside, name = _place_of(backend)
        if "://" in path or os.path.exists(path):
            return path, inside, tokenize(name, steps)
    return None


def backend_of(handle: object) -> Any:
    """What a handle that xarray gave dask reads, axis for axis; None if that is not certain."""
    *layers, backend = _wrappers(handle)
    with suppress(AttributeError):
        for layer in layers:
            if (kind := type(layer).__name__) == _SELECTIONS[0]:
                if not all(isinstance(pick, slice) for pick in layer.key.tuple):
                    return None
            elif kind not in (_HANDLE, _DECODING, *_PASSING_ON):
                return None
        if type(handle).__name__ == _HANDLE and backend.dtype.kind in "fiub":
            return backend if isinstance(backend, xr.backends.BackendArray) else None
    return None


def with_backend(lazy: Any, swap: Callable[[Any], object]) -> Any:
    """A copy of a variable or a handle that reads `swap(backend)`, if there is such a thing."""
    *layers, backend = _wrappers(lazy)
    known = (_HANDLE, _DECODING, *_SELECTIONS, *_PASSING_ON)
    if layers and all(type(layer).__name__ in known for layer in layers):
        with suppress(AttributeError):
            if (inner := swap(backend)) is not None:
                for layer in map(copy.copy, reversed(layers)):
                    layer.array, inner = inner, layer
                return xr.Variable(lazy.dims, inner) if isinstance(lazy, xr.Variable) else inner
    return lazy


def zarr_array_of(backend: Any) -> "zarr.Array | None":
    """The Zarr array that a backend reads, if it lies in a folder of this machine."""
    if type(backend) is not private("xarray.backends.zarr", "ZarrArrayWrapper"):
        return None
    import zarr

    array = getattr(backend, "_array", None)
    return array if type(getattr(array, "store", None)) is zarr.storage.LocalStore else None


def _local_netcdf(backend: Any) -> tuple[str, str] | None:
    with suppress(AttributeError, TypeError, IndexError):
        path = os.fspath(backend.datastore._manager._args[0])
        if isinstance(path, str) and os.path.isfile(path):
            group = getattr(backend.datastore, "_group", None) or ""
            return path, f"{group}/{backend.variable_name}"
    return None


def netcdf_chunks(backend: Any) -> tuple[int, ...] | None:
    """The chunks of a variable in a local file, whichever library reads it.

    A variable without chunks is read a step of its first axis at a time.
    """
    stores = xr.backends.NetCDF4DataStore, xr.backends.H5NetCDFStore, xr.backends.ScipyDataStore
    with suppress(AttributeError, TypeError, LookupError, OSError):
        if type(backend.datastore) in stores and _local_netcdf(backend):
            chunks = None
            if hasattr(backend, "get_array"):
                with backend.datastore.lock:
                    stored = backend.get_array(needs_lock=False)
                    chunks = stored.chunking() if hasattr(stored, "chunking") else stored.chunks
            return tuple(chunks) if isinstance(chunks, list | tuple) else (1, *backend.shape[1:])
    return None


def read_only_netcdf(backend: Any) -> tuple[str, str] | None:
    """The file and the variable in it, if netCDF4 reads it from disk in the usual way."""
    if type(backend) is not private("xarray.backends.netCDF4_", "NetCDF4ArrayWrapper"):
        return None
    manager = backend.datastore._manager
    unusual = any(manager._kwargs.get(key) for key in ("diskless", "memory", "parallel"))
    is_usual = manager._opener is private("netCDF4", "Dataset") and manager._mode == "r"
    return _local_netcdf(backend) if is_usual and not unusual else None


def is_open(backend: Any) -> bool:
    """Whether xarray holds the file open. If unsure, it does."""
    with suppress(AttributeError):
        return backend.datastore._manager._key in backend.datastore._manager._cache
    return True


# Only these were tested. A wrong call into HDF5 kills the process, so elsewhere none is made.
_TESTED_PLATFORMS = {("linux", "x86_64")}
_TESTED_HDF5 = {(1, 14), (2, 2)}
_HID = ctypes.c_int64  # HDF5's type for ids
_ALL_FILES, _FILE_OBJECTS = 0x1F, 1


@cache
def _hdf5_library() -> tuple[ctypes.PyDLL, int] | None:
    """The HDF5 that netCDF4 calls, which need not be h5py's, and the id of its default driver."""
    with suppress(OSError, AttributeError, TypeError, ValueError):
        version = tuple(map(int, private("netCDF4", "__hdf5libversion__").split(".")[:2]))
        if (sys.platform, platform.machine()) in _TESTED_PLATFORMS and version in _TESTED_HDF5:
            library = ctypes.PyDLL(private("netCDF4", "_netCDF4").__file__)
            library.H5Fget_access_plist.restype = library.H5Pget_driver.restype = _HID
            if version >= (2, 0):
                return library, _HID.in_dll(library, "H5FD_SEC2_id_g").value
            library.H5FD_sec2_init.restype = _HID
            return library, library.H5FD_sec2_init()
    return None


def netcdf4_reads(path: str, status: os.stat_result, is_open: bool) -> bool:
    """Whether netCDF4 would read the very file that has this status, and nobody is writing it.

    An open handle keeps a file that has been replaced, and a writer holds back some of its values.
    So HDF5 is asked for the descriptor of each file that it has open. If in doubt, the answer is
    no.
    """
    is_seen = False
    with netcdf_lock():
        library, default_driver = _hdf5_library() or (None, 0)
        if library is None:
            return False
        count = library.H5Fget_obj_count(_HID(_ALL_FILES), _FILE_OBJECTS)
        ids = (_HID * max(count, 1))()
        count = library.H5Fget_obj_ids(_HID(_ALL_FILES), _FILE_OBJECTS, ctypes.c_size_t(count), ids)
        name = ctypes.create_string_buffer(4096)
        for file in map(_HID, ids[: max(count, 0)]):
            writes = ctypes.c_uint(1)
            library.H5Fget_name(file, name, ctypes.c_size_t(len(name)))
            library.H5Fget_intent(file, ctypes.byref(writes))
            if writes.value and os.path.exists(name.value) and os.path.samefile(name.value, path):
                return False
            if name.value == os.fsencode(path):
                access = _HID(library.H5Fget_access_plist(file))
                # Only the default driver's handle is a file descriptor.
                is_seen = library.H5Pget_driver(access) == default_driver
                library.H5Pclose(access)
                handle = ctypes.POINTER(ctypes.c_int)()
                is_seen = (
                    is_seen and library.H5Fget_vfd_handle(file, _HID(0), ctypes.byref(handle)) >= 0
                )
                if not is_seen or not os.path.samestat(os.fstat(handle[0]), status):
                    return False
    return is_seen or not is_open


@cache
def libdeflate() -> tuple[int, int, int] | None:
    """The addresses of libdeflate's C functions that make a decompressor, use it and free it.

    The `deflate` package is built around that library. Not every build lets others see them.
    """
    names = "alloc_decompressor", "zlib_decompress", "free_decompressor"
    with suppress(AttributeError, OSError, ImportError):
        library = ctypes.CDLL(importlib.import_module("deflate._deflate").__file__)
        functions = (getattr(library, f"libdeflate_{name}") for name in names)
        make, use, free = (ctypes.cast(f, ctypes.c_void_p).value or 0 for f in functions)
        return (make, use, free) if sys.platform == "linux" and sys.maxsize > 2**32 else None
    return None


def dask_step(function: object) -> str | None:
    """What one of dask's own tasks does. With None, dask computes its chunk."""
    if is_slicing(function):
        return "slice"
    return next((kind for kind, at in _DASK_STEPS.items() if function is private(*at)), None)


def is_slicing(function: object) -> bool:
    """Whether a dask task only takes a slice. If unsure, its chunk is computed as any other."""
    return function is operator.getitem or function is private("dask.array.chunk", "getitem")


def as_tasks(graph: "Mapping[Key, object]") -> "dict[Key, GraphNode] | None":
    """A dask graph as `Task` objects throughout. With None, chunks are held, not read again."""
    convert = private("dask._task_spec", "convert_legacy_graph")
    return convert and convert(graph)


def counted_loop() -> Any:
    """numba's builder of LLVM loops. With None, loops are plain ones, without hints."""
    return private("numba.core.cgutils", "for_range")


class CodeStore(Protocol):
    def load(self, signature: str) -> Any:
        """What was saved, or None."""

    def save(self, signature: str, code: object) -> None: ...


class _NumbaCache:
    """Stands in for the cache of a numba function. A failure means compiling again."""

    cache_path = None

    def __init__(self, store: CodeStore) -> None:
        self.store = store

    def load_overload(self, signature: object, context: Any) -> object:
        with suppress(Exception):
            if (code := self.store.load(str(signature))) is not None:
                context.refresh()
                return private("numba.core.compiler", "CompileResult")._rebuild(context, *code)
        return None

    def save_overload(self, signature: object, result: Any) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                self.store.save(str(signature), result._reduce())

    def flush(self) -> None:
        pass


def keep_compiled(dispatcher: Any, store: CodeStore) -> None:
    """Makes a function from `numba.njit` load and save its code through the store."""
    if private("numba.core.compiler", "CompileResult") and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _NumbaCache(store)


def build_gufunc(function: Callable[..., None], types: str, layout: str, store: CodeStore) -> Any:
    import numba

    guvectorize: Any = numba.guvectorize
    if private("numba.core.compiler", "CompileResult"):
        try:
            gufunc = guvectorize(layout, nopython=True)(function)
            gufunc.gufunc_builder.nb_func.cache = _NumbaCache(store)
            gufunc.add(types)
            return gufunc.build_ufunc().ufunc
        except AttributeError:
            pass
    return guvectorize([types], layout, nopython=True)(function)


def fixed_tuple() -> Callable[..., Any]:
    """A compiled function that takes an array's first few values into registers."""
    if numbas_own := private("numba.np.unsafe.ndarray", "to_fixed_tuple"):
        return numbas_own
    from numba.extending import overload

    def leading(array: np.ndarray, count: int) -> tuple[float, ...]:
        return tuple(array[:count])

    def compiled_form(array, count):  # type: ignore[no-untyped-def]  # numba compares annotations
        if not hasattr(count, "literal_value"):
            return None
        if (rest := count.literal_value - 1) == 0:
            return lambda array, count: (array[0],)
        return lambda array, count: (array[0],) + leading(array[1:], rest)  # noqa: RUF005

    overload(leading, prefer_literal=True)(compiled_form)
    return leading
