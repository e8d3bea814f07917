"""Inputs besides the weather: numbers, maps, or values by year, month or day."""

import re
from collections.abc import Callable, Hashable
from functools import partial

import numpy as np
import xarray as xr

from xpheno._errors import Code, InputError, warn
from xpheno.cf import DAY, Calendar, TimeAxis, look_up, time_dims
from xpheno.climate import quantities
from xpheno.climate.fields import Decoding, Source, constant_rows
from xpheno.climate.products import AUXILIARY
from xpheno.climate.quantities import Quantity
from xpheno.climate.weather import Weather

CLOCK_DIMS = ("year", "month", "dayofyear")
_AIR_PER_CO2 = 28.9647 / 44.0095  # molar masses
_Labeller = Callable[[np.ndarray], np.ndarray]


def _decoding(name: str, variable: xr.Variable, quantity: Quantity) -> Decoding:
    if variable.dtype.kind not in "fiu":
        raise InputError(
            f"{name!r} holds {variable.dtype} values, but must be numbers ({quantity.kind}). "
            "Supply it with " + AUXILIARY[name].advice + "."
        )
    stated = variable.attrs.get("units")
    if stated is None or quantity is quantities.DATE:
        # Bare CO2 below 0.01 can only be a mole fraction.
        in_memory = quantity is quantities.CO2 and variable.chunks is None
        fraction = in_memory and bool((variable < 0.01).any() and not (variable >= 0.01).any())
        return Decoding(name, quantity.units, quantity, 1e6 if fraction else 1.0)
    scale, offset = quantity.conversion_from(stated, name)
    # To UDUNITS every ratio is a plain number, whether of masses, volumes or moles.
    if re.search(r"(g|grams?)\b", stated) or "mass_fraction" in str(
        variable.attrs.get("standard_name")
    ):
        if quantity is not quantities.CO2:
            raise InputError(
                f"{name!r} is a share by mass ({stated}), but must be a {quantity.kind}. Convert "
                "it, and set " + Code(f"ds[{name!r}].attrs = {{'units': '1'}}")
            )
        scale *= 1 if "ppmv" in stated or "mol" in stated else _AIR_PER_CO2
    return Decoding(name, stated, quantity, scale, offset)


def _rows(labels: np.ndarray, order: np.ndarray, label: _Labeller, days: np.ndarray) -> np.ndarray:
    return look_up(labels, order[:, None], label(days))


def _clock(unit: Hashable, calendar: Calendar) -> _Labeller:
    labellers: dict[Hashable, _Labeller] = {
        "year": lambda days: calendar.year_and_day(days)[0],
        "month": lambda days: calendar.months(days) % 12 + 1,
        "dayofyear": lambda days: np.minimum(
            np.rint(calendar.position(calendar.year_and_day(days)[1])), 365
        ),
        "year and month": calendar.months,
        # The day of year, to be independent of which calendar counts the days.
        "year and day": lambda days: np.dot([1000, 1], calendar.year_and_day(days)),
    }
    return labellers[unit]


def _spread_over_months(values: np.ndarray, months: np.ndarray, axis: int) -> np.ndarray:
    """Where a month has a value on one day alone, all its days get that value."""
    values, months = np.moveaxis(values.astype(np.float32), axis, 0), months.ravel()
    for month in np.unique(months):
        days = values[months == month]
        alone = np.isfinite(days).sum(axis=0) == 1
        values[months == month] = np.where(alone, np.nansum(days, axis=0), days)
    return np.moveaxis(values, 0, axis)


def _with_monthly_values_spread(variable: xr.Variable, axis: TimeAxis) -> xr.Variable:
    """`ds.assign` puts monthly values on their stamps and NaN on all other days."""
    months, at = axis.calendar.months(axis.seconds // DAY), variable.get_axis_num(axis.dim)
    if variable.chunks is None:
        return variable.copy(data=_spread_over_months(variable.values, months, at))
    lengths = tuple(np.diff([0, *(np.flatnonzero(np.diff(months)) + 1), months.size]).tolist())
    return xr.apply_ufunc(
        partial(_spread_over_months, axis=at),
        variable.chunk({axis.dim: lengths}),
        xr.Variable([axis.dim], months).chunk({axis.dim: lengths}),
        dask="parallelized",
        output_dtypes=[np.float32],
    )


def _warn_if_striped(name: str, variable: xr.Variable, dataset: xr.Dataset) -> None:
    """`ds.assign` blanks each row or column of a map whose coordinate differs in its last digit."""
    for dim in variable.dims if variable.chunks is None else ():
        if dim in dataset.coords and dataset[dim].dtype.kind == "f":
            filled = variable.notnull().any([other for other in variable.dims if other != dim])
            if np.count_nonzero(np.diff(filled.values)) > max(variable.sizes[dim] / 10, 4):
                warn(
                    f"{name!r} is missing in stripes along {dim}, as if its coordinates differed "
                    "from the dataset's in the last digit. If so, assign "
                    + Code(f"{name}.reindex_like(ds, method='nearest', tolerance=1e-4)")
                )
                return


def auxiliary_source(name: str, weather: Weather, calendar: Calendar) -> Source:
    dataset, known = weather.dataset, AUXILIARY[name]
    variable = dataset.variables[name].to_base_variable()
    decoding = _decoding(name, variable, known.quantity)
    leads = [dim for dim in variable.dims if dim in (*CLOCK_DIMS, *time_dims(dataset, variable))]
    if variable.chunks is None and variable.size and variable.isnull().all():
        raise InputError(
            f"{name!r} has no values. ds.assign keeps only those whose coordinates equal the "
            "dataset's: interpolate a map to this grid first, and give monthly values a "
            "`month` dimension (1 to 12) or a time dimension with a name of its own."
        )
    _warn_if_striped(name, variable, dataset)
    if not leads:
        return Source(decoding, variable, None, constant_rows)
    if len(leads) > 1 or (known.by_season and leads != ["year"]):
        allowed = "year" if known.by_season else f"one of time, {', '.join(CLOCK_DIMS)}"
        raise InputError(f"{name!r} varies along {leads}. Give it along {allowed}, or as a map.")

    lead = unit = leads[0]
    if lead in CLOCK_DIMS:
        if lead in dataset.coords and dataset[lead].dtype.kind in "fiu":
            labels = dataset[lead].values
        elif lead == "month" and variable.sizes[lead] == 12:
            labels = np.arange(1, 13)
        else:
            raise InputError(f"{name!r} needs numbers as its {lead!r} coordinate. Assign them.")
        if lead == "month" and not np.isin(labels, range(1, 13)).all():
            raise InputError(f"The months of {name!r} must be numbered 1 to 12. Renumber them.")
    else:
        axis = weather.axis(lead)
        if 2 * DAY < axis.step < 27 * DAY:
            raise InputError(
                f"{name!r} has a value every {axis.step / DAY:g} days. Interpolate it to daily "
                "values, or average it by month."
            )
        coarseness = (axis.step > 2 * DAY) + (axis.step > 300 * DAY)
        unit = ("year and day", "year and month", "year")[coarseness]
        labels = _clock(unit, axis.calendar)(axis.seconds // DAY)
        if unit == "year and day":
            variable = _with_monthly_values_spread(variable, axis)
    labels, order = np.unique(labels, return_index=True)
    label = np.asarray if known.by_season else _clock(unit, calendar)
    rows_of = partial(_rows, labels, order, label)
    return Source(decoding, variable, lead, rows_of, None, known.by_season)
