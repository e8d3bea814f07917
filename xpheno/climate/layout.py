"""Brings a Dataset to one plain layout: decoded, with dates along a dimension."""

import datetime
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd
import xarray as xr

from xpheno import cf
from xpheno._compat import is_in_memory
from xpheno._errors import Code, InputError
from xpheno.climate.identify_variables import file_evidence
from xpheno.climate.running_totals import RUNNING

_UNDECODED = {"scale_factor", "add_offset", "_FillValue", "missing_value"}


def _counts_dates(name: object, variable: xr.Variable) -> bool:
    """Not so "years since planting", which matters only on an axis called time."""
    if " since " not in (units := str(variable.attrs.get("units"))):
        return False
    attrs = {key: variable.attrs[key] for key in ("units", "calendar") if key in variable.attrs}
    try:
        xr.decode_cf(xr.Dataset({"start": ((), 0, attrs)}))
    except ValueError as error:
        if name == "time":
            raise InputError(
                f"The time units {units!r} or their calendar cannot be read. xpheno needs daily "
                "or sub-daily data, not monthly, with units such as 'days since 1950-01-01'."
            ) from error
        return False
    return True


def _decoded(dataset: xr.Dataset) -> xr.Dataset:
    """What was opened with decoding off, and the dates of `cdo -a`, which xarray leaves."""
    dated = {str(name): _counts_dates(name, held) for name, held in dataset.variables.items()}
    if any(dated.values()) or any(_UNDECODED & v.attrs.keys() for v in dataset.variables.values()):
        dataset = dataset.copy()
        for variable in dataset.variables.values():
            for key in _UNDECODED & variable.attrs.keys():
                variable.encoding.pop(key, None)
                if isinstance(variable.attrs[key], str):  # as GDAL's metadata are
                    with suppress(ValueError):
                        variable.attrs[key] = float(variable.attrs[key])
        others = {
            name: variable
            for name, variable in dataset.variables.items()
            if " since " in str(variable.attrs.get("units")) and not dated[str(name)]
        }
        units = {name: variable.attrs.pop("units") for name, variable in others.items()}
        dataset = xr.decode_cf(dataset, decode_timedelta=False, decode_coords=False)
        for name, stated in units.items():
            dataset.variables[name].attrs["units"] = stated
    for name, time in dataset.coords.items():
        if time.attrs.get("units") == cf.ABSOLUTE_TIME:
            calendar = cf.Calendar.named(time.attrs.get("calendar", "standard"))
            for timed in {name, time.attrs.get("bounds")} & dataset.variables.keys():
                numbers = dataset.variables[timed]
                seconds = cf.decode_seconds(numbers.values, cf.ABSOLUTE_TIME, calendar)
                dates = calendar.stamps(seconds)
                attrs = {k: v for k, v in numbers.attrs.items() if k not in ("units", "calendar")}
                dataset = dataset.assign({timed: (numbers.dims, dates, attrs)})
    return dataset


def _chunked(dataset: xr.Dataset, dim: str, length: int) -> xr.Dataset:
    """So that rearranging a variable that xarray has only opened does not read it."""
    unread = {
        name: variable.chunk({dim: length})
        for name, variable in dataset.data_vars.variables.items()
        if dim in variable.dims and variable.chunks is None and not is_in_memory(variable)
    }
    return dataset.assign(unread)


def _along_valid_time(dataset: xr.Dataset) -> xr.Dataset:
    """cfgrib lays forecasts out by their start and step; a value is valid at the sum."""
    if "time" not in dataset.coords or dataset["time"].dtype.kind != "M":
        return dataset
    is_start = dataset["time"].attrs.get("standard_name") == "forecast_reference_time"
    if "step" not in dataset.coords:
        if is_start and "valid_time" in dataset.coords and dataset["valid_time"].dims == ("time",):
            return dataset.assign_coords(time=dataset["valid_time"].values).drop_vars("valid_time")
        return dataset
    start, step = (dataset.variables[name].to_base_variable() for name in ("time", "step"))
    if "valid_time" in dataset.dims or not {*start.dims, *step.dims} <= {"time", "step"}:
        return dataset
    if not ("step" in dataset.dims or is_start):
        return dataset
    lead = cf.small_values(step)
    if step.dtype.kind != "m":
        if not (unit := cf.conversion(str(step.attrs.get("units")), "s")):
            return dataset
        lead = np.rint(lead * unit[0]).astype("timedelta64[s]")
    valid = start + xr.Variable(step.dims, lead)
    dims = [str(dim) for dim in valid.dims]
    dataset = dataset.drop_vars(["time", "step", "valid_time"], errors="ignore").copy()
    from_midnight = (start.values.astype("datetime64[D]") == start.values).all()
    if from_midnight and np.max(lead) == np.timedelta64(1, "D"):
        for variable in dataset.variables.values():
            if variable.attrs.get("GRIB_stepType") == "accum":
                variable.attrs.setdefault("accumulated", RUNNING)
    if len(dims) == 2:
        # Analyses have no step, and keep their own times.
        stepless = [k for k, v in dataset.items() if "time" in v.dims and "step" not in v.dims]
        analyses = {name: dataset.variables[name] for name in stepless}
        dataset = _chunked(dataset.drop_vars(stepless), "time", 16)
        dataset = dataset.stack(valid_time=dims, create_index=False)
        if analyses:
            times = {"time": start.values, "valid_time": valid.values.ravel()}
            return dataset.transpose("valid_time", ...).assign(analyses).assign_coords(times)
        dataset = dataset.transpose("valid_time", ...).rename_dims(valid_time="time")
    elif dims == ["step"]:
        dataset = dataset.rename_dims(step="time")
    return dataset.assign_coords(time=valid.values.ravel() if dims else valid)


def _one_version(dataset: xr.Dataset) -> xr.Dataset:
    """ERA5 up to today has final values under `expver` 1, and preliminary ones under 5."""
    if "expver" not in dataset.dims:
        return dataset
    dataset = _chunked(dataset, "time", 24 * 16)
    order = np.argsort(dataset["expver"].values)
    merged, *others = (dataset.isel(expver=at, drop=True) for at in order)
    for name, variable in dataset.data_vars.variables.items():
        for other in others if "expver" in variable.dims else ():
            filled = merged.variables[name].fillna(other.variables[name])
            merged[name] = filled.dims, filled.data, variable.attrs
    return merged


def _with_file_evidence(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.copy()
    for name, variable in dataset.data_vars.variables.items():
        described = xr.DataArray(0, attrs=variable.attrs)
        described.encoding = {**variable.encoding, "file_attrs": dataset.attrs}
        variable.attrs.update(file_evidence(name, described))
    return dataset


def _time_among(dataset: xr.Dataset, dated: list[Hashable]) -> Hashable:
    called = [n for n in dated if "time" in (n, dataset[n].attrs.get("standard_name"))]
    first, *others = called or dated
    if others := [
        name for name in others if not dataset[name].variable.equals(dataset[first].variable)
    ]:
        fix = Code(f"ds.swap_dims({{{dataset[first].dims[0]!r}: {first!r}}})")
        raise InputError(
            f"{first!r} and {others[0]!r} could each be the time axis. Choose with " + fix + "."
        )
    return first


def _plain_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """For the kinds of dates that tables bring from pandas."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype == object and index.size and all(type(d) is datetime.date for d in index):
        return pd.DatetimeIndex(index)
    if not isinstance(index, pd.DatetimeIndex) or index.tz is None:
        return None
    local, utc = index.tz_localize(None), index.tz_convert(None)
    # Summer time would repeat an hour in autumn and skip one in spring.
    return local if local.normalize().is_unique else utc + (local - utc).min()


def plain_layout(dataset: xr.Dataset) -> xr.Dataset:
    dataset = _one_version(_along_valid_time(_with_file_evidence(_decoded(dataset))))
    # Merging two spellings of one grid keeps both. No variable then lies along the two.
    renames = cf.respelled_axes(dataset, dataset)
    if renames and not any(
        {*pair} <= {*v.dims} for pair in renames.items() for v in dataset.values()
    ):
        dataset = cf.with_dims_renamed(dataset, renames)
    for dim in set(dataset.dims) & set(dataset.indexes):
        index = dataset.indexes[dim]
        if index.nlevels > 1:  # a stacked grid, whose index no file can hold
            dataset = dataset.reset_index(dim)
        elif (dates := _plain_dates(index)) is not None:
            dataset = dataset.assign_coords({dim: dates})
    # The dates at which stations opened are no time axis of variables that have one.
    bare = [dim for dim in dataset.dims if dim not in dataset.coords]
    for dim in sorted(bare, key=lambda dim: "time" not in str(dim).lower()):
        dated = [k for k, v in dataset.coords.items() if v.dims == (dim,) and cf.holds_dates(v)]
        along = [v for v in dataset.data_vars.variables.values() if dim in v.dims]
        if dated and not any(cf.time_dims(dataset, variable) for variable in along):
            dataset = dataset.swap_dims({dim: _time_among(dataset, dated)})
    return dataset
