"""What each file holds, learnt quickly enough for thousands of files.

xarray opens the first file of each kind. Of the others only the times and the coordinates are
read, and a file whose coordinates differ in any bit counts as a new kind.
"""

import glob
import os
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError, NoSuchFileError, UnreadableFileError
from xpheno.cf import Calendar, decode_seconds, holds_dates, is_geographic, seconds_of
from xpheno.files import hdf5
from xpheno.files.chunking import open_variable
from xpheno.files.netcdf import NetCDFFile
from xpheno.files.views import Store

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
Meaning = Callable[[str, xr.DataArray], str | None]  # the field that a variable is, if any
_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf", ".nc3")
_ZARR_ROOTS = ("zarr.json", ".zgroup")


def _is_zarr(path: str) -> bool:
    return "://" in path or any(os.path.exists(os.path.join(path, name)) for name in _ZARR_ROOTS)


def _files_in(folder: str) -> list[str]:
    found = []
    for parent, folders, names in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith(".")]
        stores = [name for name in folders if _is_zarr(os.path.join(parent, name))]
        folders[:] = [n for n in folders if n not in stores and not n.endswith(".partial")]
        files = [n for n in names if n.lower().endswith(_SUFFIXES) and not n.startswith(".")]
        found += [os.path.join(parent, name) for name in files + stores]
    return sorted(found)


def expand(paths: Paths) -> list[str]:
    """The NetCDF files and Zarr stores that paths, patterns and folders stand for."""
    entries = [paths] if isinstance(paths, str | os.PathLike) else paths
    if isinstance(entries, xr.Dataset) or not isinstance(entries, Iterable):
        raise InputTypeError(
            f"Give a path, a pattern, a folder or a list of them, not a {type(paths).__name__}."
        )
    found: dict[str, str] = {}
    for entry in entries:
        path = os.path.expanduser(os.fspath(entry))
        matches = [path]
        if "://" not in path and not os.path.exists(path):
            matches = sorted(glob.glob(path, recursive=True))
            # NASA ships an .xml beside each granule, and `GLDAS*` matches both.
            matches = [m for m in matches if not m.lower().endswith((".xml", ".md5", ".sha256"))]
        files = [
            file
            for match in matches
            for file in (
                _files_in(match) if os.path.isdir(match) and not _is_zarr(match) else [match]
            )
        ]
        if not files:
            raise NoSuchFileError(
                f"No NetCDF file or Zarr store matches {path!r} (looking from {os.getcwd()}). "
                "Check the path."
            )
        for file in files:
            found.setdefault(file if "://" in file else os.path.realpath(file), file)
    if not found:
        raise NoSuchFileError("The list of files is empty. Did a pattern match nothing?")
    return list(found.values())


def _locates(name: Any, variable: xr.Variable) -> bool:
    return any(is_geographic(name, variable, which) for which in ("latitude", "longitude"))


@dataclass(eq=False)
class Layout:
    """A kind of file: its variables and grid, with times left undecoded."""

    path: str
    dataset: xr.Dataset
    meaning: Meaning
    fingerprint: list[bytes] = field(default_factory=list)

    @cached_property
    def time(self) -> str | None:
        dated = [
            str(name)
            for name, variable in self.dataset.variables.items()
            if variable.ndim == 1
            and ("since" in str(variable.attrs.get("units")) or holds_dates(variable))
        ]
        dated.sort(key=lambda name: (name not in self.dataset.dims, "time" not in name))
        return dated[0] if dated else None

    @cached_property
    def time_dim(self) -> Any:
        return self.dataset[self.time].dims[0] if self.time else None

    @cached_property
    def bounds(self) -> str | None:
        name = self.dataset[self.time].attrs.get("bounds") if self.time else None
        usable = name in self.dataset.variables and self.dataset[name].shape[1:] == (2,)
        return name if usable else None

    def __post_init__(self) -> None:
        """Tools that join files tend to give coordinates and their bounds a time dimension."""
        variables = self.dataset.variables
        edges = {variable.attrs.get("bounds") for variable in variables.values()} - {self.bounds}
        fixed = {
            name: variable.isel({self.time_dim: 0})
            for name, variable in variables.items()
            if variable.sizes.get(self.time_dim)
            and name != self.time
            and (name in edges or "grid_mapping_name" in variable.attrs or _locates(name, variable))
        }
        self.dataset = self.dataset.assign(fixed)

    @cached_property
    def companions(self) -> set[str]:
        """Unknown variables beside a known one, such as Daymet's `yearday`: every file has them."""
        unknown = {n for n in self.timed_variables if not self.meaning(n, self.dataset[n])}
        return unknown if len(unknown) < len(self.timed_variables) else set()

    @cached_property
    def timed_variables(self) -> list[str]:
        return [
            str(name)
            for name, variable in self.dataset.data_vars.items()
            if self.time_dim in variable.dims
            and variable.dtype.kind in "fiu"
            and name not in (self.time, self.bounds)
        ]

    @cached_property
    def mappings(self) -> dict[str, list[str]]:
        """The names of each grid mapping's attributes."""
        attrs = {str(name): variable.attrs for name, variable in self.dataset.variables.items()}
        return {name: list(own) for name, own in attrs.items() if "grid_mapping_name" in own}

    @cached_property
    def grid_variables(self) -> list[str]:
        return [
            str(name)
            for name, variable in self.dataset.variables.items()
            if self.time_dim not in variable.dims
            and (variable.dims == (name,) or _locates(name, variable))
        ]


@dataclass(frozen=True)
class Header:
    path: str
    layout: Layout
    file: NetCDFFile | None  # None for a Zarr store
    calendar: Calendar | None = None  # None if there is no time
    seconds: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    bounds: np.ndarray | None = None
    attrs: dict[str, Any] = field(default_factory=dict)

    def store(self, name: str) -> Store:
        if self.file:
            return self.file
        stamps = [
            os.stat(os.path.join(parent, file)).st_mtime_ns
            for parent, _, files in os.walk(os.path.join(self.path, name))
            for file in files
        ]
        where = self.path if "://" in self.path else os.path.abspath(self.path)
        return open_variable(
            name, self.layout.dataset.variables[name], where, max(stamps, default=0)
        )


def _header(
    path: str,
    layout: Layout,
    file: NetCDFFile | None,
    variables: Any,
    time_attrs: dict[str, Any],
    attrs: dict[str, Any],
) -> Header:
    if layout.time is None:
        return Header(path, layout, file, attrs=attrs)
    numbers = np.asarray(variables[layout.time][...])
    if numbers.size == 0:
        raise UnreadableFileError(f"{path} has no time steps. Download it again, or leave it out.")
    if numbers.dtype.kind in "MO":
        return Header(path, layout, file, *seconds_of(numbers), attrs=attrs)
    try:
        calendar = Calendar.named(time_attrs.get("calendar", "standard"))
        seconds = decode_seconds(numbers, time_attrs["units"], calendar)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    bounds = None
    if layout.bounds:
        edges = np.asarray(variables[layout.bounds][...], np.float64)
        # Bounds in units of their own, or never written, do not hold their stamps.
        if (
            (edges.min(axis=1) <= numbers) & (numbers <= edges.max(axis=1)) & (edges < 1e18).all()
        ).all():
            bounds = decode_seconds(edges, time_attrs["units"], calendar)
    return Header(path, layout, file, calendar, seconds, bounds, attrs)


def _refuse_short_classic_file(file: NetCDFFile, dataset: xr.Dataset) -> None:
    """The NetCDF library reads zeros past the end of a truncated classic file."""
    with open(file.path, "rb") as stream:
        magic = stream.read(4)
    if magic in (b"CDF\x01", b"CDF\x02"):
        from scipy.io import netcdf_file

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            netcdf_file(file.path, mmap=True).close()
    elif magic == b"CDF\x05":
        sizes = (v.size * v.encoding["dtype"].itemsize for v in dataset.variables.values())
        if sum(sizes) > file.size:
            raise ValueError("it is shorter than its header says")


class Scanner:
    """Reads headers; `attrs` names the global attributes wanted of every file."""

    def __init__(self, meaning: Meaning, attrs: tuple[str, ...] = ()) -> None:
        self.meaning, self.wanted = meaning, attrs
        self.layouts: dict[tuple[bytes, ...], list[Layout]] = {}

    def __call__(self, path: str) -> Header:
        if _is_zarr(path):
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", ".*consolidated")
                    dataset = xr.open_zarr(
                        path, chunks=None, decode_times=False, decode_timedelta=False
                    )
            except (OSError, ValueError, KeyError) as error:
                raise UnreadableFileError(
                    f"{path} cannot be read as a Zarr store ({error}). Check the path."
                ) from error
            return self._from_dataset(Layout(path, dataset, self.meaning), None)
        file = NetCDFFile.at(path)
        return self._like_an_earlier_file(path, file) or self._of_a_new_kind(path, file)

    def _from_dataset(self, layout: Layout, file: NetCDFFile | None) -> Header:
        dataset = layout.dataset
        time_attrs = dataset[layout.time].attrs if layout.time else {}
        attrs = {name: dataset.attrs[name] for name in self.wanted if name in dataset.attrs}
        return _header(layout.path, layout, file, dataset.variables, time_attrs, attrs)

    def _like_an_earlier_file(self, path: str, file: NetCDFFile) -> Header | None:
        try:
            with hdf5.opened(path) as root:
                for layout in self.layouts.get(hdf5.names_in(root), []):
                    if layout.time and layout.fingerprint == _fingerprint(root, layout):
                        time = hdf5.variable_in(root, layout.time)
                        time_attrs = hdf5.attrs_of(time, ("units", "calendar"))
                        attrs = hdf5.attrs_of(root, self.wanted)
                        times = {
                            n: hdf5.values_of(root, n) for n in (layout.time, layout.bounds) if n
                        }
                        return _header(path, layout, file, times, time_attrs, attrs)
        except (OSError, KeyError):
            pass  # not HDF5, or damaged: xarray will tell which
        return None

    def _of_a_new_kind(self, path: str, file: NetCDFFile) -> Header:
        try:
            with xr.open_dataset(
                file.path, engine="netcdf4", decode_times=False, decode_timedelta=False
            ) as dataset:
                _refuse_short_classic_file(file, dataset)
                layout = Layout(path, dataset, self.meaning)
                for variable in layout.dataset.variables.values():
                    if layout.time_dim not in variable.dims and variable.nbytes < 2**28:
                        variable.load()
                header = self._from_dataset(layout, file)
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError, TypeError, IndexError) as error:
            raise file.unreadable(error) from error
        with suppress(OSError, KeyError), hdf5.opened(path) as root:
            layout.fingerprint = _fingerprint(root, layout)
            self.layouts.setdefault(hdf5.names_in(root), []).insert(0, layout)
        return header


def _fingerprint(root: Any, layout: Layout) -> list[bytes]:
    arrays = [hdf5.values_of(root, name) for name in layout.grid_variables]
    prints = [repr(a.tolist()).encode() if a.dtype == object else a.tobytes() for a in arrays]
    for name, keys in layout.mappings.items():
        prints.append(repr(hdf5.attrs_of(hdf5.variable_in(root, name), keys)).encode())
    return prints
