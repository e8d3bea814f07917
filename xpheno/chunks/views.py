"""A chunk of a stored variable that is read only when, and as far as, it is needed.

The dask arrays that xpheno opens have these as their tasks. A season task takes the view in
place of the chunk and reads it a few days at a time, so memory does not depend on the chunks.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xpheno._errors import InputError, unreadable
from xpheno.cf import conversion, is_fill
from xpheno.chunks.netcdf import NetCDFVariable
from xpheno.chunks.xarray_backends import read_directly
from xpheno.paths import InputFile


@dataclass(frozen=True)
class FileSeries:
    """A variable through all of its files, as the first of them describes it."""

    name: str
    shape: tuple[int, ...]  # 0 along time, which differs from file to file
    time_axis: int
    dtype: str
    units: str | None
    streams: bool  # whether a few days can be read without decompressing many more

    def convert_from(self, units: object, values: np.ndarray, where: object) -> None:
        """Brings, in place, the values of a file with other units into those of the first."""
        if units == self.units or not (units or self.units):
            return
        if not (scaling := conversion(str(units), str(self.units))):
            raise InputError(
                f"{self.name!r} has the units {units!r} in {where}, but {self.units!r} in other "
                "files. Correct the units there, or leave it out."
            )
        if scaling != (1, 0):
            values[is_fill(values, highest=0)] = np.nan  # converted, they would pass for values
            values[...] = values.astype(np.float64) * scaling[0] + scaling[1]


@dataclass(frozen=True)
class OpenedVariable:
    """A variable that xarray has opened but not read."""

    file: InputFile | None  # None if its bytes come from memory
    identity: str  # differs wherever the values may
    dims: tuple[str, ...]  # in the order of the series; values along any other fill each other in
    variable: xr.Variable = field(repr=False, compare=False)

    def read(self, series: FileSeries, key: tuple[slice, ...], out: np.ndarray) -> None:
        out[...] = self.values(series, key)

    def values(self, series: FileSeries, key: tuple[slice, ...]) -> np.ndarray:
        where = self.file or "the dataset"
        try:
            box = dict(zip(self.dims, key, strict=True))
            part = read_directly(self.variable).isel(box, missing_dims="ignore").compute()
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            raise unreadable(where, f"{series.name}: {error}") from error
        finally:
            # zarr gives the fill value for a chunk that is gone, and new values for a new one.
            if self.file and self.file.variable:
                self.file.require_unchanged()
        part = part.set_dims(
            tuple(dict.fromkeys([*self.dims, *part.dims]))
        )  # a file of one day may lack time
        values = part.transpose(..., *self.dims).values
        first, *others = values if values.ndim > len(key) else [values]
        units = self.variable.attrs.get("units")
        out = first.astype(series.dtype, order="C", copy=bool(others) or units != series.units)
        for other in others:
            np.copyto(out, other, where=np.isnan(out))
        series.convert_from(units, out, where)
        return out


class Stretch(NamedTuple):
    """Consecutive steps of one file."""

    stored: NetCDFVariable | OpenedVariable
    start: int  # in the file
    length: int
    at: int  # in the view


@dataclass(frozen=True)
class View:
    series: FileSeries
    stretches: tuple[Stretch, ...]  # steps that none covers are missing
    index: tuple[range | int, ...]  # for each stored dimension; along time, range(steps)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(part) for part in self.index if isinstance(part, range))

    def sources(self) -> dict[str, str]:
        """The paths or URLs that it reads, each with its state when it was opened."""
        files = (stretch.stored.file for stretch in self.stretches)
        return {file.path: file.state for file in files if file}

    def select(self, key: tuple[object, ...]) -> "View | None":
        """The view of `array[key]`; None for a selection that a view cannot express."""
        axes = [(axis, part) for axis, part in enumerate(self.index) if isinstance(part, range)]
        if len(key) > len(axes):
            return None
        index = list(self.index)
        for (axis, part), wanted in zip(axes, key, strict=False):
            if not isinstance(wanted, slice | int | np.integer):
                return None
            index[axis] = part[wanted]
        steps = index[self.series.time_axis]
        if not isinstance(steps, range) or steps.step != 1:
            return None
        index[self.series.time_axis] = range(len(steps))
        kept = clip(self.stretches, steps.start, steps.stop)
        return replace(self, stretches=kept, index=tuple(index))

    def read(self) -> np.ndarray:
        if 0 in self.shape:
            return np.empty(self.shape, self.series.dtype)
        parts = [range(p, p + 1) if isinstance(p, int) else p for p in self.index]
        box = [slice(min(p[0], p[-1]), max(p[0], p[-1]) + 1) for p in parts]
        within = (0 if isinstance(p, int) else slice(None, None, p.step) for p in self.index)
        return self._values(box)[tuple(within)]

    def _values(self, box: list[slice]) -> np.ndarray:
        time = self.series.time_axis
        for stored, start, length, _ in self.stretches[:1]:
            if isinstance(stored, OpenedVariable) and length == box[time].stop:  # spares a copy
                box[time] = slice(start, start + length)
                return stored.values(self.series, tuple(box))
        values = np.empty([side.stop - side.start for side in box], self.series.dtype)
        if sum(stretch.length for stretch in self.stretches) < values.shape[time]:
            values[...] = np.nan
        for stored, start, length, at in self.stretches:
            box[time] = slice(start, start + length)
            out = values[(slice(None),) * time + (slice(at, at + length),)]
            stored.read(self.series, tuple(box), out)
        return values


def clip(stretches: Iterable[Stretch], start: int, stop: int) -> tuple[Stretch, ...]:
    """The stretches within start..stop, counted from start."""
    clipped = []
    for stored, first, length, at in stretches:
        low, high = max(at, start), min(at + length, stop)
        if low < high:
            clipped.append(Stretch(stored, first + low - at, high - low, low - start))
    return tuple(clipped)


def read_view(view: View) -> np.ndarray:
    return view.read()
