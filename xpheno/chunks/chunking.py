"""Chunks stored variables for dask: by season where the storage allows, never across its grain."""

import itertools
import math
import uuid
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xpheno._compat import is_in_memory, provenance
from xpheno.cf import DAY, Calendar, TimeAxis, spacing
from xpheno.chunks.views import FileSeries, OpenedVariable, Stretch, View, clip, read_view
from xpheno.paths import UNKNOWN_STATE, InputFile, is_url, state_of, token

if TYPE_CHECKING:
    import dask.array as da

CHUNK_BYTES = 2**28  # holds one EUR-11 year
_MOST_LISTED = 10_000  # chunks of a remote variable, to learn their state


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


def describe(
    name: str, variable: xr.Variable, time_axis: int, step: int, grain: Sequence[int]
) -> FileSeries:
    """The record of a stored variable whose values come every `step` seconds."""
    dtype = variable.dtype if variable.dtype.kind == "f" else np.result_type(variable.dtype, "f4")
    shape = tuple(0 if axis == time_axis else size for axis, size in enumerate(variable.shape))
    streams = grain[time_axis] <= max(DAY // step, 1)
    return FileSeries(name, shape, time_axis, dtype.name, variable.attrs.get("units"), streams)


def _season_lengths(years: np.ndarray, per_day: int, most: int) -> tuple[int, ...]:
    """Chunk lengths along time: a year each, or whole days up to `most` steps."""
    most = max(most // per_day, 1) * per_day
    counts = np.unique(years, return_counts=True)[1].tolist()
    return tuple(length for count in counts for length in even_lengths(count, most))


def _grain_lengths(
    stretches: Sequence[Stretch], grain: int, steps: int, least: int
) -> tuple[int, ...]:
    """Whole stored chunks, joined until they span `least` steps."""
    cuts = [0]
    for part in stretches:
        for cut in [part.at, *range(part.at + -part.start % grain, part.at + part.length, grain)]:
            if cut - cuts[-1] >= least:
                cuts.append(cut)
    return tuple(np.diff([*cuts, steps]).tolist())


def _tile(series: FileSeries, grain: Sequence[int], steps: int) -> list[int]:
    """Whole stored chunks in space, as many as fit in one dask chunk of `steps`."""
    tile = [steps if axis == series.time_axis else side for axis, side in enumerate(grain)]
    if math.prod(grain) * np.dtype(series.dtype).itemsize >= CHUNK_BYTES // 32:
        return tile  # joining such chunks would cost a copy, and spare few tasks
    for axis in reversed(range(len(tile))):
        if axis != series.time_axis:
            fit = CHUNK_BYTES // 2 // (math.prod(tile) * np.dtype(series.dtype).itemsize)
            tile[axis] = min(tile[axis] * max(fit, 1), series.shape[axis])
    return tile


def lazy_array(
    series: FileSeries,
    grain: Sequence[int],
    stretches: Sequence[Stretch],
    calendar: Calendar,
    seconds: np.ndarray,
) -> "da.Array":
    """A dask array of views. `grain` is the shape of a stored chunk; stretches are in order."""
    import dask.array as da
    from dask.task_spec import Task

    time, per_day = series.time_axis, max(DAY // spacing(seconds), 1)
    years = np.sort(calendar.year_and_day(seconds // DAY)[0])
    step_bytes = math.prod(filter(None, series.shape)) * np.dtype(series.dtype).itemsize
    seasons = _season_lengths(years, per_day, CHUNK_BYTES // step_bytes)
    if series.streams:
        lengths, tile = seasons, list(series.shape)
    else:
        least = min(60 * per_day, CHUNK_BYTES // 4 // step_bytes + 1)
        lengths = _grain_lengths(stretches, grain[time], seconds.size, least)
        tile = _tile(series, grain, max(*lengths, min(366 * per_day, seconds.size)))
    chunks = tuple(
        lengths if axis == time else even_lengths(size, tile[axis])
        for axis, size in enumerate(series.shape)
    )

    name = f"open-{series.name}-{token(series, stretches, chunks)}"
    starts = [part.at for part in stretches]
    held = []
    for span in slices(lengths):
        near = slice(max(bisect_right(starts, span.start) - 1, 0), bisect_left(starts, span.stop))
        held.append(clip(stretches[near], span.start, span.stop))
    tasks = {}
    for block in itertools.product(*(enumerate(slices(sizes)) for sizes in chunks)):
        at = tuple(number for number, _ in block)
        index = [range(part.start, part.stop) for _, part in block]
        index[time] = range(len(index[time]))
        view = View(series, held[at[time]], tuple(index))
        tasks[name, *at] = Task((name, *at), read_view, view)
    array = da.Array(tasks, name, chunks, meta=np.empty((0,) * len(chunks), series.dtype))
    if array.npartitions == 1 and not series.streams:
        return array.rechunk({time: seasons})  # one read, shared by its seasons
    return array


def opened_variable(
    file: InputFile, name: str, variable: xr.Variable, dims: tuple[str, ...]
) -> OpenedVariable:
    """One that xpheno has opened itself. A Zarr store's state is that of the variable's chunks."""
    chunks = variable.size / math.prod(stored_chunks(variable, 0)) if file.format == "zarr" else 0
    if file.format == "zarr" and (not is_url(file.path) or chunks <= _MOST_LISTED):
        file = file.zarr_variable(name)
    return OpenedVariable(file, token(name, variable.dims, variable.shape), dims, variable)


def _sample(variable: xr.Variable, time: int) -> bytes:
    """One step of the middle chunk. It tells apart two files that had one path in turn."""
    sides = list(stored_chunks(variable, time))
    sides[time] = 1
    starts = [size // 2 // side * side for size, side in zip(variable.shape, sides, strict=True)]
    key = tuple(slice(start, start + side) for start, side in zip(starts, sides, strict=True))
    return variable[key].values.tobytes()


def stream_variable(name: str, variable: xr.Variable, axis: TimeAxis) -> "np.ndarray | da.Array":
    """A variable's data; as a dask array if xarray opened it without reading or chunking it."""
    if variable.chunks is not None or is_in_memory(variable):
        return variable.data
    time, dims = variable.get_axis_num(axis.dim), tuple(map(str, variable.dims))
    # Where nothing proves what the values are, no other task shares their name.
    file, identity = None, uuid.uuid4().hex
    if origin := provenance(variable):
        path, inside, steps = origin
        file = InputFile(path, UNKNOWN_STATE)
        if not is_url(path):  # of a URL, xarray does not tell the options that open it
            file = file.zarr_variable(inside) if inside else replace(file, state=state_of(path))
        with suppress(Exception):  # computing will name the fault
            identity = token(steps, dims, _sample(variable, time))
    grain = stored_chunks(variable, time)
    return lazy_array(
        describe(name, variable, time, axis.step, grain),
        grain,
        [Stretch(OpenedVariable(file, identity, dims, variable), 0, axis.seconds.size, 0)],
        axis.calendar,
        axis.seconds,
    )
