"""A dataset as the models see it: named fields on one grid and one calendar."""

from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from functools import cached_property, partial, reduce
from itertools import islice

import numpy as np
import xarray as xr

from xpheno import cf
from xpheno._errors import Argument, Code, InputError, Message, MissingVariableError, some, warn
from xpheno.chunks import streams
from xpheno.climate.auxiliary import CLOCK_DIMS, auxiliary_source
from xpheno.climate.cleaning import check_units, clean, without_fills
from xpheno.climate.fields import Decoding, Field, Source, Term
from xpheno.climate.identify_variables import PRODUCT_NAME
from xpheno.climate.layout import plain_layout
from xpheno.climate.products import AUXILIARY, DAILY_FIELDS, KNOWN, PRODUCTS, TEMPERATURES
from xpheno.climate.quantities import ANY
from xpheno.climate.running_totals import RUNNING
from xpheno.climate.sampling import samples
from xpheno.climate.weather import Weather
from xpheno.files import RUN_ATTRS, UNREAD_COLUMNS

DEFAULT_SOIL_DEPTH = 2.0
_MANY_DAYS = 0.1  # as a share; gridded products cross on a few


class Climate:
    """Fields are found when first asked for, so one that cannot be read harms no other."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = plain_layout(dataset)
        self.weather = Weather(self.dataset)
        self.fields: dict[str, Field] = {}
        self.sources: dict[str, Source] = {}
        self._said: set[str] = set()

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
            for term in field.terms:
                source = self.weather.sources[term.source]
                axis = self.weather.axis(source.lead)
                if not axis.calendar.matches(self.calendar):
                    raise InputError(
                        f"{term.source!r} has the calendar {axis.calendar.name}, but other "
                        f"fields have {self.calendar.name}. Use " + Code("ds.convert_calendar")
                    )
                self.sources.setdefault(term.source, source)
            self.fields[name] = field

    def _add(self, name: str, source: Source) -> None:
        self.sources[name], self.fields[name] = source, Field((Term(name),))

    def add_daily(self, name: str, variable: xr.Variable, days: np.ndarray) -> None:
        """Adds a computed field whose first dimension runs over `days`."""
        rows = partial(cf.look_up, days, np.arange(days.size)[:, None])
        decoding = Decoding(name, ANY.units, ANY)
        self._add(name, Source(decoding, variable, variable.dims[0], rows, days))

    def require(self, names: Iterable[str], purpose: str) -> None:
        """Refuses, naming every absent input at once and how to supply it."""
        names = list(dict.fromkeys(names))
        if absent := [name for name in names if not self.has(name)]:
            raise MissingVariableError(
                f"{purpose} needs {', '.join(absent)}, which the dataset lacks "
                f"(it has {some(self.variables, 12) or 'no weather'})."
                + Message(*(f"\n  {name}: " + self.how_to_supply(name) + "." for name in absent))
                + self._unread_columns
            )
        self.warn_if_crossed(names)
        for caution in (caution for name in names for caution in self.cautions(name)):
            self._warn_once(caution)

    @property
    def _unread_columns(self) -> str:
        if not (titles := self.dataset.attrs.get(UNREAD_COLUMNS)):
            return ""
        naming = Argument("columns", {"its name": "tasmin"}, "open_climate")
        return f"\n  Columns that were passed over: {titles}. Name one with " + naming + "."

    @cached_property
    def crossed_extremes(self) -> list[str]:
        """Says so if tasmin lies above tasmax on many of a few sampled days."""
        if not (self.has("tasmin") and self.has("tasmax")):
            return []
        sources = self.sources_of(["tasmin", "tasmax"])
        layouts = {(s.variable.dims, s.variable.chunks) for s in sources.values()}
        if len(sources) != 2 or len(layouts) > 1:  # their samples would be of other cells
            return []
        low, high = map(self.sample, sources)
        share = (low > high).sum() / max(np.isfinite(low + high).sum(), 1)
        if share < _MANY_DAYS:
            return []
        return [
            f"tasmin exceeds tasmax on {share:.0%} of the sampled days. Are "
            f"{' and '.join(sources)} swapped, or are their units or days different?"
        ]

    def warn_if_crossed(self, names: Sequence[str]) -> None:
        """Files are sampled only if both extremes are to be read, and dask is never started."""
        with suppress(InputError):  # a field that cannot be read is reported when it is needed
            if not set(names) & set(TEMPERATURES) or not (
                self.has("tasmin") and self.has("tasmax")
            ):
                return
            sources = self.sources_of(["tasmin", "tasmax"])
            are_read = sources.keys() <= self.sources_of(names).keys()
            variables = [source.variable for source in sources.values()]
            if all(v.chunks is None or (are_read and streams(v.data)) for v in variables):
                for message in self.crossed_extremes:
                    self._warn_once(message)

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warn(message)

    def how_to_supply(self, name: str) -> str:
        if name in AUXILIARY:
            return AUXILIARY[name].advice
        known = KNOWN[name]
        # The products' names that are short enough to list.
        by_product = (product.variables.get(name, "").split() for product in PRODUCTS[1:])
        aliases = [alias for names in by_product for alias in names if len(alias) < 13]
        also = f" (such as {', '.join(aliases[:6])})" * bool(aliases)
        ways = filter(None, [f"open or rename the {known.long_name}{also}", known.advice])
        return Message(". ").join([Message("; ").join(ways), *self.weather.passed_over(name)])

    def cautions(self, name: str) -> list[str]:
        """What deserves a look in a field that was found."""
        if name not in KNOWN:
            return []
        of_variables = [text for v in self.sources_of([name]) for text in self.weather.cautions(v)]
        return [
            *(text + "." for text in self.weather.passed_over(name, PRODUCT_NAME)),
            *of_variables,
        ]

    def sample(self, variable: str) -> np.ndarray:
        """Some values of a weather variable, as tasks would get them."""
        source, axis = self.sources[variable], self.weather.own_axis(variable)
        pieces = []
        for _, stored in islice(samples(source.variable, axis, by_season=True), 5):
            stored = without_fills(stored, source.decoding)
            check_units(stored, source.decoding)
            pieces.append(clean(stored, source.decoding).ravel())
        return np.concatenate(pieces or [np.empty(0)])

    def origin(self, name: str) -> str:
        """Which variables a field is made from, and what speaks for them."""
        parts = []
        for variable, source in self.sources_of([name]).items():
            claim, decoding = self.weather.taken.get(variable), source.decoding
            units = f"{decoding.stated_units} {decoding.accumulated}".strip()
            parts.append(f"{variable} in {units}" + (f" (by {claim.why})" if claim else ""))
        return " and ".join(parts)

    @property
    def variables(self) -> list[str]:
        """The data variables, without bounds, grid mappings and the inputs besides the weather."""
        others = (*AUXILIARY, *cf.bounds_of(self.dataset))
        held = self.dataset.data_vars.variables
        return [str(k) for k, v in held.items() if k not in others and not cf.is_grid_mapping(v)]

    @cached_property
    def _first_variable(self) -> str | None:
        """A variable that stands for the dataset's layout."""
        held = {str(name): variable for name, variable in self.dataset.variables.items()}
        timed = [
            name
            for name in self.variables
            if cf.time_dims(self.dataset, held[name]) and held[name].dtype.kind in "fiu"
        ]
        claimed = {claim.variable for claim in self.weather.claims if not claim.objection}
        weather = [name for name in timed if name in claimed]
        return next(iter(weather + timed), None)

    @cached_property
    def axis(self) -> cf.TimeAxis:
        if self._first_variable:
            return self.weather.axis_of(self._first_variable)
        for dim in self.dataset.dims:
            if dim in self.dataset.coords and cf.holds_dates(self.dataset.variables[dim]):
                return self.weather.axis(dim)
        raise MissingVariableError(
            f"The dataset has no time dimension with dates (it has {some(self.dataset.dims)}). "
            "Assign dates to it; to keep it when selecting one day, use "
            + Code("ds.isel(time=[0])")
        )

    @property
    def calendar(self) -> cf.Calendar:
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

    def grid(self, names: Iterable[str]) -> cf.Grid:
        names = list(names)
        grid = cf.Grid(self.dataset, tuple(d for d in self.dims_of(names) if d != self.axis.dim))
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
            return np.arange(first // cf.DAY, last // cf.DAY + 1)
        self.axis.daily_rows(self._first_variable or str(self.axis.dim))  # refuses repeats
        # A running total at midnight is that of the day before.
        closing = any(v.attrs.get("accumulated") == RUNNING for v in self.dataset.values())
        days = np.sort(np.append(self.axis.days, self.axis.days - closing), kind="stable")
        return days[np.append(True, np.diff(days) > 0)]

    @cached_property
    def keeps_time_axis(self) -> bool:
        return not self.axis.is_sub_daily and bool(
            (self.axis.days == self.axis.seconds // cf.DAY).all()
            and self.days.size == self.axis.seconds.size
        )

    def time_coordinate(self) -> xr.Variable:
        stamps = self.dataset[self.axis.dim].values
        if self.keeps_time_axis:
            stamps = stamps[np.argsort(self.axis.seconds, kind="stable")]
        else:
            stamps = self.calendar.stamps(self.days * cf.DAY)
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
        choices = [f"{name}: {self.origin(name)}" for name in names if name in KNOWN]
        choices += [
            f"not {claim.variable}, as {claim.objection}"
            for name in names
            for claim in self.weather.claims_to(name)
            if claim.objection
        ]
        return {
            "climate_source": "; ".join(described) or "not stated",
            "climate_variables": ", ".join(self.sources_of(names)),
            "climate_fields": "; ".join(choices),
            "climate_calendar": self.calendar.name,
            **{key: str(given[key]) for key in ["bias_adjustment"] if key in given},
            **({"derived_inputs": "; ".join(dict.fromkeys(notes))} if notes else {}),
        }

    def available_fields(self) -> list[str]:
        names = [name for name in DAILY_FIELDS if self.has(name)]
        absent = [name for name in DAILY_FIELDS if name not in names]
        if not names:
            reasons = ["\n  " + text + "." for n in absent for text in self.weather.passed_over(n)]
            problem = (
                f"None of {some(self.variables, 12) or 'its variables'} is a field that xpheno "
                f"knows. Rename them to one of {', '.join(DAILY_FIELDS)}."
            )
            if reasons:
                problem = "No variable is taken for weather."
            raise MissingVariableError(problem + Message(*reasons) + self._unread_columns)
        for name in absent:
            for text in self.weather.passed_over(name, PRODUCT_NAME):
                self._warn_once(text + ".")
        return names
