"""Reads finished maps: which variable they are about, and how their dates count.

Users mask, cut, join and store maps before they summarise them, so nothing here relies on
the order of dimensions, on types, or on a variable still being there.
"""

import json
import re
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno import cf
from xpheno._errors import Code, InputError, MissingVariableError, Step, some, warn
from xpheno.drivers import SEASONAL_NAMES
from xpheno.projection import DAILY_ATTRS, RAW, STATUS_NOT_REACHED, numbered

DATES = ("senescence", "leaf_out")
YEARLY = ("senescence", "season_length", "leaf_out")
SHIFTS = ("change", "trend")
DRIVERS = (*SEASONAL_NAMES, *DAILY_ATTRS)
_NOT_SPACE = (
    "scenario",
    "model",
    "year",
    "stage",
    "stressor",
    "quantile",
    "source",
    "level",
    "period",
)
_BOOTSTRAP = re.compile(r" bootstrap \d+(?=( \(\d+\))?$)")


def other_quantities(data: xr.Dataset) -> tuple[str, ...]:
    """The drivers that a dataset holds, and how far they lie beyond a calibration."""
    names = map(str, data.data_vars)
    return tuple(n for n in names if n in (*DRIVERS, "extrapolation") or n.endswith("_beyond"))


def unstacked(data: xr.Dataset) -> xr.Dataset:
    """Cells that were stacked from a grid are no stations."""
    stacked = [dim for dim in data.dims if isinstance(data.indexes.get(dim), pd.MultiIndex)]
    return data.unstack(stacked) if stacked else data


def fit_of(label: str) -> str:
    """The label of the fit that a bootstrap set belongs to; any other stays as it is."""
    return _BOOTSTRAP.sub("", label)


def restored(maps: xr.Dataset) -> xr.Dataset:
    """Undoes what files, `where` and `concat` do to the coordinates of a result."""
    maps = cf.by_year(maps)
    maps = maps.drop_vars(cf.bounds_of(maps))
    for name, variable in maps.variables.items():
        if cf.is_grid_mapping(variable):
            if variable.ndim or name not in maps.coords:
                maps = maps.assign_coords({name: ((), np.int32(0), variable.attrs)})
        elif name not in maps.indexes and (name == "model_name" or cf.is_position(name, variable)):
            kept_dim = "model" if name == "model_name" else None
            shared_dims = {*cf.RUN_DIMS, "year"} - {kept_dim}
            repeated = {dim: 0 for dim in variable.dims if dim in shared_dims}
            if repeated and (kept_dim or variable.ndim > len(repeated)):
                maps = maps.assign_coords({name: variable.isel(repeated)})
    if "year" in maps.indexes and not (years := maps.indexes["year"]).is_unique:
        raise InputError(
            f"The maps hold {some(years[years.duplicated()].unique())} more than once. Keep one "
            "of each with "
            + Code("maps.drop_duplicates('year')")
            + ", or join runs along `member` instead."
        )
    return maps


class Result:
    """Maps or a summary, about the first of `names` that they hold."""

    def __init__(self, dataset: xr.Dataset, names: tuple[str, ...], purpose: str) -> None:
        if not (held := [name for name in names if name in dataset.data_vars]):
            advice = (
                "Take the ensemble last."
                if "ensemble_of" in dataset.attrs
                else "Make maps first, with " + Step.PROJECT + "."
            )
            raise MissingVariableError(
                f"{purpose} works on maps that have {' or '.join(names)}, but this dataset has "
                f"{some(dataset.data_vars)}. " + advice
            )
        self.origin, self.dataset, self.purpose = dataset, restored(dataset), purpose
        self.name, self.array = held[0], self.dataset[held[0]]
        if empty := [dim for dim, size in self.array.sizes.items() if not size]:
            raise InputError(
                f"The maps are empty along {some(empty)}. A slice must run the way its "
                "coordinate does, and longitudes may run from 0 to 360."
            )
        self.grid = cf.Grid(self.dataset, tuple(d for d in self.array.dims if d not in _NOT_SPACE))

    @property
    def kind(self) -> str:
        """What the values are: the variable's name, or what an ensemble summarises."""
        if self.name != "mean":
            return self.name
        return str((self.dataset.attrs | self.array.attrs).get("ensemble_of", self.name))

    @property
    def caveat(self) -> str:
        """What raw anchored dates say of themselves, to go after a label."""
        return f" ({RAW})" * (RAW in self.array.attrs.get("long_name", ""))

    def runs(self, dim: str) -> list[str]:
        """The labels of the scenarios, members or sets that are behind the values."""
        if dim in self.array.coords or dim in self.array.dims:
            return list(map(str, np.ravel(self.array[dim])))
        pooled = json.loads(self.dataset.attrs.get("pooled", "{}"))
        recorded = [record["name"] for record in self._records]
        return pooled.get(dim) or (recorded if dim == "model" else [])

    def lacks(self, scenario: str, member: str) -> bool:
        """Whether the tree that was projected had no such run."""
        return f"{scenario}/{member}" in json.loads(self.dataset.attrs.get("absent_runs", "[]"))

    @cached_property
    def _records(self) -> list[dict[str, Any]]:
        with suppress(KeyError, TypeError, ValueError):
            records = json.loads(self.dataset.attrs["parameters"])
            return records if isinstance(records, list) else [records]
        return []

    @property
    def sets(self) -> list[dict[str, Any]]:
        """The records of the parameter sets behind the values, as far as their labels tell."""
        labels = numbered([str(record["name"]) for record in self._records])
        by_label = dict(zip(labels, self._records, strict=True))
        return [by_label[label] for label in self.runs("model") if label in by_label]

    @cached_property
    def south(self) -> xr.DataArray | None:
        """Which cells lie in the southern hemisphere, if any do."""
        if "latitude" not in self.grid.located or not (south := self.grid.latitude < 0).any():
            return None
        return xr.DataArray(south.to_base_variable())

    def year_before(self, values: xr.DataArray) -> xr.DataArray | int:
        """Its length for each of the values' years; 365 for means, and for mixed calendars."""
        calendars = self.dataset.attrs.get("climate_calendar", "noleap").split(" | ")
        if len(calendars) > 1 or "year" not in values.coords:
            return 365
        length = np.vectorize(cf.Calendar.named(calendars[0]).year_length)
        return xr.DataArray(length(values["year"].values.astype(int) - 1), dims=values["year"].dims)

    def unwrap(self, dates: xr.DataArray) -> xr.DataArray:
        """Southern dates before New Year become negative, so that means and differences hold."""
        if self.south is None or self.kind not in DATES:
            return dates
        is_spring = "leaf_out" in (dates.name, self.kind)
        signed = cf.Season.signed(dates, self.south, self.year_before(dates), leap=not is_spring)
        return signed.astype(dates.dtype).assign_attrs(dates.attrs)

    def rewrap(self, values: xr.DataArray) -> xr.DataArray:
        if self.south is None or self.kind not in DATES:
            return values
        return cf.Season.unsigned(values, self.south, self.year_before(values))

    @cached_property
    def values(self) -> xr.DataArray:
        """The main variable, fit for arithmetic."""
        return self.unwrap(self.array)

    @property
    def shares(self) -> list[str]:
        """The variables in which a summary tells how often the date was not reached."""
        return [str(name) for name in self.dataset.data_vars if str(name).startswith("not_reached")]

    @property
    def status(self) -> xr.DataArray | None:
        """Beside senescence and leaf-out it speaks of senescence alone."""
        is_own = self.name != "leaf_out" or "ancillary_variables" in self.array.attrs
        return self.dataset.get("status") if self.name in YEARLY and is_own else None

    @cached_property
    def not_reached(self) -> xr.DataArray:
        """0 where there is a value, and NaN where there was no input or the user masked it.

        Elsewhere it is how much of what lies behind the value was not reached: 1 for a single date.
        """
        known = self.array.notnull()
        if self.status is not None:
            lost = (self.status == STATUS_NOT_REACHED).where(self.status == STATUS_NOT_REACHED)
        elif self.shares:
            shares = self.dataset[self.shares].to_dataarray()
            lost = shares.max("variable", skipna=False)
        elif self.name in ("senescence", "season_length"):
            warn("The maps have no `status`, so every absent date on land counts as not reached.")
            lost = xr.ones_like(known).where(known.any("year") if "year" in known.dims else known)
        else:
            if self.name in SHIFTS and "not reached" in self.array.attrs.get("comment", ""):
                warn(
                    f"The {self.name} has lost its `not_reached` variables, so cells that were "
                    "masked for not reaching the date count as sea. Keep them with it."
                )
            lost = xr.full_like(known, np.nan, "float32")
        return xr.where(known, np.float32(0), lost.astype("float32"), keep_attrs=False)

    @cached_property
    def has_input(self) -> xr.DataArray:
        """Where there was a climate to work on, even if the value is absent or masked."""
        return self.not_reached.notnull()

    @cached_property
    def fell_out(self) -> xr.DataArray:
        """1 where a value is absent as the date was not reached, 0 where there is one, else NaN."""
        lost = self.not_reached > 0
        return lost.astype("float32").where(lost | self.array.notnull())

    @cached_property
    def votes(self) -> dict[str, np.ndarray]:
        """The places along `model` of each fit and its bootstrap sets, by the fit's label.

        The user's `model_name` comes first, then the attribute `fits`, which holds what the sets'
        provenance says. Maps of 1.1.0 and maps that were joined by hand have only their labels.
        """
        if "model" not in self.array.dims:
            return {}
        labels = pd.Series([str(label) for label in self.dataset["model"].values], dtype=object)
        if "model" not in self.dataset.coords:
            labels = labels.map(lambda number: f"model {int(number) + 1}")
        names = labels.map(fit_of)
        stored = self._stored_fits()
        if len(stored) == len(labels) and not labels.isin(list(stored)).any():  # renamed
            labels = pd.Series(list(stored), dtype=object)
        fits = labels.map(fit_of)
        if labels.is_unique:
            fits = labels.map(lambda label: stored.get(label, fit_of(label)))
        else:  # a fit that comes again is another, and the samples after it are its own
            fits += (labels == fits).groupby(fits).cumsum().clip(lower=1).astype(str)
        if "model_name" in self.dataset.coords:
            model_names = np.broadcast_to(self.dataset["model_name"], len(labels))
            given = pd.Series(model_names, dtype=object)
            is_stated = given.notna() & (given != "")
            fits = given.where(is_stated, fits)
            names = given.where(is_stated, names)
        places = [np.flatnonzero(fits == fit) for fit in fits.unique()]
        return dict(zip(numbered([names[at[0]] for at in places]), places, strict=True))

    def _stored_fits(self) -> dict[str, str]:
        """The fit of each label that the maps were made with."""
        labels = numbered([str(record["name"]) for record in self._records])
        return json.loads(self.dataset.attrs.get("fits", "{}")) or {n: fit_of(n) for n in labels}

    def described(
        self, values: xr.DataArray, long_name: str, units: str = "1", **more: str
    ) -> xr.DataArray:
        values = values.astype("float32")
        values.attrs, values.encoding = {"long_name": long_name, "units": units, **more}, {}
        return values

    def summary(
        self, variables: dict[str, xr.DataArray], step: str = "", **attrs: object
    ) -> xr.Dataset:
        """With a CRS, and `step` or else the purpose in its history."""
        summary = xr.Dataset(variables, attrs={**self.dataset.attrs, **attrs})
        return cf.with_conventions(summary, step or self.purpose, self.dataset, self.origin)
