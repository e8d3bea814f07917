"""Chunks stored variables for dask: by season where the storage allows, never across its grain."""

import hashlib
import itertools
import math
import os
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xpheno._compat import is_in_memory
from xpheno.cf import DAY, Calendar, TimeAxis, spacing
from xpheno.files.views import OpenedVariable, Run, Stored, View, clip_runs, read_view

CHUNK_BYTES = 2**28  # holds one EUR-11 year


def token(*parts: object) -> str:
    """A name for things whose repr tells them apart, the same in every process."""
    return hashlib.blake2b(repr(parts).encode(), digest_size=16).hexdigest()


def slices(lengths: Sequence[int]) -> list[slice]:
    return [slice(a, b) for a, b in itertools.pairwise([0, *itertools.accumulate(lengths)])]


def even_lengths(size: int, length: int) -> tuple[int, ...]:
    whole, rest = divmod(size, length)
    return (length,) * whole + ((rest,) if rest else ())


def stored_chunks(variable: xr.Variable, time_axis: int) -> tuple[int, ...]:
    """The blocks in which a variable can be read from its file."""
    if preferred := variable.encoding.get("preferred_chunks"):
        return tuple(
            min(int(np.max(preferred.get(dim, size))), size) for dim, size in variable.sizes.items()
        )
    return tuple(1 if axis <= time_axis else size for axis, size in enumerate(variable.shape))


def describe(name: str, variable: xr.Variable, time_axis: int, step: int) -> Stored:
    dtype = variable.dtype if variable.dtype.kind == "f" else np.result_type(variable.dtype, "f4")
    return Stored(
        name,
        tuple(map(str, variable.dims)),
        tuple(0 if axis == time_axis else size for axis, size in enumerate(variable.shape)),
        time_axis,
        dtype.name,
        variable.attrs.get("units"),
        streams=stored_chunks(variable, time_axis)[time_axis] <= max(DAY // step, 1),
    )


def _season_lengths(years: np.ndarray, per_day: int, most: int) -> tuple[int, ...]:
    most = max(most // per_day, 1) * per_day
    counts = np.unique(years, return_counts=True)[1].tolist()
    return tuple(length for count in counts for length in even_lengths(count, most))


def _grain_lengths(runs: Sequence[Run], grain: int, steps: int, least: int) -> tuple[int, ...]:
    """Whole stored chunks, joined until they span `least` steps."""
    cuts = [0]
    for run in runs:
        for cut in [run.at, *range(run.at + -run.start % grain, run.at + run.length, grain)]:
            if cut - cuts[-1] >= least:
                cuts.append(cut)
    return tuple(np.diff([*cuts, steps]).tolist())


def _tile(variable: Stored, grain: Sequence[int], steps: int) -> list[int]:
    """Whole stored chunks in space, as many as fit in one dask chunk of `steps`."""
    tile = [steps if axis == variable.time_axis else side for axis, side in enumerate(grain)]
    for axis in reversed(range(len(tile))):
        if axis != variable.time_axis:
            fit = CHUNK_BYTES // 2 // (math.prod(tile) * np.dtype(variable.dtype).itemsize)
            tile[axis] = min(tile[axis] * max(fit, 1), variable.shape[axis])
    return tile


def lazy_array(
    variable: Stored,
    grain: Sequence[int],
    runs: Sequence[Run],
    calendar: Calendar,
    seconds: np.ndarray,
) -> Any:
    """A dask array of views. `grain` is the shape of a stored chunk; runs are in time order."""
    import dask.array as da
    from dask.task_spec import Task

    time, per_day = variable.time_axis, max(DAY // spacing(seconds), 1)
    years = np.sort(calendar.year_and_day(seconds // DAY)[0])
    step_bytes = math.prod(filter(None, variable.shape)) * np.dtype(variable.dtype).itemsize
    seasons = _season_lengths(years, per_day, CHUNK_BYTES // step_bytes)
    if variable.streams:
        lengths, tile = seasons, list(variable.shape)
    else:
        least = min(60 * per_day, CHUNK_BYTES // 4 // step_bytes + 1)
        lengths = _grain_lengths(runs, grain[time], seconds.size, least)
        tile = _tile(variable, grain, max(*lengths, min(366 * per_day, seconds.size)))
    chunks = tuple(
        lengths if axis == time else even_lengths(size, tile[axis])
        for axis, size in enumerate(variable.shape)
    )

    name, starts = f"open-{variable.name}-{token(variable, runs, chunks)}", [run.at for run in runs]
    held = [
        clip_runs(
            runs[max(bisect_right(starts, s.start) - 1, 0) : bisect_left(starts, s.stop)],
            s.start,
            s.stop,
        )
        for s in slices(lengths)
    ]
    tasks = {}
    for block in itertools.product(*(enumerate(slices(sizes)) for sizes in chunks)):
        at = tuple(number for number, _ in block)
        index = [range(part.start, part.stop) for _, part in block]
        index[time] = range(len(index[time]))
        view = View(variable, held[at[time]], tuple(index))
        tasks[name, *at] = Task((name, *at), read_view, view)
    array = da.Array(tasks, name, chunks, meta=np.empty((0,) * len(chunks), variable.dtype))
    if array.npartitions == 1 and not variable.streams:
        return array.rechunk({time: seasons})  # one read, shared by its seasons
    return array


def open_variable(name: str, variable: xr.Variable, *identity: object) -> OpenedVariable:
    path = variable.encoding.get("source")
    changed = os.stat(path).st_mtime_ns if path and os.path.exists(path) else None
    return OpenedVariable(token(name, path, changed, variable.shape, identity), variable)


def _selection(variable: xr.Variable) -> str:
    """Which part of its file a variable is. Its own token would differ from process to process."""
    from dask.base import tokenize

    if "source" not in variable.encoding:
        return tokenize(variable._data)
    layers = []
    wrapper: Any = variable._data
    while wrapper is not None:
        group = getattr(getattr(wrapper, "datastore", None), "_group", None)
        key = getattr(getattr(wrapper, "key", None), "tuple", None)
        layers.append((type(wrapper).__name__, key, group, getattr(wrapper, "variable_name", None)))
        wrapper = getattr(wrapper, "array", None)
    return tokenize(layers, variable.dims)


def stream_variable(name: str, variable: xr.Variable, axis: TimeAxis) -> Any:
    """A variable's data; as a dask array if xarray opened it without reading or chunking it."""
    if variable.chunks is not None or is_in_memory(variable):
        return variable.data
    time = variable.get_axis_num(axis.dim)
    store = open_variable(name, variable, _selection(variable))
    return lazy_array(
        describe(name, variable, time, axis.step),
        stored_chunks(variable, time),
        [Run(store, 0, axis.seconds.size, 0)],
        axis.calendar,
        axis.seconds,
    )
