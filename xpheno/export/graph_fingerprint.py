"""What a lazy result is computed from: the files that it reads, and every step after them.

Dask's task names prove nothing. They stay the same when a store is rewritten, and some libraries
draw them at random. So each task is digested by what it does, and by the digests of what it takes.
"""

import copyreg
import dataclasses
import hashlib
import os
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import xarray as xr
import zarr
from dask.base import tokenize
from dask.core import flatten, toposort
from dask.task_spec import Alias, DataNode, List, Task, TaskRef
from xarray.backends import CachingFileManager

from xpheno._compat import as_tasks
from xpheno.cf import inputs_of
from xpheno.chunks import View
from xpheno.kernels import names_in
from xpheno.paths import state_of

_PLAIN = {int, float, complex, bool, bytes, slice, range, type(None), type(...)}
_RANDOM_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")  # of handles and locks
_OF_LAYOUT = re.compile(r"^[0-7]$|transpose|^'(axes|numpy[\w.]*)'$")
_DATA_FILES = (".nc", ".nc4", ".h5", ".hdf5", ".zarr", ".grib", ".grb", ".tif", ".npy")
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def _short(text: str) -> str:
    return hashlib.blake2b(text.encode(errors="replace"), digest_size=16).hexdigest()


@cache
def _is_library(module: str | None) -> bool:
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    installed = file.startswith(_INSTALLED) or "site-packages" in file
    return package != "__main__" and (installed or package in ("xpheno", *sys.stdlib_module_names))


class _Digest(str):
    """Text that stands for a value, and is not one itself."""


class GraphFingerprint:
    """`inputs` may not be written to; `steps` is a digest; `doubts` name what it cannot cover."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.inputs = set(inputs_of(dataset))
        self.doubts: set[str] = set()
        self._read: dict[str, Mapping[str, object]] = {}  # with the options that open each
        self._tasks: dict[object, str] = {}
        self._values: set[str] = set()  # all that the steps are made of, wherever it stands
        self._seen: dict[int, tuple[str, object]] = {}  # the object keeps its id its own
        if graph := dataset.__dask_graph__():
            wanted = list(flatten(dataset.__dask_keys__()))
            self._follow(dict(graph.cull(set(wanted))))  # type: ignore[attr-defined]
        self.steps = self.digest(
            {
                name: [self._tasks[key] for key in flatten(variable.__dask_keys__())]
                if variable.chunks is not None
                else variable
                for name, variable in dataset.variables.items()
            }
        )
        self.inputs |= set(self._read)
        # xsdba orders dimensions anew in each process, so that equal work has other steps.
        shuffles = any(value.startswith("'xsdba") for value in self._values)
        kept = sorted(value for value in self._values if not _OF_LAYOUT.search(value))
        self.ingredients = _short(repr(kept)) if shuffles else None

    def states(self) -> dict[str, str]:
        """Of all that the tasks read, as it is at this moment."""
        return {url: state_of(url, options) for url, options in sorted(self._read.items())}

    def _follow(self, graph: dict[Any, Any]) -> None:
        if (tasks := as_tasks(graph)) is None:
            self.doubts.add("tasks of this version of dask")
            tasks, order = graph, list(graph)
        else:
            needs = {
                key: set(getattr(t, "dependencies", ())) & tasks.keys() for key, t in tasks.items()
            }
            order = toposort(tasks, dependencies={k: own - {k} for k, own in needs.items()})
        self._tasks = dict.fromkeys(graph, "")
        for key in order:
            self._tasks[key] = self.digest(tasks[key])

    def digest(self, value: object) -> str:
        if isinstance(value, _Digest):
            return value
        if type(value) in _PLAIN:
            self._values.add(text := repr(value))
            return _Digest(text)
        if isinstance(value, str):
            if value.endswith(_DATA_FILES) and os.path.exists(value):
                self._read[os.path.abspath(value)] = {}
            text = "id" if len(value) == 36 and _RANDOM_ID.fullmatch(value) else repr(value)
            self._values.add(text)
            return _Digest(text)
        if id(value) not in self._seen:
            self._seen[id(value)] = "itself", value
            try:
                parts = self._parts(value)
                text = f"{type(value).__name__}({','.join(map(self.digest, parts))})"
            except Exception:  # whatever an unknown object raises when it is taken apart
                self.doubts.add(text := f"a {type(value).__name__} object")
            self._seen[id(value)] = text if len(text) < 64 else _short(text), value
        return _Digest(self._seen[id(value)][0])

    def _parts(self, value: Any) -> Sequence[object]:
        if isinstance(value, tuple | list):
            return value
        if isinstance(
            value, dict | MappingProxyType
        ):  # a history has time stamps, and changes no value
            kept = [p for p in value.items() if p[0] != "history" or not isinstance(p[1], str)]
            return sorted(_Digest(f"{self.digest(key)}:{self.digest(item)}") for key, item in kept)
        if isinstance(value, set | frozenset):
            return sorted(map(self.digest, value))
        if isinstance(value, TaskRef | Alias):
            key = value.target if isinstance(value, Alias) else value.key
            if not (found := self._tasks.get(key)):
                self.doubts.add("data that only the cluster holds, or tasks that dask has fused")
            return [found]
        if isinstance(value, Task) and value.func is dict and len(value.args) == 1:
            (pairs,) = value.args  # xarray's map_blocks lists them in the order of a set
            pairs = pairs.args if isinstance(pairs, List) else pairs
            if isinstance(pairs, tuple | list):
                return sorted(map(self.digest, pairs))
        if isinstance(value, Task):
            return value.func, value.args, value.kwargs
        if isinstance(value, DataNode):
            return [value.value]
        if isinstance(value, np.ndarray):
            if isinstance(value, np.memmap) and value.filename:
                self._read[value.filename] = {}
            if value.dtype.kind in "OT":
                return value.shape, [v if isinstance(v, str) else repr(v) for v in value.flat]
            content = tokenize(value if np.ma.isMA(value) else np.ascontiguousarray(value))
            is_map = value.dtype.kind == "f" and value.size <= 2**18  # such as a tile's latitudes
            self._values.add(tokenize(np.sort(value, None)) if is_map else content)
            return [_Digest(content)]
        if isinstance(value, View):
            files = [stretch.stored.file for stretch in value.stretches]
            self._read |= {file.path: file.options or {} for file in files if file}
            if all(files):
                return [repr(value)]
        if dataclasses.is_dataclass(value) and not isinstance(value, type | zarr.Array):
            by_name = type(value).__reduce__ is not object.__reduce__
            if by_name and type(value).__module__.startswith("xpheno."):
                return [repr(value)]  # a model, with the fingerprint of a user's code
            return [getattr(value, field.name) for field in dataclasses.fields(value)]
        if isinstance(value, xr.Dataset):
            return dict(value.variables), value.attrs
        if isinstance(value, xr.DataArray):
            return value.variable, dict(value.coords.variables)
        if isinstance(value, xr.IndexVariable):
            return value.dims, value.values, value.attrs
        if isinstance(value, xr.Variable):  # its encoding names files that it no longer reads
            value = value.copy(deep=False)
            value.attrs, value.encoding = dict(value.attrs), {}
        if isinstance(value, FunctionType | type | ModuleType | CodeType):
            return self._code(value)
        if type(value).__name__.lower().endswith("lock"):
            return []
        if stored := self._stored(value):
            return stored
        if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):
            return [wrapped]  # by numba, or by a cache
        reduce = copyreg.dispatch_table.get(type(value))  # as NumPy's functions have
        recipe = reduce(value) if reduce else value.__reduce_ex__(4)
        if isinstance(recipe, str):
            return [recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]

    def _code(self, value: FunctionType | type | ModuleType | CodeType) -> list[object]:
        """A library's code counts by its name; a user's by what it does, and all it refers to."""
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, ModuleType):
            return [value.__name__]
        parts: list[object] = [value.__module__, value.__qualname__]
        if isinstance(value, type):
            own = {} if _is_library(value.__module__) else vars(value)
            return [
                *parts,
                *(v for k, v in own.items() if k[0] != "_" or isinstance(v, FunctionType)),
            ]
        if not _is_library(value.__globals__.get("__name__")):
            names = sorted(set(names_in(value.__code__)))
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            modules = [m for m in used if isinstance(m, ModuleType) and not _is_library(m.__name__)]
            parts = [value.__code__, used, [vars(m).get(name) for m in modules for name in names]]
        elif "<" not in value.__code__.co_qualname:
            return parts
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [*parts, cells, value.__defaults__, value.__kwdefaults__]

    def _stored(self, value: object) -> list[object]:
        """Notes the file behind one of xarray's or zarr's handles, and names the handle."""
        if isinstance(value, CachingFileManager):
            parts = [part for part in value.__getstate__() if isinstance(part, tuple)]
            names = [os.fspath(p) for own in parts for p in own if isinstance(p, str | os.PathLike)]
            paths = [name for name in names if "://" in name or os.path.isfile(name)]
            self._read |= {path: {} for path in paths}
            return list(paths)
        if not isinstance(value, zarr.Array):
            return []
        store, options = value.store, {}
        if isinstance(store, zarr.storage.LocalStore):
            root = os.path.abspath(store.root)
        elif isinstance(store, zarr.storage.FsspecStore):
            filesystem = getattr(store.fs, "sync_fs", store.fs)
            root = filesystem.unstrip_protocol(store.path)
            options = {**filesystem.storage_options, "asynchronous": False}
        elif isinstance(store, zarr.storage.ZipStore):
            self._read[os.path.abspath(store.path)] = {}
            return [os.path.abspath(store.path), value.path]
        else:
            raise TypeError  # a doubt
        self.inputs.add(root)
        self._read[f"{root}/{value.path}"] = options
        return [root, value.path]
