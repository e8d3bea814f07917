"""Writes a dataset as Zarr, so that a killed run resumes and never passes for a finished one.

All goes to `<path>.partial`: `job.json` says whose it is, `store` is the store without its root
metadata, so that nothing can open it, and `done` has a mark for each block that is written.
Only a whole store is moved to `<path>`.
"""

import json
import os
import posixpath
import uuid
from dataclasses import dataclass
from typing import Any

import fsspec
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from fsspec.implementations.local import LocalFileSystem

from xpheno._errors import InputError, OutputExistsError, PhenoError
from xpheno._version import VERSION
from xpheno.engine import run_tasks
from xpheno.export.zarr_layout import ROOT_FILES, Chunking, Layout

_MARK = "xpheno_job"


@dataclass(frozen=True)
class _Staging:
    """The `.partial` folder; small, so that it can travel with every task."""

    url: str
    options: dict[str, Any]

    def locate(self, *parts: str) -> tuple[Any, str]:
        filesystem, path = fsspec.url_to_fs(self.url, **self.options)
        return filesystem, posixpath.join(path, *parts)

    def write(self, *parts: str, content: bytes) -> None:
        filesystem, path = self.locate(*parts)
        filesystem.makedirs(posixpath.dirname(path), exist_ok=True)
        filesystem.pipe_file(path, content)


class _UnsharedError(PhenoError, OSError):
    def __str__(self) -> str:
        return (
            f"The workers and this process do not see the same {self.args[0]}. Write to a place "
            "that every worker shares, such as a network disk or an object store."
        )


def _write_block(
    staging: _Staging, chunking: Chunking, origin: tuple[int, ...], mark: str, block: Any
) -> None:
    filesystem, root = staging.locate("root.json")
    if not filesystem.exists(root):
        raise _UnsharedError(staging.url)
    for path, content in chunking.files(origin, np.asarray(block)):
        staging.write("store", path, content=content)
    staging.write("done", mark, content=b"")


def _is_store(filesystem: Any, path: str) -> bool:
    """Whether a folder is a Zarr group, and holds nothing else."""
    names = {posixpath.basename(entry.rstrip("/")) for entry in filesystem.ls(path, detail=False)}
    if not names & set(ROOT_FILES):
        return False
    return all(
        (name.startswith(".") and name != ".git")
        or name == "zarr.json"
        or any(
            filesystem.exists(f"{path}/{name}/{file}")
            for file in ("zarr.json", ".zarray", ".zgroup")
        )
        for name in names
    )


class _Writer:
    def __init__(
        self, dataset: xr.Dataset, url: str, zarr_format: int, options: dict[str, Any]
    ) -> None:
        self.filesystem, self.target = fsspec.url_to_fs(url, **options)
        self.local = isinstance(self.filesystem, LocalFileSystem)
        if self.local:
            url = self.target = os.path.realpath(self.target)
        self.shown, self.staging = url, _Staging(f"{url}.partial", options)
        self.folder = self.staging.locate()[1].rstrip("/")
        self.layout = Layout(dataset, zarr_format)
        self.job = tokenize(VERSION, zarr_format, self.layout.dataset)

    def _at(self, *parts: str) -> str:
        return posixpath.join(self.folder, *parts)

    def _has(self, *parts: str) -> bool:
        return self.filesystem.exists(self._at(*parts))

    def check_target(self, overwrite: bool) -> None:
        filesystem, target = self.filesystem, self.target
        if not filesystem.exists(target) or (self._has("publishing") and not self.local):
            return
        if filesystem.isdir(target) and not filesystem.ls(target):
            return
        if not filesystem.isdir(target) or not _is_store(filesystem, target):
            raise OutputExistsError(
                f"{self.shown} exists and is not just a Zarr store, so it is never replaced. "
                "Choose another path."
            )
        if not overwrite:
            raise OutputExistsError(
                f"{self.shown} exists. To replace it, pass overwrite=True (--overwrite)."
            )

    def claim(self, overwrite: bool) -> None:
        """Takes over this job's unfinished work, or starts afresh."""
        filesystem = self.filesystem
        if self.local and self._has("replaced") and not filesystem.exists(self.target):
            os.rename(self._at("replaced"), self.target)  # killed between the two renames
            self.check_target(overwrite)
        if self._has():
            entries = (
                filesystem.ls(self.folder, detail=False) if filesystem.isdir(self.folder) else ["?"]
            )
            owner = None
            if self._has("job.json"):
                text = filesystem.cat_file(self._at("job.json"))
                owner = json.loads(text or "{}").get(_MARK)
            if owner == self.job and self._has("root.json"):
                return
            if owner is None and [e for e in entries if not e.endswith("job.json")]:
                raise OutputExistsError(
                    f"{self.staging.url} is in the way. Move it, or choose another path."
                )
            if owner not in (None, self.job) and not overwrite:
                raise OutputExistsError(
                    f"{self.staging.url} holds an unfinished run with other inputs or parameters. "
                    "Repeat that call to finish it, or pass overwrite=True (--overwrite) "
                    "to discard it."
                )
            self._discard()
        self._lay_out()

    def _discard(self) -> None:
        """`job.json` goes last, so that a kill leaves the folder recognisably ours."""
        for name in (
            "root.json",
            "root.tmp",
            "done",
            "store",
            "replaced",
            "publishing",
            "job.json",
        ):
            if self._has(name):
                self.filesystem.rm(self._at(name), recursive=True)
        if self._has():
            self.filesystem.rm(self.folder, recursive=True)

    def _lay_out(self) -> None:
        """Writes coordinates and metadata, holding back the root's."""
        files = self.layout.skeleton()
        root = {name: files.pop(name).decode() for name in ROOT_FILES if name in files}
        self.staging.write("job.json", content=json.dumps({_MARK: self.job}).encode())
        for name, content in files.items():
            self.staging.write("store", name, content=content)
        self.staging.write("root.tmp", content=json.dumps(root).encode())
        self.filesystem.mv(self._at("root.tmp"), self._at("root.json"))

    def _done(self) -> set[str]:
        self.filesystem.invalidate_cache()
        marks = self.filesystem.ls(self._at("done"), detail=False) if self._has("done") else []
        return {posixpath.basename(mark) for mark in marks}

    def write_blocks(self) -> None:
        done, marks = self._done(), set()
        tasks: dict[Any, Any] = {}
        lazy, label = self.layout.lazy_arrays, f"write-{uuid.uuid4().hex}"
        for number, (name, array) in enumerate(lazy.items()):
            for at in np.ndindex(*array.numblocks):
                marks.add(mark := ".".join(map(str, (number, *at))))
                if mark not in done:
                    key, chunking = (label, len(tasks)), self.layout.chunkings[name]
                    origin = tuple(n * sizes[0] for n, sizes in zip(at, array.chunks, strict=True))
                    block = TaskRef((array.name, *at))
                    tasks[key] = Task(
                        key, _write_block, self.staging, chunking, origin, mark, block
                    )
        if tasks:
            run_tasks(
                HighLevelGraph.from_collections(label, tasks, list(lazy.values())),
                list(tasks),
                "Writing",
            )
        if marks - self._done():
            raise _UnsharedError(self.staging.url)

    def publish(self) -> None:
        filesystem, root = (
            self.filesystem,
            json.loads(self.filesystem.cat_file(self._at("root.json"))),
        )
        if self.local:
            if self._has("store"):
                for name, text in root.items():
                    filesystem.pipe_file(self._at("store", name), text.encode())
                if filesystem.exists(self.target):
                    os.rename(self.target, self._at("replaced"))
                os.rename(self._at("store"), self.target)
        else:
            # Without renames, the root's metadata goes first and comes last.
            filesystem.pipe_file(self._at("publishing"), b"")
            for name in ROOT_FILES:
                if filesystem.exists(f"{self.target}/{name}"):
                    filesystem.rm_file(f"{self.target}/{name}")
            if filesystem.exists(self.target):
                filesystem.rm(self.target, recursive=True)
            for file in filesystem.find(self._at("store")):
                copy = self.target + file.removeprefix(self._at("store"))
                filesystem.makedirs(posixpath.dirname(copy), exist_ok=True)
                filesystem.cp_file(file, copy)
            for name, text in root.items():
                filesystem.pipe_file(f"{self.target}/{name}", text.encode())
        self._discard()


def write_zarr(
    dataset: xr.Dataset,
    path: str | os.PathLike[str],
    overwrite: bool,
    zarr_format: int,
    storage_options: dict[str, Any] | None,
) -> None:
    if zarr_format not in (2, 3):
        raise InputError(f"zarr_format must be 2 or 3, not {zarr_format!r}.")
    if not isinstance(path, str | os.PathLike) or not (url := os.fspath(path).rstrip("/")):
        raise InputError(f"Give a path or an fsspec URL to write to, not {path!r:.60}.")
    if url.lower().endswith((".nc", ".nc4")):
        raise InputError(f"{url} would be a Zarr store. Name it .zarr, or use xarray's to_netcdf.")
    writer = _Writer(dataset, url, zarr_format, storage_options or {})
    writer.check_target(overwrite)
    writer.claim(overwrite)
    writer.write_blocks()
    writer.check_target(overwrite)  # the run may have taken hours
    writer.publish()
