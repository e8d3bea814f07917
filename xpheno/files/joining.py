"""Joins files that are split by time and by variable into one lazy dataset."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError, some, warn
from xpheno.cf import DAY, HOUR, Calendar, differing_coordinate, spacing
from xpheno.files.chunking import describe, lazy_array, stored_chunks
from xpheno.files.headers import Header, Layout, Meaning, Paths, Scanner, expand
from xpheno.files.views import Run

# The global attributes by which CORDEX and CMIP files say which run they belong to.
RUN_ATTRS = (
    "source_id",
    "driving_model_id",
    "driving_source_id",
    "model_id",
    "experiment_id",
    "driving_experiment_id",
    "variant_label",
    "driving_model_ensemble_member",
    "driving_variant_label",
)


@dataclass(frozen=True)
class Part:
    """The steps of one file that are used."""

    header: Header
    steps: slice

    @property
    def seconds(self) -> np.ndarray:
        return self.header.seconds[self.steps]

    @property
    def identity(self) -> tuple[int, Any, Any]:
        """The same for every variable of a file, so that its times are placed only once."""
        return id(self.header), self.steps.start, self.steps.stop

    def slots(self, daily: bool) -> np.ndarray:
        """What identifies a step: its day if data are daily, so that noon meets midnight."""
        bounds = self.header.bounds
        closes_day = bounds is not None and (bounds[-1] - self.header.seconds[-1]).tolist() == [
            -DAY,
            0,
        ]
        return (self.seconds - closes_day) // DAY if daily else self.seconds


def open_dataset(paths: Paths, meaning: Meaning) -> xr.Dataset:
    return join_files(list(map(Scanner(meaning, RUN_ATTRS), expand(paths))))


def join_files(headers: Sequence[Header]) -> xr.Dataset:
    parts = defaultdict(list)
    for header in headers:
        for name in header.layout.timed_variables:
            parts[name].append(Part(header, slice(None)))
    dataset = join(parts, [header.layout for header in headers])
    for key in RUN_ATTRS:
        stated = {
            name: dict.fromkeys(str(p.header.attrs[key]) for p in own if key in p.header.attrs)
            for name, own in parts.items()
        }
        if values := dict.fromkeys(value for own in stated.values() for value in own):
            dataset.attrs[key] = " + ".join(values)
        if len({frozenset(own) for own in stated.values() if own}) > 1:
            found = (f"{name}: {' + '.join(own)}" for name, own in stated.items() if own)
            warn(f"The variables come from different runs; their {key} is {some(found)}.")
    return dataset


def grid_difference(first: Layout, other: Layout) -> str | None:
    dims = set(first.dataset.dims) & set(other.dataset.dims) - {first.time_dim, other.time_dim}
    for dim in dims:
        if (mine := first.dataset.sizes[dim]) != (theirs := other.dataset.sizes[dim]):
            return f"the size of {dim!r} ({mine} and {theirs})"
    if (
        first.grid_variables
        and other.grid_variables
        and not set(first.grid_variables) & set(other.grid_variables)
    ):
        return f"their coordinates ({first.grid_variables} and {other.grid_variables})"
    return differing_coordinate(first.dataset, other.dataset, dims)


def require_one_grid(layouts: Sequence[Layout]) -> None:
    for layout in layouts[1:]:
        if difference := grid_difference(layouts[0], layout):
            raise InputError(
                f"{layouts[0].path} and {layout.path} are on different grids: they differ in "
                f"{difference}. Open them separately, or regrid them to one grid first "
                "(xESMF, or cdo remapbil)."
            )


def _calendar(parts: Sequence[Part]) -> Calendar:
    first = parts[0].header
    assert first.calendar
    for part in parts:
        if part.header.calendar and not part.header.calendar.matches(first.calendar):
            raise InputError(
                f"{first.path} has the calendar {first.calendar.name}, but {part.header.path} has "
                f"{part.header.calendar.name}. Open each run on its own, or use open_scenarios."
            )
    return first.calendar


def _frequency(parts: Sequence[Part]) -> str:
    step = spacing(np.concatenate([part.seconds for part in parts]))
    if step < 18 * HOUR:
        # Means are stamped between the instants, and one axis for both would halve each.
        return f"{step // 60}min{(parts[0].seconds[0] + 30) % step // 60 or ''}"
    return "daily" if step < 27 * DAY else "monthly"


class _Axis:
    """The union of the steps of variables that have one frequency."""

    def __init__(self, parts: Sequence[Part], daily: bool) -> None:
        self.calendar, self.daily = _calendar(parts), daily
        parts = list({part.identity: part for part in parts}.values())
        slots = np.concatenate([part.slots(daily) for part in parts])
        self.slots, first = np.unique(slots, return_index=True)
        self.seconds = np.concatenate([part.seconds for part in parts])[first]
        self.bounds = None
        edges = [p.header.bounds[p.steps] for p in parts if p.header.bounds is not None]
        if len(edges) == len(parts):
            self.bounds = np.concatenate(edges)[first]
        if daily and (self.seconds // DAY != self.slots).any():
            self.seconds = self.slots * DAY + DAY // 2  # midnight stamps that closed their days
        self._places: dict[tuple[int, Any, Any], list[tuple[int, int, int]]] = {}

    def places(self, part: Part) -> list[tuple[int, int, int]]:
        """Start in the file, length and start on this axis of each unbroken stretch."""
        key = part.identity
        if key not in self._places:
            at = np.searchsorted(self.slots, part.slots(self.daily)).tolist()
            starts = [0, *(np.flatnonzero(np.diff(at) != 1) + 1).tolist()]
            self._places[key] = [
                ((part.steps.start or 0) + start, stop - start, at[start])
                for start, stop in zip(starts, [*starts[1:], len(at)], strict=True)
            ]
        return self._places[key]

    def variables(self, dim: str) -> dict[Hashable, xr.Variable]:
        attrs = {"standard_name": "time", "axis": "T"}
        time = xr.Variable([dim], self.calendar.stamps(self.seconds), attrs)
        time.encoding = {"units": "days since 1970-01-01", "dtype": "float64"}
        if self.bounds is None:
            return {dim: time}
        time.attrs["bounds"] = f"{dim}_bnds"
        return {
            dim: time,
            f"{dim}_bnds": xr.Variable([dim, "bnds"], self.calendar.stamps(self.bounds)),
        }


def _runs(name: str, parts: Sequence[Part], axis: _Axis) -> list[Run]:
    placed = [
        (Run(part.header.store(name), *place), part.header.path)
        for part in parts
        for place in axis.places(part)
    ]
    placed.sort(key=lambda item: item[0].at)
    may_repeat = any(name in part.header.layout.companions for part in parts)
    runs, path_before = [placed[0][0]], placed[0][1]
    for run, path in placed[1:]:
        if run.at >= runs[-1].at + runs[-1].length:
            runs.append(run)
            path_before = path
        elif not may_repeat:
            where = f"{path_before} and {path}" if path != path_before else path
            raise InputError(
                f"{name!r} has duplicate times: {axis.calendar.text(axis.seconds[run.at] // DAY)} "
                f"is twice in {where}. Leave out one copy, or use open_scenarios for several runs."
            )
    return runs


def _joined_variable(name: str, parts: Sequence[Part], axis: _Axis, dim: str) -> xr.Variable:
    layout = parts[0].header.layout
    template = layout.dataset.variables[name]
    time = template.get_axis_num(layout.time_dim)
    stored = describe(name, template, time, spacing(axis.seconds))
    for other in {part.header.layout for part in parts} - {layout}:
        variable = other.dataset.variables[name]
        if set(variable.dims) != set(template.dims):
            raise InputError(
                f"{name!r} has the dimensions {template.dims} in {layout.path}, but "
                f"{variable.dims} in {other.path}. Open them separately."
            )
    runs = _runs(name, parts, axis)
    data = lazy_array(stored, stored_chunks(template, time), runs, axis.calendar, axis.seconds)
    return xr.Variable(
        [dim if d == layout.time_dim else d for d in template.dims], data, template.attrs
    )


def join(parts: Mapping[str, Sequence[Part]], layouts: Sequence[Layout]) -> xr.Dataset:
    """One dataset from each variable's parts and the fixed fields of all the layouts."""
    layouts = sorted(dict.fromkeys(layouts), key=lambda layout: layout.time is None)
    require_one_grid(layouts)
    variables: dict[Hashable, xr.Variable] = {}
    coords: set[Hashable] = set()
    for layout in layouts:
        for name, variable in layout.dataset.variables.items():
            if layout.time_dim not in variable.dims and name not in parts:
                if name in variables and name in layout.dataset.data_vars and not layout.time:
                    _require_equal(name, variables[name], variable, layout)
                variables.setdefault(
                    name, xr.Variable(variable.dims, variable.data, variable.attrs)
                )
                coords |= {name} & set(layout.dataset.coords)

    by_frequency = defaultdict(list)
    for name, own in parts.items():
        by_frequency[_frequency(own)].append(name)
    # The finest frequency is `time`; monthly leaf area, say, gets a dimension of its own.
    for rank, frequency in enumerate(sorted(by_frequency, key=lambda f: (f[0].isalpha(), f))):
        dim, names = f"time_{frequency}" if rank else "time", by_frequency[frequency]
        axis = _Axis([part for name in names for part in parts[name]], frequency == "daily")
        variables |= axis.variables(dim)
        variables |= {name: _joined_variable(name, parts[name], axis, dim) for name in names}
    dataset = xr.Dataset(variables, attrs=layouts[0].dataset.attrs)
    return dataset.set_coords([name for name in variables if name in coords])


def _require_equal(name: Hashable, first: xr.Variable, other: xr.Variable, layout: Layout) -> None:
    if (
        first.ndim
        and "bnds" not in str(name)
        and "vertices" not in str(name)
        and not first.equals(other)
    ):
        raise InputError(
            f"{name!r} has no time dimension in {layout.path}, and differs from that of another "
            "file. Leave one out; if they are time steps, give each a time dimension."
        )
