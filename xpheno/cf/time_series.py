"""Yearly maps as the time series that CDO and Panoply expect, and back.

CDO needs a time axis, first, and takes only one more dimension besides the grid's two.
"""

import math

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.cf.calendar import Calendar, decode_seconds, holds_dates, seconds_of

RUN_DIMS = ("scenario", "member", "model")
_YEARLY = "xpheno_time_step"  # marks a time axis that stands for years
_STACKED = "xpheno_run_dimensions"
_CALENDAR = Calendar("proleptic_gregorian")


def _with_time(dataset: xr.Dataset) -> xr.Dataset:
    dataset = dataset.sortby("year").drop_vars("time", errors="ignore")
    middle_and_bounds = [(0, 7), (0, 1), (1, 1)]  # years later, and month
    years = map(int, dataset["year"].values)
    firsts = [[_CALENDAR.first_day(y + later, m) for later, m in middle_and_bounds] for y in years]
    days = np.array(firsts, float)
    attrs = {"standard_name": "time", "axis": "T", "bounds": "time_bnds"}
    attrs |= {"units": "days since 1970-01-01", "calendar": _CALENDAR.name}
    attrs |= {"units_metadata": "leap_seconds: none"}
    dataset = dataset.assign_coords(time=("year", days[:, 0], attrs)).swap_dims(year="time")
    dataset["time_bnds"] = ("time", "bnds"), days[:, 1:]
    return dataset.assign_attrs({_YEARLY: "year"})


def _with_runs(dataset: xr.Dataset, dims: list[str]) -> xr.Dataset:
    dataset = dataset.copy()
    for variable in dataset.variables.values():
        if run_dims := [dim for dim in variable.dims if dim in dims]:
            variable.attrs[_STACKED] = " ".join(map(str, run_dims))
    dataset = dataset.stack(run=dims, create_index=False)
    numbers = np.arange(1, dataset.sizes["run"] + 1, dtype=np.int32)
    return dataset.assign_coords(run=("run", numbers, {"long_name": "run", "units": "1"}))


def as_time_series(dataset: xr.Dataset) -> xr.Dataset:
    """With `time` for `year`, and `run` for several of scenario, member and model."""
    if "year" in dataset.dims and "year" in dataset.coords and "time" not in dataset.dims:
        dataset = _with_time(dataset)
        if len(dims := [dim for dim in RUN_DIMS if dim in dataset.dims]) > 1:
            dataset = _with_runs(dataset, dims)
    return dataset.transpose("time", "run", ..., missing_dims="ignore")


def _lasting_attrs(coord: xr.DataArray) -> dict[str, object]:
    """Its attributes, without those that serve only the file."""
    return {key: value for key, value in coord.attrs.items() if key not in ("cdi", _STACKED)}


def _years(time: xr.DataArray) -> np.ndarray:
    if holds_dates(time.variable):
        calendar, seconds = seconds_of(time.values)
    else:
        calendar = Calendar.named(time.attrs.get("calendar", "standard"))
        seconds = decode_seconds(time.values, time.attrs.get("units", ""), calendar)
    return calendar.year_and_day(seconds // 86400)[0]


def _without_runs(dataset: xr.Dataset) -> xr.Dataset:
    labels = {d: pd.factorize(dataset[d].values) for d in RUN_DIMS if d in dataset.coords}
    labels = {dim: codes for dim, codes in labels.items() if dataset[dim].dims == ("run",)}
    if not labels:
        raise InputError(
            "The maps have lost the scenario, member and model of each `run`, as they do in CDO. "
            "Select one run, or summarise the file that xpheno wrote."
        )
    shape = [len(names) for _, names in labels.values()]
    runs = np.full(math.prod(shape), -1)
    runs[np.ravel_multi_index([at for at, _ in labels.values()], shape)] = range(dataset.run.size)
    places = xr.Variable(tuple(labels), runs.reshape(shape))
    coords = {
        d: (d, np.asarray(n, object), _lasting_attrs(dataset[d])) for d, (_, n) in labels.items()
    }
    dataset = dataset.drop_vars([*labels, "run"], errors="ignore")
    restored = {}
    for name, variable in dataset.variables.items():
        if "run" in variable.dims:
            run_dims = str(variable.attrs.get(_STACKED, " ".join(labels))).split()
            at = places.max([dim for dim in labels if dim not in run_dims])
            variable = variable.isel(run=at)
            if (at < 0).any():  # a selection of runs need not hold every combination
                variable = variable.where(at >= 0)
            lasting = _lasting_attrs(dataset[name])
            restored[name] = xr.Variable(variable.dims, variable.data, lasting)
    return dataset.assign(restored).set_coords(dataset.coords).assign_coords(coords)


def by_year(dataset: xr.Dataset) -> xr.Dataset:
    """Undoes `as_time_series` on a reopened file. Any other dataset is returned as it is."""
    is_ours = _YEARLY in dataset.attrs or ("year" in dataset.coords and "senescence" in dataset)
    if not is_ours or "time" not in dataset.coords or "year" in dataset.dims:
        return dataset
    time = dataset["time"]
    years = _years(time if time.ndim else time.expand_dims("time")).reshape(time.shape)
    described = _lasting_attrs(dataset["year"]) if "year" in dataset.variables else {}
    dataset = dataset.drop_vars(["year", "time_bnds"], errors="ignore")
    dataset = dataset.assign_coords(year=(time.dims, years, described))
    dataset = (dataset.swap_dims(time="year") if time.ndim else dataset).drop_vars("time")
    dataset.attrs = {key: value for key, value in dataset.attrs.items() if key != _YEARLY}
    dataset.encoding = {k: v for k, v in dataset.encoding.items() if k != "unlimited_dims"}
    if "run" in dataset.dims:
        dataset = _without_runs(dataset)
    leading = (*RUN_DIMS, "quantile", "source", "stage", "stressor", "year")
    return dataset.transpose(*leading, ..., missing_dims="ignore")
