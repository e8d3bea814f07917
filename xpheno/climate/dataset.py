"""A dataset as the models see it: named fields on one grid and one calendar."""

from collections.abc import Hashable, Iterable
from functools import cached_property, reduce

import numpy as np
import xarray as xr

from xpheno._errors import InputError, MissingVariableError, some, warn
from xpheno.cf import DAY, Calendar, DayRows, Grid, TimeAxis, holds_dates
from xpheno.climate import products
from xpheno.climate.auxiliary import AUXILIARY, CLOCK_DIMS, auxiliary_source
from xpheno.climate.fields import Decoding, Field, Source, Term
from xpheno.climate.products import DAILY_FIELDS, KNOWN
from xpheno.climate.quantities import ANY
from xpheno.climate.weather import Weather, time_dims
from xpheno.files import RUN_ATTRS, stream_variable

DEFAULT_SOIL_DEPTH = 2.0
_UNDECODED = {"scale_factor", "add_offset", "_FillValue", "missing_value"}
_OTHER_WAYS = {
    "tasmin": "sub-daily temperature will do; with only daily means, use temperature='tas'",
    "tasmax": "sub-daily temperature will do",
    "tas": "tasmin and tasmax will do",
    "rss": "rsds and rsus will do",
    "rls": "rlds and rlus will do",
    "mrso": "all four soil layers of GLDAS Noah or ERA5 will do",
}


def _decoded(dataset: xr.Dataset) -> xr.Dataset:
    """Decodes what was opened with decoding off, and makes every index a plain one."""
    if any(
        _UNDECODED & variable.attrs.keys() or " since " in str(variable.attrs.get("units"))
        for variable in dataset.variables.values()
    ):
        dataset = dataset.copy()
        for variable in dataset.variables.values():
            for key in _UNDECODED & variable.attrs.keys():
                variable.encoding.pop(key, None)
        dataset = xr.decode_cf(dataset, decode_timedelta=False, decode_coords=False)
    for dim in set(dataset.dims) & set(dataset.indexes):
        index = dataset.indexes[dim]
        if index.nlevels > 1:  # a stacked grid, whose index no file can hold
            dataset = dataset.reset_index(dim)
        elif getattr(index, "tz", None):
            dataset = dataset.assign_coords({dim: index.tz_localize(None)})
    for name, coord in dataset.coords.items():
        if coord.ndim == 1 and coord.dims[0] not in dataset.coords and holds_dates(coord):
            dataset = dataset.swap_dims({coord.dims[0]: name})
    return dataset


class Climate:
    """Fields are found when first asked for, so one that cannot be read harms no other."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = _decoded(dataset)
        self.weather = Weather(self.dataset)
        self.fields: dict[str, Field] = {}
        self.sources: dict[str, Source] = {}

    def has(self, name: str) -> bool:
        if name not in self.fields:
            self._resolve(name)
        return name in self.fields

    def _resolve(self, name: str) -> None:
        if name == "soil_depth" and name not in self.dataset:
            self.dataset = self.weather.dataset = self.dataset.assign(soil_depth=DEFAULT_SOIL_DEPTH)
        if name in AUXILIARY:
            if name in self.dataset.variables:
                self._add(name, auxiliary_source(name, self.weather, self.calendar))
        elif field := self.weather.field(name):
            self.fields[name] = field
            for term in field.terms:
                if term.source not in self.sources:
                    source = self.weather.sources[term.source]
                    axis = self.weather.axis(source.lead)
                    if not axis.calendar.matches(self.calendar):
                        raise InputError(
                            f"{term.source!r} has the calendar {axis.calendar.name}, but other "
                            f"fields have {self.calendar.name}. Use ds.convert_calendar."
                        )
                    lazy = stream_variable(term.source, source.variable, axis)
                    self.sources[term.source] = source.with_data(lazy)

    def _add(self, name: str, source: Source) -> None:
        self.sources[name], self.fields[name] = source, Field((Term(name),))

    def add_daily(
        self, name: str, variable: xr.Variable, days: np.ndarray, _: object = None
    ) -> None:
        """Adds a computed field whose first dimension runs over `days`."""
        rows = DayRows(days, np.arange(days.size)[:, None])
        decoding = Decoding(name, ANY.units, ANY)
        self._add(name, Source(decoding, variable, variable.dims[0], rows, days))

    def require(self, names: Iterable[str], purpose: str) -> None:
        """Refuses, naming every absent input at once and how to supply it."""
        if not (absent := [name for name in dict.fromkeys(names) if not self.has(name)]):
            return
        lines = []
        for name in absent:
            if name in AUXILIARY:
                lines.append(f"{name}: {AUXILIARY[name].how_to_supply}")
                continue
            known = KNOWN[name]
            also = f" (or {some(known.aliases, 6)})" if known.aliases else ""
            other = f"; {_OTHER_WAYS[name]}" if name in _OTHER_WAYS else ""
            lines.append(f"{name}{also}: open or rename the {known.long_name}{other}")
        raise MissingVariableError(
            f"{purpose} needs {', '.join(absent)}, which the dataset lacks "
            f"(it has {some(self.dataset.data_vars, 12) or 'no variables'}).\n"
            + "\n".join(f"  {line}." for line in lines)
        )

    @cached_property
    def _first_variable(self) -> str | None:
        """A variable that stands for the dataset's layout."""
        timed = [
            str(name)
            for name, variable in self.dataset.data_vars.items()
            if time_dims(self.dataset, variable)
            and variable.dtype.kind in "fiu"
            and not str(name).endswith(("bnds", "bounds", "vertices"))
        ]
        weather = [name for name in timed if products.field_by_name(name, self.dataset[name])]
        return next(iter(weather + [name for name in timed if name not in AUXILIARY]), None)

    @cached_property
    def axis(self) -> TimeAxis:
        if self._first_variable:
            return self.weather.axis_of(self._first_variable)
        for dim in self.dataset.dims:
            if dim in self.dataset.coords and holds_dates(self.dataset.variables[dim]):
                return self.weather.axis(dim)
        raise MissingVariableError(
            f"The dataset has no time dimension with dates (it has {some(self.dataset.dims)}). "
            "Assign dates to it; to keep it when selecting one day, use ds.isel(time=[0])."
        )

    @property
    def calendar(self) -> Calendar:
        return self.axis.calendar

    def sources_of(self, names: Iterable[str]) -> dict[str, Source]:
        return {t.source: self.sources[t.source] for n in names for t in self.fields[n].terms}

    def is_lazy(self, names: Iterable[str]) -> bool:
        return any(s.variable.chunks is not None for s in self.sources_of(names).values())

    def dims_of(self, names: Iterable[str]) -> tuple[Hashable, ...]:
        """The dimensions of the fields in the input's order, with one time dimension."""
        sources = list(self.sources_of(names).values())
        # Weather first: it sets the order.
        sources.sort(key=lambda source: (source.days is None, -source.variable.ndim))
        dims = [self.axis.dim if d == s.lead else d for s in sources for d in s.variable.dims]
        if not sources and self._first_variable:
            dims = list(self.dataset[self._first_variable].dims)
        elif not sources:
            dims = [self.axis.dim, *(d for d in self.dataset.dims if d not in CLOCK_DIMS)]
        return tuple(dict.fromkeys(dims))

    def grid(self, names: Iterable[str]) -> Grid:
        names = list(names)
        grid = Grid(self.dataset, tuple(d for d in self.dims_of(names) if d != self.axis.dim))
        sources = self.sources_of(names)
        weather = [s.variable.dims for s in sources.values() if s.days is not None]
        known = {dim for dims in weather or [self.dims_of([])] for dim in dims}
        for name, source in sources.items():
            if stray := [dim for dim in source.variable.dims if dim not in (*known, source.lead)]:
                raise InputError(
                    f"{name!r} has the dimension {stray[0]!r}, which the weather "
                    f"({some(sorted(map(str, known)))}) has not. Rename it to one of those, or to "
                    f"{' or '.join(CLOCK_DIMS)}, before you assign it."
                )
        if 0 in grid.shape:
            raise InputError(
                f"The grid is empty: {dict(zip(grid.dims, grid.shape, strict=True))}. A slice "
                "must run the way its coordinate does, and longitudes may run from 0 to 360."
            )
        return grid

    def days_with_any(self, names: Iterable[str]) -> np.ndarray:
        """The days on which any of the weather fields is whole."""
        held = [s.days for s in self.sources_of(names).values() if s.days is not None]
        if not held:
            return self.days
        return reduce(lambda a, b: a if np.array_equal(a, b) else np.union1d(a, b), held)

    @cached_property
    def days(self) -> np.ndarray:
        """The days of daily results: the input's, or all that sub-daily input touches."""
        if self.axis.is_sub_daily:
            first, last = self.axis.seconds.min(), self.axis.seconds.max()
            return np.arange(first // DAY, last // DAY + 1)
        return self.axis.daily_rows(self._first_variable or str(self.axis.dim)).days

    @cached_property
    def keeps_time_axis(self) -> bool:
        return not self.axis.is_sub_daily and bool(
            (self.axis.days == self.axis.seconds // DAY).all()
        )

    def time_coordinate(self) -> xr.Variable:
        stamps = self.dataset[self.axis.dim].values
        if self.keeps_time_axis:
            stamps = stamps[np.argsort(self.axis.seconds, kind="stable")]
        else:
            stamps = self.calendar.stamps(self.days * DAY)
        return xr.Variable([self.axis.dim], stamps, {"standard_name": "time", "axis": "T"})

    def check_coverage(self, names: Iterable[str], days: np.ndarray) -> None:
        """Refuses a series such as CO2 that misses all of the days, and warns if it misses some."""
        for name, source in self.sources_of(names).items():
            if source.days is None and not source.by_season and days.size:
                absent = source.rows(days)[:, 0] < 0
                if absent.any():
                    years = np.unique(self.calendar.year_and_day(days[absent])[0])
                    message = f"{name!r} has no values for days of {some(years)}"
                    if absent.all():
                        raise InputError(f"{message}. Supply values that cover the data's years.")
                    warn(f"{message}; results that depend on those days are missing.")

    def attrs(self, names: Iterable[str]) -> dict[str, str]:
        """Where the fields came from, and how any were derived."""
        names, given = list(names), self.dataset.attrs
        described = [f"{key}: {given[key]}" for key in ("title", *RUN_ATTRS) if key in given]
        if not described and "source" in given:
            described = [str(given["source"])]
        notes = [self.fields[name].note for name in names if self.fields[name].note]
        notes += [given["derived_inputs"]] if "derived_inputs" in given else []
        return {
            "climate_source": "; ".join(described) or "not stated",
            "climate_variables": ", ".join(self.sources_of(names)),
            "climate_calendar": self.calendar.name,
            **({"derived_inputs": "; ".join(dict.fromkeys(notes))} if notes else {}),
        }

    def available_fields(self) -> list[str]:
        names = [name for name in DAILY_FIELDS if self.has(name)]
        for _, layers in products.SOIL_LAYERS:
            absent = [layer for layer in layers if layer not in self.dataset]
            if "mrso" not in names and 0 < len(absent) < len(layers):
                message = f"mrso, the water in 0–2 m, needs the soil layers {some(absent)} too"
                if not names:
                    raise MissingVariableError(f"{message}. Download files that have them.")
                warn(f"{message}, so it is left out.")
        if not names:
            raise MissingVariableError(
                f"None of {some(self.dataset.data_vars, 12) or 'its variables'} is a field that "
                f"xpheno knows. Rename them to one of {', '.join(DAILY_FIELDS)}."
            )
        return names
