"""Whatever leans on another library's private names, each with a slower public way.

A release may remove such a name, so they are looked up here alone, and only when needed.
"""

import importlib
import inspect
import operator
import os
import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import xarray as xr

if TYPE_CHECKING:
    from dask._task_spec import GraphNode
    from dask.typing import Key

Foreign: TypeAlias = Any  # another library's private object, whose type may change
_OWN_LOCK = threading.Lock()
_SELECTIONS = ("LazilyIndexedArray", "LazilyVectorizedIndexedArray")
_PASSING_ON = ("MemoryCachedArray", "CopyOnWriteArray", "NativeEndiannessArray")


def private(module: str, name: str) -> Foreign:
    """None if it is gone."""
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


def _wrappers(variable: xr.Variable) -> list[Foreign]:
    """What xarray has put around a variable's values, from the outside in."""
    layers: list[Foreign] = [getattr(variable, "_data", None)]
    while not isinstance(layers[-1], xr.backends.BackendArray) and hasattr(layers[-1], "array"):
        layers.append(layers[-1].array)
    return layers


def is_in_memory(variable: xr.Variable) -> bool:
    """Also once it has been edited in place. If xarray no longer tells, it is read whole."""
    edited = isinstance(_wrappers(variable)[-1], np.ndarray)
    return edited or bool(getattr(variable, "_in_memory", True))


def _place_of(backend: Foreign) -> tuple[str, str, str]:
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
            elif kind == "_ElementwiseFunctionArray" and isinstance(layer.func, partial):
                arguments = sorted((k, repr(v)) for k, v in layer.func.keywords.items())
                steps.append((layer.func.func.__name__, repr(layer.func.args), arguments))
            elif kind not in _PASSING_ON:
                return None
        path, inside, name = _place_of(backend)
        if "://" in path or os.path.exists(path):
            return path, inside, tokenize(name, steps)
    return None


def is_slicing(function: object) -> bool:
    """Whether a dask task only takes a slice. If unsure, its chunk is computed as any other."""
    return function is operator.getitem or function is private("dask.array.chunk", "getitem")


def as_tasks(graph: "Mapping[Key, object]") -> "dict[Key, GraphNode] | None":
    """A dask graph as `Task` objects throughout. With None, chunks are held, not read again."""
    convert = private("dask._task_spec", "convert_legacy_graph")
    return convert and convert(graph)


def counted_loop() -> Foreign:
    """numba's builder of LLVM loops. With None, loops are plain ones, without hints."""
    return private("numba.core.cgutils", "for_range")


class CodeStore(Protocol):
    def load(self, signature: str) -> Foreign:
        """What was saved, or None."""

    def save(self, signature: str, code: object) -> None: ...


class _NumbaCache:
    """Stands in for the cache of a numba function. A failure means compiling again."""

    cache_path = None

    def __init__(self, store: CodeStore) -> None:
        self.store = store

    def load_overload(self, signature: object, context: Foreign) -> object:
        with suppress(Exception):
            if (code := self.store.load(str(signature))) is not None:
                context.refresh()
                return private("numba.core.compiler", "CompileResult")._rebuild(context, *code)
        return None

    def save_overload(self, signature: object, result: Foreign) -> None:
        with suppress(Exception):
            if not result.library.has_dynamic_globals:
                self.store.save(str(signature), result._reduce())

    def flush(self) -> None:
        pass


def keep_compiled(dispatcher: Foreign, store: CodeStore) -> None:
    """Makes a function from `numba.njit` load and save its code through the store."""
    if private("numba.core.compiler", "CompileResult") and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _NumbaCache(store)


def build_gufunc(
    function: Callable[..., None], types: str, layout: str, store: CodeStore
) -> Foreign:
    import numba

    guvectorize: Foreign = numba.guvectorize
    if private("numba.core.compiler", "CompileResult"):
        try:
            gufunc = guvectorize(layout, nopython=True)(function)
            gufunc.gufunc_builder.nb_func.cache = _NumbaCache(store)
            gufunc.add(types)
            return gufunc.build_ufunc().ufunc
        except AttributeError:
            pass
    return guvectorize([types], layout, nopython=True)(function)


def fixed_tuple() -> Callable[..., Foreign]:
    """A compiled function that takes an array's first few values into registers."""
    if found := private("numba.np.unsafe.ndarray", "to_fixed_tuple"):
        return found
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
