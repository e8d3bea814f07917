"""Writes a dataset as Zarr, so that a killed run resumes and never passes for a finished one.

All goes to `<path>.partial`: `job.json` says whose it is, `store` is the store without its root
metadata, so that nothing can open it, and `done` has a mark for each block that is written.
Only a whole store is moved to `<path>`.
"""

import json
import os
import posixpath
import shutil
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef
from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from xpheno import paths
from xpheno._errors import Argument, InputError, OutputExistsError, PhenoError, some
from xpheno._version import VERSION
from xpheno.cf import by_year
from xpheno.engine import run_tasks
from xpheno.export.graph_fingerprint import GraphFingerprint
from xpheno.export.storable import require_format, storable
from xpheno.export.zarr_layout import CODEC, ROOT_FILES, Chunking, chunked, skeleton

_MARK = "xpheno_job"

_RESUME = "If you know that the values are the same, pass " + Argument("resume", True)


@dataclass(frozen=True)
class _Staging:
    """The `.partial` folder; small, so that it can travel with every task."""

    filesystem: AbstractFileSystem
    folder: str
    run: str = ""  # a file that is there only as long as the folder is this run's

    def at(self, *parts: str) -> str:
        return posixpath.join(self.folder, *parts)

    def has(self, *parts: str) -> bool:
        return self.filesystem.exists(self.at(*parts))

    def write(self, *parts: str, content: bytes) -> None:
        self.filesystem.makedirs(posixpath.dirname(self.at(*parts)), exist_ok=True)
        self.filesystem.pipe_file(self.at(*parts), content)

    def names(self, *parts: str) -> set[str]:
        self.filesystem.invalidate_cache()
        entries = self.filesystem.ls(self.at(*parts), detail=False) if self.has(*parts) else []
        return {posixpath.basename(entry.rstrip("/")) for entry in entries}


class _UnsharedError(PhenoError, OSError):
    def __str__(self) -> str:
        return (
            f"The workers do not find this run's {self.args[0]}. Write to a place that every "
            "worker shares, such as a network disk or an object store, and leave it there."
        )


def _write_block(
    staging: _Staging, chunking: Chunking, origin: tuple[int, ...], mark: str, block: np.ndarray
) -> None:
    if not staging.has("runs", staging.run):
        raise _UnsharedError(staging.folder)
    for path, content in chunking.files(origin, np.asarray(block)):
        staging.write("store", path, content=content)
    staging.write("done", mark, content=b"")


def _is_stored(
    staging: _Staging, chunking: Chunking, origin: tuple[int, ...], mark: str, block: np.ndarray
) -> bool:
    return all(
        CODEC.decode(content)
        == CODEC.decode(staging.filesystem.cat_file(staging.at("store", path)))
        for path, content in chunking.files(origin, np.asarray(block))
    )


def _remove(filesystem: AbstractFileSystem, path: str) -> None:
    """fsspec's own `rm` would take the path for a pattern."""
    if isinstance(filesystem, LocalFileSystem) and os.path.isdir(path):
        shutil.rmtree(path)
        return
    for name, info in sorted(filesystem.find(path, withdirs=True, detail=True).items())[::-1]:
        if info["type"] != "directory":
            filesystem.rm_file(name)
        else:
            with suppress(OSError):  # object stores have no folders
                filesystem.rmdir(name)
    filesystem.invalidate_cache()


def _is_store(filesystem: AbstractFileSystem, path: str) -> bool:
    """Whether a folder is a Zarr group, and holds nothing else."""
    names = _Staging(filesystem, path).names()
    return bool(names & set(ROOT_FILES)) and all(
        (name.startswith(".") and name != ".git")
        or name == "zarr.json"
        or any(filesystem.exists(f"{path}/{name}/{f}") for f in ("zarr.json", ".zarray", ".zgroup"))
        for name in names
    )


def _changed(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return sorted(path for path in {*before, *now} if before.get(path) != now.get(path))


class _Writer:
    def __init__(
        self, dataset: xr.Dataset, url: str, zarr_format: int, options: Mapping[str, object]
    ) -> None:
        path = paths.local_path(url) if "::" not in url or "://" not in url else None
        self.shown, self.zarr_format, self.local = url, zarr_format, path is not None
        self.target: str
        self.filesystem, self.target = (
            (LocalFileSystem(), os.path.realpath(path)) if path else paths.file_system(url, options)
        )
        self.staging = _Staging(self.filesystem, f"{self.target}.partial")
        self.evidence = GraphFingerprint(dataset)
        for output in (url, f"{self.target if self.local else url}.partial"):
            paths.protect_inputs(output, self.evidence.inputs)
        if self.local:
            paths.require_folder(url, Path(self.target))
        self.dataset, self.chunkings = chunked(dataset, zarr_format)
        coords = self.dataset.coords.to_dataset()
        ordered = coords.transpose(*sorted(coords.dims, key=str))
        held = {
            name: (dict(v.sizes), dict(v.chunksizes), v.dtype.str, v.attrs)
            for name, v in self.dataset.variables.items()
        }
        self.outline = self.evidence.digest([VERSION, zarr_format, held, ordered, dataset.attrs])
        self.states = self.evidence.states()

    def check_target(self, overwrite: bool) -> None:
        filesystem, target = self.filesystem, self.target
        if not filesystem.exists(target) or (self.staging.has("publishing") and not self.local):
            return
        if filesystem.isdir(target) and not filesystem.ls(target):
            return
        if not filesystem.isdir(target) or not _is_store(filesystem, target):
            raise OutputExistsError(
                f"{self.shown} exists and is not just a Zarr store, so it is never replaced. "
                "Choose another path."
            )
        if not overwrite:
            raise paths.refuse_existing(self.shown)

    def _objection(self, earlier: Mapping[str, object]) -> str | None:
        """Why an earlier run with the same outline may have computed other values."""
        states = earlier.get("inputs")
        if changed := _changed(states if isinstance(states, dict) else {}, self.states):
            return f"with other inputs: {some(changed, 3)} changed since"
        unknown = [path for path, state in self.states.items() if state == paths.UNKNOWN_STATE]
        if unknown := unknown + sorted(self.evidence.doubts):
            return f"whose input cannot be shown to be the same, as it includes {some(unknown, 3)}"
        ingredients = self.evidence.ingredients
        alike = ingredients and earlier.get("ingredients") == ingredients
        if earlier.get("steps") != self.evidence.steps and not (
            alike and self._sample_is_the_same()
        ):
            return (
                "with other inputs or parameters: values in memory, or steps between the files "
                "and the result, differ or are random"
            )
        return None

    def _order(self) -> dict[str, list[str]]:
        return {str(k): list(map(str, v.dims)) for k, v in self.dataset.variables.items()}

    def _order_as(self, dims: Mapping[str, list[str]]) -> None:
        variables = {k: v.transpose(*dims[str(k)]) for k, v in self.dataset.variables.items()}
        turned = {k: v for k, v in variables.items() if v.dims != self.dataset.variables[k].dims}
        self.dataset, self.chunkings = chunked(self.dataset.assign(turned), self.zarr_format)

    def claim(self, overwrite: bool, resume: bool) -> None:
        """Takes over this job's unfinished work, or starts afresh."""
        staging, earlier, keep, own_order = self.staging, {}, False, self._order()
        if self.local and staging.has("replaced") and not os.path.exists(self.target):
            os.rename(staging.at("replaced"), self.target)  # killed between the two renames
            self.check_target(overwrite)
        if staging.has("job.json"):
            with suppress(ValueError):
                earlier = json.loads(self.filesystem.cat_file(staging.at("job.json")))
        is_ours = isinstance(earlier, dict) and _MARK in earlier
        if self.filesystem.isfile(staging.folder) or (
            not is_ours and staging.names() - {"job.json"}
        ):
            raise OutputExistsError(
                f"{self.shown}.partial is in the way. Move it, or choose another path."
            )
        if is_ours and staging.names("done") and staging.has("store"):
            objection: str | None = "with other inputs or parameters"
            way_on = "Repeat that call to finish it"
            if earlier[_MARK] == self.outline:
                self._order_as(earlier["dims"])
                objection = None if resume else self._objection(earlier)
                way_on = _RESUME
            if objection and not overwrite:
                raise OutputExistsError(
                    f"{self.shown}.partial holds an unfinished run {objection}. "
                    + way_on
                    + ". To discard it and start again, pass "
                    + paths.OVERWRITE
                )
            keep = not objection
            if objection and earlier[_MARK] == self.outline:
                self._order_as(own_order)
        # Workers of an earlier run that are still alive lose their right to write first.
        self._clear("runs", *([] if keep else ["done", "store", "replaced"]))
        job: dict[str, object] = {
            _MARK: self.outline,
            "steps": self.evidence.steps,
            "inputs": self.states,
        }
        job |= {"ingredients": self.evidence.ingredients, "dims": self._order()}
        if job != earlier:
            staging.write("job.json", content=json.dumps(job).encode())
        files = skeleton(self.dataset, self.chunkings, self.zarr_format)
        self.root = {name: files.pop(name) for name in ROOT_FILES if name in files}
        for name, content in files.items():
            staging.write("store", name, content=content)
        self.staging = replace(staging, run=uuid.uuid4().hex)
        self.staging.write("runs", self.staging.run, content=b"")

    def _clear(self, *names: str) -> None:
        for name in names:
            if self.staging.has(name):
                _remove(self.filesystem, self.staging.at(name))

    def _blocks(self) -> dict[str, tuple[str, tuple[int, ...]]]:
        """The variable and place of each lazy block, by its mark."""
        lazy = {str(k): v.data for k, v in self.dataset.variables.items() if v.chunks is not None}
        return {
            ".".join(map(str, (number, *at))): (name, at)
            for number, name in enumerate(sorted(lazy))
            for at in np.ndindex(*lazy[name].numblocks)
        }

    def _run(
        self, work: Callable[..., object], marks: Iterable[str], activity: str
    ) -> list[object]:
        label, blocks, arrays, tasks = f"write-{uuid.uuid4().hex}", self._blocks(), {}, {}
        for number, mark in enumerate(marks):
            name, at = blocks[mark]
            array = arrays[name] = self.dataset.variables[name].data
            origin = tuple(n * sizes[0] for n, sizes in zip(at, array.chunks, strict=True))
            key, block = (label, number), TaskRef((array.name, *at))
            tasks[key] = Task(key, work, self.staging, self.chunkings[name], origin, mark, block)
        graph = HighLevelGraph.from_collections(label, tasks, list(arrays.values()))  # type: ignore[arg-type]
        return run_tasks(graph, list(tasks), activity) if tasks else []

    def _sample_is_the_same(self) -> bool:
        """Computes the first and last finished block of each variable again."""
        done, marks = self.staging.names("done"), defaultdict[str, list[str]](list)
        for mark, (name, _) in self._blocks().items():
            marks[name] += [mark] * (mark in done)
        sample = {mark for block in marks.values() for mark in block[:1] + block[-1:]}
        return all(self._run(_is_stored, sample, "Checking"))

    def write_blocks(self) -> None:
        marks, done = self._blocks().keys(), self.staging.names("done")
        self._run(_write_block, [mark for mark in marks if mark not in done], "Writing")
        if marks - self.staging.names("done") or not self.staging.has("runs", self.staging.run):
            raise _UnsharedError(self.staging.folder)
        if changed := _changed(self.states, self.evidence.states()):
            raise InputError(
                f"The input {some(changed, 3)} changed during the run, so the result may mix old "
                "and new values. Start again with " + paths.OVERWRITE + ". " + _RESUME + "."
            )

    def publish(self) -> None:
        filesystem, staging, store = self.filesystem, self.staging, self.staging.at("store")
        if self.local:
            self._clear("replaced")
            for name, content in self.root.items():
                staging.write("store", name, content=content)
            paths.put_in_place(store, self.target, aside=staging.at("replaced"))
        else:
            # Without renames, the root's metadata goes first and comes last.
            staging.write("publishing", content=b"")
            for path in (*(f"{self.target}/{name}" for name in ROOT_FILES), self.target):
                if filesystem.exists(path):
                    _remove(filesystem, path)
            for file in filesystem.find(store):
                copy = self.target + file.removeprefix(store)
                filesystem.makedirs(posixpath.dirname(copy), exist_ok=True)
                filesystem.cp_file(file, copy)
            for name, content in self.root.items():
                filesystem.pipe_file(f"{self.target}/{name}", content)
        # `job.json` goes last, so that a kill leaves the folder recognisably ours.
        self._clear("publishing", "runs", "done", "store", "replaced", "")


def write_zarr(
    dataset: xr.Dataset,
    path: paths.PathLike,
    overwrite: bool = False,
    zarr_format: int = 3,
    storage_options: Mapping[str, object] | None = None,
    resume: bool = False,
) -> None:
    if zarr_format not in (2, 3):
        raise InputError(f"zarr_format must be 2 or 3, not {zarr_format!r}.")
    require_format(path, "zarr")
    stored = storable(by_year(dataset))
    writer = _Writer(stored, paths.text_of(path), zarr_format, storage_options or {})
    with paths.sole_writer(writer.filesystem, writer.target) as confirm:
        writer.check_target(overwrite)
        writer.claim(overwrite, resume)
        writer.write_blocks()
        confirm()
        writer.check_target(overwrite)  # the run may have taken hours
        writer.publish()
