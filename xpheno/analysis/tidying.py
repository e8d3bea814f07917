"""Results as tables with one row for each run, place and year, as R expects them."""

import math
import re

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.analysis.results import DATES, SHIFTS, YEARLY, other_quantities, restored
from xpheno.cf import RUN_DIMS, holds_dates, is_grid_mapping

_WIDE = ("quantile", "source", "stage", "stressor")  # these become columns
MOST_TIDY_ROWS = 20_000_000


def _column(name: str, labels: dict[str, object]) -> str:
    """A name that R takes as it is: q05, q97.5, variance_share_member."""
    if name == "quantiles" and isinstance(level := labels.get("quantile"), float):
        return f"q{100 * level:02g}"
    return re.sub(r"[^\w.]+", "_", "_".join(map(str, [name, *labels.values()])))


def _values(variable: xr.Variable) -> xr.Variable:
    """Flags as words, and dates of any calendar as text."""
    values = variable.values
    flags = np.ravel(variable.attrs.get("flag_values", []))
    # A mean of flags inherits their attributes.
    if "flag_meanings" in variable.attrs and (np.isin(values, flags) | pd.isna(values)).all():
        words = np.array([*variable.attrs["flag_meanings"].split(), None], object)
        values = words[pd.Index(flags.astype(float)).get_indexer(values.ravel().astype(float))]
    elif holds_dates(variable):
        stamps = xr.DataArray(values.ravel(), dims="time").dt
        is_daily = np.unique(stamps.strftime("%F")).size == values.size
        values = stamps.strftime("%Y-%m-%d" if is_daily else "%Y-%m-%d %H:%M:%S").values
    elif values.dtype.kind == "S":
        values = np.char.decode(values)
    return xr.Variable(variable.dims, np.reshape(values, variable.shape))


def tidy(result: xr.Dataset) -> pd.DataFrame:
    """Labels first, then other coordinates, then values. Rows without a value are kept."""
    result = restored(result)
    mappings = [name for name, variable in result.variables.items() if is_grid_mapping(variable)]
    result = result.drop_vars(mappings, errors="ignore")
    used = {dim: None for array in result.data_vars.values() for dim in array.dims}
    rank = {**{dim: at - 3 for at, dim in enumerate(RUN_DIMS)}, "year": 1, "time": 1}
    dims = sorted((dim for dim in used if dim not in _WIDE), key=lambda d: rank.get(str(d), 0))
    sizes = {dim: result.sizes[dim] for dim in dims}
    if (rows := math.prod(sizes.values())) > MOST_TIDY_ROWS:
        raise InputError(
            f"A table of this would have {rows:,} rows. Take it at sites or as regional means "
            "first, or write NetCDF."
        )
    result, columns = result.compute(), {}
    labels = [name for name in RUN_DIMS if name in result.coords or name in dims]
    for name in dict.fromkeys([*labels, *dims, *result.coords, *result.data_vars]):
        array = result[name]
        if name in _WIDE or not set(array.dims) <= set(used):
            continue
        variable, wide = _values(array.variable), [d for d in array.dims if d in _WIDE]
        for at in np.ndindex(*(array.sizes[dim] for dim in wide)):
            place = dict(zip(wide, at, strict=True))
            title = _column(str(name), {str(d): array[d][i].item() for d, i in place.items()})
            columns[title] = variable.isel(place).set_dims(sizes).values.ravel()
    return pd.DataFrame(columns)


def tidy_with_units(result: xr.Dataset) -> pd.DataFrame:
    """For a file, which must say by itself in what units its values are, and of which years."""
    table, units = tidy(result), {}
    for name in (*other_quantities(result), *result.keys() & {*YEARLY, *SHIFTS, "mean"}):
        is_date = result[name].attrs.get("ensemble_of", name) in DATES
        units[name] = "day of year" if is_date else in_words(result[name].attrs.get("units", ""))
    columns = {f"{name}_units": unit for name, unit in units.items()}
    if len(set(units.values())) == 1:
        columns = {"units": next(iter(units.values()))}
    periods = {k: result.attrs[k] for k in ("baseline", "future", "period") if k in result.attrs}
    if "period" in table or "level" in table:  # each row has its own
        periods = {"baseline": periods.get("baseline")}
    return table.assign(**columns, **periods)


def in_words(units: object) -> str:
    return _UNITS.get(str(units), str(units))


_UNITS = {"d": "days", "d/(10 yr)": "days per decade", "degree": "degrees", "1": ""}
