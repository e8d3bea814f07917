"""Opens a file with xarray, whatever its format, as the template for files of its kind."""

import os
import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import xarray as xr

from xpheno._errors import (
    Code,
    InputError,
    UnreadableFileError,
    damaged,
    import_extra,
    some,
    unreadable,
)
from xpheno.cf import bounds_of, holds_dates, is_grid_mapping, is_position, with_dims_renamed
from xpheno.chunks import hdf5
from xpheno.paths import InputFile, is_url, scratch, token

_VERSIONS = "expver"  # each step of ERA5 is in one of two: the final release, or the early one


def is_dated(variable: xr.Variable) -> bool:
    units = str(variable.attrs.get("units"))
    return "since" in units or units.startswith("day as ") or holds_dates(variable)


@dataclass(eq=False)
class Template:
    """A kind of file: its variables, grid and fixed fields, with times left undecoded."""

    file: InputFile
    opened: xr.Dataset
    group: str = ""
    renames: Mapping[Hashable, Hashable] = field(default_factory=dict)  # to other files' axes
    single_step: xr.Dataset | None = None  # the file as it is, if its time is a scalar

    @cached_property
    def time(self) -> str | None:
        dated = [str(k) for k, v in self.opened.variables.items() if v.ndim == 1 and is_dated(v)]
        # Beside `valid_time`, `time` is when a forecast began.
        dated.sort(key=lambda k: (k != "valid_time", k not in self.opened.dims, "time" not in k))
        return dated[0] if dated else None

    @cached_property
    def time_dim(self) -> str:
        return str(self.opened.variables[self.time].dims[0]) if self.time else ""

    @cached_property
    def bounds(self) -> str | None:
        variables = self.opened.variables
        name = variables[self.time].attrs.get("bounds") if self.time else None
        return name if name in variables and variables[name].shape[1:] == (2,) else None

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Without what only the container needs."""
        dataset = with_dims_renamed(self.opened, self.renames) if self.renames else self.opened
        if _VERSIONS in dataset.dims:
            dataset = dataset.isel({_VERSIONS: 0}, drop=True)
        if self.time == "valid_time":
            dataset = dataset.drop_vars({"time", "step"} & set(dataset.coords) - set(dataset.dims))
        # Tools that join files tend to give coordinates and their bounds a time dimension.
        edges = set(bounds_of(dataset)) - {self.bounds}
        fixed = {
            name: variable.isel({self.time_dim: 0})
            for name, variable in dataset.variables.items()
            if variable.sizes.get(self.time_dim)
            and name != self.time
            and (name in edges or is_grid_mapping(variable) or is_position(name, variable))
        }
        return dataset.assign(fixed)

    @cached_property
    def is_plain_netcdf(self) -> bool:
        """Whether our own reader can take its values."""
        is_plain = not self.group and self.single_step is None and _VERSIONS not in self.opened.dims
        return self.file.format == "netcdf" and is_plain

    @cached_property
    def timed_variables(self) -> list[str]:
        return [
            str(name)
            for name, variable in self.dataset.data_vars.variables.items()
            if self.time_dim in variable.dims
            and variable.dtype.kind in "fiu"
            and name not in (self.time, self.bounds)
        ]

    @cached_property
    def fixed(self) -> dict[str, xr.Variable]:
        variables = self.dataset.variables
        return {str(k): v for k, v in variables.items() if self.time_dim not in v.dims}

    @cached_property
    def grid_variables(self) -> list[str]:
        return [name for name, v in self.fixed.items() if v.dims == (name,) or is_position(name, v)]

    @cached_property
    def fields(self) -> list[str]:
        """What is fixed and is not the grid: orography, a mask, a height."""
        edges = bounds_of(self.dataset)
        return [
            name
            for name, variable in self.fixed.items()
            if name not in (*self.grid_variables, *edges)
            and not is_grid_mapping(variable)
            and not is_dated(variable)
            and (variable.ndim or variable.dtype.kind in "fiu")
        ]


def _open(file: InputFile, tree: bool = False) -> xr.Dataset | xr.DataTree:
    """The root's variables, or every group."""
    source: object = file.path
    options: dict[str, object] = {
        "engine": "zarr",
        "decode_times": False,
        "decode_timedelta": False,
    }
    if file.format == "netcdf":
        source, options["engine"] = file.local(), "netcdf4"
    elif not is_url(file.path):
        import zarr

        source = zarr.storage.LocalStore(file.path, read_only=True)  # "::" may be in its name
    elif file.options:
        options["storage_options"] = dict(file.options)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*consolidated")
        return (xr.open_datatree if tree else xr.open_dataset)(source, **options)  # type: ignore[arg-type]


def _has_groups(file: InputFile) -> bool:
    if file.format == "zarr":
        return True
    with suppress(OSError), hdf5.opened(file.local()) as root:
        return any(hdf5.is_group(root, name) for name in hdf5.names_in(root))
    return False


def _in_a_group(file: InputFile) -> Template | None:
    tree = _open(file, tree=True)
    assert isinstance(tree, xr.DataTree)
    groups = [Template(file, node.to_dataset(), node.path) for node in tree.descendants]
    for group in groups:
        group.opened.attrs = tree.attrs | group.opened.attrs
        group.opened.set_close(tree.close)
    if len(timed := [group for group in groups if group.timed_variables]) == 1:
        return timed[0]
    tree.close()
    if timed:
        raise InputError(
            f"{file} has series in several groups: {some(group.group for group in timed)}. Choose "
            "one with "
            + Code(f"xr.open_dataset(path, group={timed[0].group!r}), which `.pheno` takes too.")
        )
    return None


def _require_whole_classic_file(file: InputFile, dataset: xr.Dataset) -> None:
    """The NetCDF library reads zeros past the end of a truncated classic file."""
    with open(path := file.local(), "rb") as stream:
        magic = stream.read(4)
    if magic in (b"CDF\x01", b"CDF\x02"):
        from scipy.io import netcdf_file

        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                netcdf_file(path, mmap=True).close()
        except (ValueError, TypeError, IndexError) as error:
            raise damaged(file, "it is shorter than its header says") from error
    elif magic == b"CDF\x05":
        sizes = (v.size * v.encoding["dtype"].itemsize for v in dataset.variables.values())
        if sum(sizes) > os.path.getsize(path):
            raise damaged(file, "it is shorter than its header says")


def _failure(file: InputFile, error: Exception) -> UnreadableFileError:
    if file.format == "zarr":
        return UnreadableFileError(
            f"{file} cannot be read as a Zarr store ({error}). Check the path"
            + (" and the credentials." if is_url(file.path) else ".")
        )
    try:
        with hdf5.opened(file.local()):
            pass
    except OSError as finding:
        if "truncated file" in str(finding):
            return damaged(file, "it is shorter than its header says")
    return unreadable(file, error)


def _grib_templates(file: InputFile) -> list[Template]:
    """One for each set of fields that share their times, which are those of validity."""
    cfgrib = import_extra("cfgrib", "grib", f"{file} is GRIB. Reading it")
    eccodes = import_extra("eccodes", "grib", "Reading GRIB")
    options = {
        "indexpath": os.path.join(scratch().name, token(file) + ".{short_hash}.idx"),
        "time_dims": ("valid_time",),
        "extra_coords": {"endStep": "valid_time"},  # evidence of what an amount covers
        "squeeze": False,
        "errors": "raise",
    }
    overlap = InputError(
        f"{file} has several GRIB messages for one variable and time, as forecasts that overlap "
        "do. Keep one of each, for example with grib_copy -w."
    )
    try:
        with open(path := file.local(), "rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)  # of how cfgrib calls xarray
            messages = eccodes.codes_count_in_file(stream)
            datasets = cfgrib.open_datasets(
                path, options, decode_times=False, decode_timedelta=False
            )
    except eccodes.PrematureEndOfFileError as error:
        raise damaged(file, "its last message is cut short") from error
    except (eccodes.CodesInternalError, OSError, ValueError, KeyError, EOFError) as error:
        raise (overlap if "'endStep'" in str(error) else unreadable(file, error)) from error
    planes = ("latitude", "longitude", "y", "x", "values")
    slots = sum(
        variable.isel(dict.fromkeys(planes, 0), missing_dims="ignore").size
        for dataset in datasets
        for variable in dataset.data_vars.values()
    )
    if messages > slots:  # cfgrib would take the first of each without a word
        raise overlap
    lone = [
        [dim for dim, size in dataset.sizes.items() if size == 1 and dim not in planes]
        for dataset in datasets
    ]
    return [
        Template(file, dataset.squeeze([dim for dim in dims if dim != "valid_time"]))
        for dataset, dims in zip(datasets, lone, strict=True)
    ]


def _with_time_dimension(
    template: Template, is_field: Callable[[str, xr.DataArray], object]
) -> Template:
    """For a file of one day, whose time is a scalar. Orography often has such a time too."""
    opened = template.opened
    stamps = [str(k) for k, v in opened.variables.items() if not v.ndim and is_dated(v)]
    fields = [name for name, variable in opened.items() if is_field(str(name), variable)]
    if not (stamps and fields):
        return template
    time = min(stamps, key=lambda name: (name != "valid_time", name != "time"))
    bounds = {opened[time].attrs.get("bounds")} & opened.variables.keys()
    lazy = opened.set_coords(time)
    timed = {name: lazy.variables[name].chunk() for name in (*fields, *bounds)}
    expanded = {name: v.set_dims((time, *v.dims)) for name, v in timed.items()}
    stamp = xr.Variable([time], [lazy[time].item()], lazy[time].attrs)
    expanded_dataset = lazy.drop_vars([time, *timed]).assign({time: stamp, **expanded})
    expanded_dataset.set_close(opened.close)
    return Template(template.file, expanded_dataset, single_step=opened)


def templates_of(
    file: InputFile, is_field: Callable[[str, xr.DataArray], object]
) -> list[Template]:
    if file.format == "grib":
        return _grib_templates(file)
    try:
        with _open(file) as root:
            assert isinstance(root, xr.Dataset)
            template = Template(file, root)
            if file.format == "netcdf":
                _require_whole_classic_file(file, root)
            if not template.time:
                template = _with_time_dimension(template, is_field)
            if not template.timed_variables and _has_groups(file):
                template = _in_a_group(file) or template
            for name, variable in template.dataset.variables.items():
                small = name in template.fixed and variable.nbytes < 2**28
                if small or name in (template.time, template.bounds):
                    variable.load()
            template.opened.close()
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError, TypeError, LookupError, AttributeError) as error:
        raise _failure(file, error) from error
    return [template]
