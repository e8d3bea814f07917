"""A chunk of a stored variable that is read only when, and as far as, it is needed.

The dask arrays that xpheno opens have these as their tasks. A season task takes the view in
place of the chunk and reads it a few days at a time, so memory does not depend on the chunks.
"""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import xarray as xr

from xpheno._errors import InputError
from xpheno.cf import conversion


@dataclass(frozen=True)
class Stored:
    """A variable as the first of its files describes it."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]  # 0 along time, which differs from file to file
    time_axis: int
    dtype: str
    units: str | None
    streams: bool  # whether a few days can be read without decompressing many more

    def convert_from(self, units: str | None, values: np.ndarray, where: str) -> None:
        """Brings, in place, the values of a file with other units into those of the first."""
        if units == self.units or not (units or self.units):
            return
        if not (found := conversion(str(units), str(self.units))):
            raise InputError(
                f"{self.name!r} has the units {units!r} in {where}, but {self.units!r} in other "
                "files. Correct the units there, or leave it out."
            )
        values[...] = values.astype(np.float64) * found[0] + found[1]


class Store(Protocol):
    def read(self, variable: Stored, key: tuple[slice, ...], out: np.ndarray) -> None:
        """Fills `out` with decoded values; the slices run forwards in steps of one."""


@dataclass(frozen=True)
class OpenedVariable:
    """A store that is a variable which xarray has opened but not read."""

    identity: str
    variable: xr.Variable = field(repr=False, compare=False)

    def read(self, variable: Stored, key: tuple[slice, ...], out: np.ndarray) -> None:
        out[...] = self.variable.transpose(*variable.dims)[key].values
        variable.convert_from(self.variable.attrs.get("units"), out, "one store")


class Run(NamedTuple):
    """Consecutive steps of one store."""

    store: Store
    start: int  # in the store
    length: int
    at: int  # in the view


@dataclass(frozen=True)
class View:
    variable: Stored
    runs: tuple[Run, ...]  # steps that no run covers are missing
    index: tuple[range | int, ...]  # for each stored dimension; along time, range(steps)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(part) for part in self.index if isinstance(part, range))

    def select(self, key: tuple[Any, ...]) -> "View | None":
        """The view of `array[key]`; None for a selection that a view cannot express."""
        axes = [axis for axis, part in enumerate(self.index) if isinstance(part, range)]
        if len(key) > len(axes) or not all(isinstance(k, slice | int | np.integer) for k in key):
            return None
        index: list[Any] = list(self.index)
        for axis, part in zip(axes, key, strict=False):
            index[axis] = index[axis][part]
        steps = index[self.variable.time_axis]
        if not isinstance(steps, range) or steps.step != 1:
            return None
        index[self.variable.time_axis] = range(len(steps))
        return replace(self, runs=clip_runs(self.runs, steps.start, steps.stop), index=tuple(index))

    def read(self) -> np.ndarray:
        if 0 in self.shape:
            return np.empty(self.shape, self.variable.dtype)
        parts = [range(p, p + 1) if isinstance(p, int) else p for p in self.index]
        box = [slice(min(p[0], p[-1]), max(p[0], p[-1]) + 1) for p in parts]
        values = np.empty([side.stop - side.start for side in box], self.variable.dtype)
        time = self.variable.time_axis
        if sum(run.length for run in self.runs) < values.shape[time]:
            values[...] = np.nan
        for store, start, length, at in self.runs:
            box[time] = slice(start, start + length)
            out = values[(slice(None),) * time + (slice(at, at + length),)]
            store.read(self.variable, tuple(box), out)
        return values[
            tuple(0 if isinstance(p, int) else slice(None, None, p.step) for p in self.index)
        ]


def clip_runs(runs: Any, start: int, stop: int) -> tuple[Run, ...]:
    """The runs within start..stop, counted from start."""
    clipped = []
    for store, first, length, at in runs:
        low, high = max(at, start), min(at + length, stop)
        if low < high:
            clipped.append(Run(store, first + low - at, high - low, low - start))
    return tuple(clipped)


def read_view(view: View) -> np.ndarray:
    return view.read()
