"""Reads finished maps: which variable they are about, and how their dates count."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import MissingVariableError, some, warn
from xpheno.cf import Calendar, Grid
from xpheno.projection import STATUS_MISSING, STATUS_NOT_REACHED

DATES = ("senescence", "leaf_out")
YEARLY = ("senescence", "season_length", "leaf_out")
SHIFTS = ("change", "trend")
_LAST_OF_JUNE = 181.5
_NOT_SPACE = ("scenario", "model", "year", "stage", "stressor", "quantile", "source")


class Result:
    def __init__(self, dataset: xr.Dataset, names: tuple[str, ...], purpose: str) -> None:
        self.dataset = dataset
        if not (found := [name for name in names if name in dataset.data_vars]):
            raise MissingVariableError(
                f"{purpose} works on maps that have {' or '.join(names)}, but this dataset has "
                f"{some(dataset.data_vars)}. Make maps first, with ds.pheno.senescence(...); "
                "for other variables use xarray's own methods."
            )
        self.name, self.array = found[0], dataset[found[0]]
        self.grid = Grid(dataset, tuple(d for d in self.array.dims if d not in _NOT_SPACE))

    @cached_property
    def south(self) -> Any:
        if "latitude" not in self.grid.located or not (south := self.grid.latitude < 0).any():
            return False
        return xr.DataArray(south)

    def year_before(self, values: xr.DataArray) -> Any:
        """Its length for each of the values' years; 365 for means, and for mixed calendars."""
        calendars = self.dataset.attrs.get("climate_calendar", "noleap").split(" | ")
        if len(calendars) > 1 or "year" not in values.coords:
            return 365
        length = np.vectorize(Calendar.named(calendars[0]).year_length)
        return xr.DataArray(length(values["year"].values.astype(int) - 1), dims=values["year"].dims)

    def unwrap(self, dates: xr.DataArray) -> xr.DataArray:
        """Southern dates before New Year become negative, so that means and differences hold."""
        if self.south is False:
            return dates
        is_spring = "leaf_out" in (dates.name, self.dataset.attrs.get("ensemble_of"))
        in_year_before = self.south & (dates > _LAST_OF_JUNE + (not is_spring))
        return dates.where(~in_year_before, dates - self.year_before(dates)).astype(dates.dtype)

    def rewrap(self, values: xr.DataArray) -> xr.DataArray:
        if self.south is False or self.name not in DATES:
            return values
        return values.where(~(self.south & (values < 0.5)), values + self.year_before(values))

    @cached_property
    def values(self) -> xr.DataArray:
        """The main variable, fit for arithmetic."""
        return self.unwrap(self.array) if self.name in DATES else self.array

    @cached_property
    def not_reached(self) -> xr.DataArray:
        """1 where the date was not reached, 0 where it was, NaN where nothing is known."""
        if "status" not in self.dataset and "not_reached" in self.dataset:
            # A regional series: a year with input but no date was masked for not being reached.
            return (
                self.array.isnull().astype("float32").where(self.dataset["not_reached"].notnull())
            )
        if "status" not in self.dataset:
            if self.name not in ("senescence", "season_length"):
                return xr.zeros_like(self.array).where(self.array.notnull())
            warn("The maps have no `status`, so every absent date on land counts as not reached.")
            known = self.array.notnull()
            return (
                (~known)
                .astype("float32")
                .where(known.any("year") if "year" in known.dims else known)
            )
        status = self.dataset["status"]
        return (status == STATUS_NOT_REACHED).astype("float32").where(status != STATUS_MISSING)

    @cached_property
    def has_input(self) -> xr.DataArray:
        """Where there was a climate to work on, even if the value is absent or masked."""
        marks = [name for name in self.dataset.data_vars if str(name).startswith("not_reached")]
        if marks:
            return self.dataset[marks].notnull().to_dataarray().all("variable")
        return self.not_reached.notnull()

    def described(
        self, values: xr.DataArray, long_name: str, units: str, **more: Any
    ) -> xr.DataArray:
        values = values.astype("float32")
        has_mapping = self.grid.mapping_name in values.coords
        attrs = {"long_name": long_name, "units": units, **more}
        values.attrs, values.encoding = self.grid.attrs(**attrs) if has_mapping else attrs, {}
        return values

    def summary(self, variables: dict[str, xr.DataArray], **attrs: Any) -> xr.Dataset:
        return xr.Dataset(variables, attrs={**self.dataset.attrs, **attrs})
