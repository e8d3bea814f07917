"""What a lazy result is computed from: the files that it reads, and every step after them.

Dask's task names prove nothing. They stay the same when a store is rewritten, and some libraries
draw them at random. So each task is digested by what it does, and by the digests of what it takes.
"""

import dataclasses
import importlib.util
import os
import re
import sysconfig
from collections.abc import Iterable, Mapping
from functools import cache
from types import MappingProxyType
from typing import Any

import numpy as np
import xarray as xr
import zarr
from dask.task_spec import Alias, DataNode, List, Task, TaskRef
from xarray.backends import CachingFileManager

from xpheno.cf import inputs_of
from xpheno.chunks import View, block_keys, referred_key, tasks_behind
from xpheno.kernels import Digest, Doubt, Walker, hashed
from xpheno.paths import state_of, token

_RANDOM_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")  # of handles and locks
_OF_LAYOUT = re.compile(r"^[0-7]$|transpose|^'(axes|numpy[\w.]*)'$")
_DATA_FILES = (".nc", ".nc4", ".h5", ".hdf5", ".zarr", ".grib", ".grb", ".tif", ".npy")
_INSTALLED = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


@cache
def _is_installed(package: str) -> bool:
    """Whether it is xpheno, or lies among the installed packages and not with the user's files."""
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        return False
    places = [spec.origin or "", *(spec.submodule_search_locations or ())] if spec else []
    installed = any(place.startswith(_INSTALLED) or "site-packages" in place for place in places)
    return package != "__main__" and (installed or package == "xpheno")


class GraphFingerprint(Walker):
    """`inputs` may not be written to; `steps` is a digest; `doubts` name what it cannot cover."""

    def __init__(self, dataset: xr.Dataset) -> None:
        super().__init__()
        self.inputs = set(inputs_of(dataset))
        self._read: dict[str, Mapping[str, object]] = {}  # with the options that open each
        self._values: set[str] = set()  # all that the steps are made of, wherever it stands
        given, tasks = tasks_behind(dataset)
        if tasks is None:
            self.doubts.add("tasks of this version of dask")
        self._tasks = dict.fromkeys(given, Digest())
        for key, task in (tasks or given).items():
            self._tasks[key] = self.digest(task)
        self.steps = self.fingerprint(
            {
                name: v if v.chunks is None else [self._tasks[key] for key in block_keys(v)]
                for name, v in dataset.variables.items()
            }
        )
        self.inputs |= set(self._read)
        # xsdba orders dimensions anew in each process, so that equal work has other steps.
        shuffles = any(value.startswith("'xsdba") for value in self._values)
        kept = sorted(value for value in self._values if not _OF_LAYOUT.search(value))
        self.ingredients = hashed(" ".join(kept)) if shuffles else None

    def states(self) -> dict[str, str]:
        """Of all that the tasks read, as it is at this moment."""
        return {url: state_of(url, options) for url, options in sorted(self._read.items())}

    def is_library(self, module: object) -> bool:
        """Tasks run much installed code, which counts by its name, as dask's own does."""
        return super().is_library(module) or _is_installed(str(module).partition(".")[0])

    def literal(self, value: object) -> Digest:
        if isinstance(value, str):
            if value.endswith(_DATA_FILES) and os.path.exists(value):
                self._read[os.path.abspath(value)] = {}
            value = "id" if len(value) == 36 and _RANDOM_ID.fullmatch(value) else value
        digest = super().literal(value)
        self._values.add(digest)
        return digest

    def parts(self, value: Any) -> Iterable[object]:
        if type(value) in (tuple, list):
            return value
        if isinstance(value, dict | MappingProxyType):
            # A history has time stamps, and changes no value.
            kept = [(k, v) for k, v in value.items() if k != "history" or not isinstance(v, str)]
            return sorted(Digest(f"{self.digest(key)}:{self.digest(item)}") for key, item in kept)
        if isinstance(value, TaskRef | Alias | Task | DataNode):
            return self._task_parts(value)
        if isinstance(value, np.ndarray):
            return self._array_parts(value)
        if isinstance(value, View):
            files = [stretch.stored.file for stretch in value.stretches]
            self._read |= {file.path: file.options or {} for file in files if file}
            if all(files):
                return [token(value)]  # as it names its task
        if isinstance(value, xr.Dataset):
            return dict(value.variables), value.attrs
        if isinstance(value, xr.DataArray):
            return value.variable, dict(value.coords.variables)
        if isinstance(value, xr.IndexVariable):
            return value.dims, value.values, value.attrs
        if isinstance(value, xr.Variable):  # its encoding names files that it no longer reads
            value = value.copy(deep=False)
            value.attrs = dict(value.attrs)
            value.encoding = {}
        if re.search("Lock$|^lock$", type(value).__name__):
            return []
        is_record = dataclasses.is_dataclass(value) and type(value).__module__.startswith("xpheno.")
        if is_record and not hasattr(value, "fingerprint_parts"):  # without what it has cached
            return [getattr(value, field.name) for field in dataclasses.fields(value)]
        return self._stored(value) or super().parts(value)

    def _task_parts(self, task: Any) -> Iterable[object]:
        if isinstance(task, DataNode):
            return [task.value]
        if not isinstance(task, Task):
            unseen = Doubt("data that only the cluster holds, or tasks that dask has fused")
            return [self._tasks.get(referred_key(task)) or unseen]
        if task.func is dict and len(task.args) == 1:
            (pairs,) = task.args  # xarray's map_blocks lists them in the order of a set
            pairs = pairs.args if isinstance(pairs, List) else pairs
            if isinstance(pairs, tuple | list):
                return sorted(map(self.digest, pairs))
        return task.func, task.args, task.kwargs

    def _array_parts(self, array: np.ndarray) -> Iterable[object]:
        if isinstance(array, np.memmap) and array.filename:
            self._read[array.filename] = {}
        if array.dtype.kind in "OT" or np.ma.isMA(array):
            return super().parts(array)
        content = Walker().digest(array)
        is_map = array.dtype.kind == "f" and array.size <= 2**18  # such as a tile's latitudes
        self._values.add(hashed(np.sort(array, None)) if is_map else content)
        return [content]

    def _stored(self, value: object) -> list[object]:
        """Notes the file behind one of xarray's or zarr's handles, and names the handle."""
        if isinstance(value, CachingFileManager):
            parts = [part for part in value.__getstate__() if isinstance(part, tuple)]
            names = [
                os.fspath(p) for item in parts for p in item if isinstance(p, str | os.PathLike)
            ]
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
