"""What each file holds, learnt quickly enough for thousands of files.

xarray opens the first file of each kind. Of the others only the times and a fingerprint are read:
coordinates, fixed fields, and what describes the variables. A difference makes a new kind.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr
from h5py.h5g import GroupID

from xpheno import cf
from xpheno._errors import InputError, UnreadableFileError, within_context
from xpheno.chunks import Attrs, NetCDFVariable, OpenedVariable, hdf5, opened_variable
from xpheno.files.run_names import NAMING_ATTRS, run_of
from xpheno.files.templates import Template, templates_of
from xpheno.paths import InputFile

# The field that a variable is; `name_why` if it only seems to be one; None if it is nothing known.
Meaning = Callable[[str, xr.DataArray], str | None]
# The attributes that a variable lacks, but that its file's name or global attributes imply.
ImpliedAttrs = Callable[[str, xr.DataArray], Mapping[str, str]]
# For each variable of a fingerprint: its name, whether its values count, and which attributes do.
Probes = tuple[tuple[str, bool, tuple[str, ...]], ...]
_GLOBAL = (*NAMING_ATTRS, "history")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_DESCRIBING = (
    *("standard_name", "long_name", "description", "cell_methods", "height", "accumulated"),
    *("GRIB_paramId", "GRIB_stepType"),
)
_MOST_PROBED = 12  # of files with more variables, which come by the thousand, one stands for all


@dataclass(frozen=True, eq=False)
class Header:
    """One file, or the steps of it that are used."""

    file: InputFile
    template: Template
    meanings: Mapping[str, str | None]  # of the variables that run along time
    attrs: Attrs  # those that name its run
    calendar: cf.Calendar | None = None  # None if there is no time
    seconds: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    bounds: np.ndarray | None = None
    first: int = 0

    def only(self, start: int, stop: int) -> "Header":
        if stop - start == self.seconds.size:
            return self
        bounds = None if self.bounds is None else self.bounds[start:stop]
        return replace(self, seconds=self.seconds[start:stop], bounds=bounds, first=start)

    @cached_property
    def run(self) -> dict[str, str]:
        return run_of(self.file, self.attrs)

    @cached_property
    def step(self) -> int:
        return cf.spacing(self.seconds)

    @cached_property
    def period(self) -> tuple[int, ...] | None:
        """Seconds from a stamp to its bounds, usually."""
        if self.bounds is None:
            return None
        middle = self.seconds.size // 2
        return tuple(round(int(at - self.seconds[middle]) / 60) * 60 for at in self.bounds[middle])

    @cached_property
    def days(self) -> np.ndarray:
        """The day of each daily step."""
        if self.bounds is None or self.period is None:
            return self.seconds // cf.DAY
        return cf.day_of_stamps(self.seconds, self.bounds.mean(axis=1), np.ptp(self.period))

    @property
    def holds_a_field(self) -> bool:
        return any(m and not m.startswith(f"{name}_") for name, m in self.meanings.items())

    def is_companion(self, name: str) -> bool:
        """An unknown variable beside a known one, such as Daymet's `yearday`: every file has it."""
        return not self.meanings.get(name, True) and any(self.meanings.values())

    def stored(self, name: str, dims: tuple[str, ...]) -> NetCDFVariable | OpenedVariable:
        template = self.template
        spellings = {common: str(own) for own, common in template.renames.items()}
        dims = tuple(spellings.get(dim, dim) for dim in dims)
        if template.is_plain_netcdf:
            return NetCDFVariable(self.file, name, dims)
        opened = template.opened if template.single_step is None else template.single_step
        inside = f"{template.group}/{name}".lstrip("/")
        return opened_variable(self.file, inside, opened.variables[name], dims)


def _with_times(
    header: Header, time: tuple[np.ndarray, Attrs], bounds: tuple[np.ndarray, Attrs] | None = None
) -> Header:
    numbers, attrs = time
    if numbers.size == 0:
        raise UnreadableFileError(f"{header.file} has no time steps. Leave it out.")
    try:
        if numbers.dtype.kind in "MO":
            calendar, seconds = cf.seconds_of(numbers)
        else:
            calendar = cf.Calendar.named(attrs.get("calendar", "standard"))
            seconds = cf.decode_seconds(numbers, attrs["units"], calendar)
    except InputError as error:
        raise within_context(header.file, error) from error
    edges = None
    if bounds and bounds[0].dtype.kind in "fiu":
        # Bounds that were never written, or are left from other units, do not hold their stamps.
        for units in filter(None, dict.fromkeys([bounds[1].get("units"), attrs.get("units")])):
            with suppress(InputError):
                decoded = np.sort(cf.decode_seconds(bounds[0], str(units), calendar), axis=1)
                if ((decoded[:, 0] <= seconds) & (seconds <= decoded[:, 1])).all():
                    edges = decoded
                    break
    return Header(
        header.file, header.template, header.meanings, header.attrs, calendar, seconds, edges
    )


def _probes(header: Header) -> Probes:
    template = header.template
    probes: list[tuple[str, bool, tuple[str, ...]]] = []
    for name in template.grid_variables + template.fields:
        stored = np.dtype(template.fixed[name].encoding.get("dtype", "f8"))
        probes.append((name, True, () if stored.kind == "f" else _PACKING))
    mappings = {name: v for name, v in template.fixed.items() if cf.is_grid_mapping(v)}
    probes += [(name, False, tuple(mapping.attrs)) for name, mapping in mappings.items()]
    described = sorted(header.meanings, key=lambda name: not header.meanings[name])
    described = described if len(described) <= _MOST_PROBED else described[:1]
    return *probes, *((name, False, _DESCRIBING) for name in described)


def _fingerprint(root: GroupID, probes: Probes) -> tuple[bytes, ...]:
    prints = []
    for name, by_values, keys in probes:
        variable = hdf5.variable_in(root, name)
        prints.append(repr(hdf5.attrs_of(variable, keys)).encode())
        if by_values:
            values = hdf5.values_of(variable)
            is_text = values.dtype == object
            prints.append(repr(values.tolist()).encode() if is_text else values.tobytes())
    return tuple(prints)


def _stored_times(root: GroupID, template: Template) -> list[tuple[np.ndarray, Attrs]] | None:
    """The times and their bounds; None if only xarray can decode them."""
    times: list[tuple[np.ndarray, Attrs]] = []
    for name in filter(None, (template.time, template.bounds)):
        variable = hdf5.variable_in(root, name)
        values = hdf5.values_of(variable)
        # Each attribute that is there takes time to read, so only those that can matter are.
        keys = ["units", *_PACKING, *(["_FillValue"] if values.dtype.kind != "f" else [])]
        keys += [] if times else ["calendar"] if template.bounds else ["calendar", "bounds"]
        attrs = hdf5.attrs_of(variable, keys)
        if attrs.keys() & _PACKING or ("_FillValue" in attrs and attrs["_FillValue"] in values):
            return None
        times.append((values, attrs))
    (numbers, attrs), (edges, _) = times[0], times[-1]
    # An attribute often outlives the bounds that it names.
    more_bounds = "bounds" in attrs and root.links.exists(str(attrs["bounds"]).encode() or b"-")
    return times if "units" in attrs and len(numbers) == len(edges) and not more_bounds else None


def _described(
    file: InputFile, template: Template, history: str, meaning: Meaning, evidence: ImpliedAttrs
) -> tuple[Template, dict[str, str | None]]:
    """What its variables mean in this file. What only the file tells joins their attributes."""
    meanings, added, attrs = {}, {}, template.dataset.attrs | {"history": history}
    for name in template.timed_variables:
        variable = template.opened[name].copy(deep=False)
        variable.encoding |= {"source": str(file), "file_attrs": attrs}
        if told := evidence(name, variable):
            variable.attrs.update(told)
            added[name] = template.opened[name].assign_attrs(told)
        meanings[name] = meaning(name, variable)
    if added:
        template = replace(template, file=file, opened=template.opened.assign(added))
    return template, meanings


def _with_one_spelling(headers: list[Header]) -> list[Header]:
    """Files of one grid may call its axes `lat` or `latitude`. All get the first file's names."""
    respelled = {}
    for template in dict.fromkeys(header.template for header in headers):
        if renames := cf.respelled_axes(headers[0].template.opened, template.opened):
            respelled[template] = replace(template, renames=renames)
    return [
        replace(h, template=respelled[h.template]) if h.template in respelled else h
        for h in headers
    ]


def read_headers(
    files: Iterable[InputFile], meaning: Meaning, evidence: ImpliedAttrs
) -> list[Header]:
    """A header for each file. xarray opens only those that are unlike every earlier one."""
    kinds: dict[tuple[bytes, ...], dict[Probes, dict[tuple[bytes, ...], Template]]] = {}
    described: dict[tuple[Template, str], tuple[Template, dict[str, str | None]]] = {}

    def header(file: InputFile, template: Template, attrs: Attrs) -> Header:
        history = str(attrs.pop("history", ""))
        # Files that differ only in their dates mean the same.
        key = template, re.sub(r"\d+", "", file.name + history)
        if key not in described:
            described[key] = _described(file, template, history, meaning, evidence)
        return Header(file, *described[key], attrs)

    def like_an_earlier_file(file: InputFile) -> Header | None:
        path, match = file.local(), None
        # A file that is not HDF5, or is damaged, goes to xarray, which reports any fault.
        with suppress(OSError, KeyError, TypeError), hdf5.opened(path) as root:
            for probes, known in kinds.get(hdf5.names_in(root), {}).items():
                template = known.get(_fingerprint(root, probes))
                if template and (times := _stored_times(root, template)):
                    match = template, hdf5.attrs_of(root, _GLOBAL), times
                    break
        # Outside the library's lock, which `meaning` needs if it reads a coordinate.
        return _with_times(header(file, *match[:2]), *match[2]) if match else None

    def of_a_new_kind(file: InputFile, template: Template) -> Header:
        attrs, variables = template.dataset.attrs, template.dataset.variables
        untimed = header(file, template, {key: attrs[key] for key in _GLOBAL if key in attrs})
        if not template.time:
            return untimed
        if template.is_plain_netcdf:
            with suppress(OSError, KeyError, TypeError), hdf5.opened(file.local()) as root:
                known = kinds.setdefault(hdf5.names_in(root), {}).setdefault(_probes(untimed), {})
                known[_fingerprint(root, _probes(untimed))] = template
        names = filter(None, (template.time, template.bounds))
        return _with_times(untimed, *((variables[n].values, variables[n].attrs) for n in names))

    headers: list[Header] = []
    for file in files:
        if file.format == "netcdf" and (quick := like_an_earlier_file(file)):
            headers.append(quick)
        else:
            headers += [of_a_new_kind(file, template) for template in templates_of(file, meaning)]
    return _with_one_spelling(headers)
