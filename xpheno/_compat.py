"""Whatever leans on another library's private names, each with a slower public way.

Any release may remove such a name, so they are looked up here alone, and only when needed.
"""

import importlib
import operator
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, Protocol

import numpy as np
import xarray as xr


def private(module: str, name: str) -> Any:
    """None if it is gone."""
    try:
        return getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError):
        return None


def is_in_memory(variable: xr.Variable) -> bool:
    """If xarray no longer tells, the variable is read whole."""
    return bool(getattr(variable, "_in_memory", True))


def is_slicing(function: object) -> bool:
    """Whether a dask task only takes a slice. If unsure, its chunk is computed as any other."""
    return function is operator.getitem or function is private("dask.array.chunk", "getitem")


def as_tasks(graph: Mapping[Any, object]) -> dict[Any, Any] | None:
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
    """Stands in for the cache of a numba function. Any failure means compiling again."""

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
