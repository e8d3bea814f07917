"""The change from a baseline: to future periods, to levels of warming, or year by year."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import ArgumentName, InputError
from xpheno.analysis.results import YEARLY, Result
from xpheno.analysis.summaries import Masking, line_of, mean_of_known, over_period
from xpheno.analysis.warming_levels import years_at_levels
from xpheno.projection import Period, checked_period


def _mean_and_variance(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """A period's mean, and its variance from the scatter of the years about their own trend."""
    count = values.count("year")
    variance = (line_of(values)[1] ** 2).sum("year") / ((count - 2) * count).where(count > 2)
    return mean_of_known(values, "year"), variance


def _running(result: Result, window: object, masking: Masking) -> tuple[xr.DataArray, xr.DataArray]:
    """Centred means, and their shares not reached, for the years whose window is whole."""
    years = np.arange(int(result.array["year"].min()), int(result.array["year"].max()) + 1)
    if not isinstance(window, Integral) or not 1 <= (length := int(window)) <= years.size:
        raise InputError(
            ArgumentName("window") + f" must be from 1 to {years.size} years, not {window!r}."
        )

    def windows(values: xr.DataArray) -> xr.DataArray:
        rolled = values.reindex(year=years).rolling(year=length).construct("window")
        return rolled.isel(year=slice(length - 1, None)).assign_coords(
            year=years[length // 2 :][: years.size - length + 1]
        )

    values, share = windows(result.values), mean_of_known(windows(result.fell_out), "window")
    return mean_of_known(values, "window").where(
        masking.allows(values.count("window") / length, share)
    ), share


def _at_level(
    result: Result, years: xr.Dataset, masking: Masking
) -> tuple[xr.DataArray, xr.DataArray]:
    """Like `over_period`, with each run's own `first_year` and `last_year`."""
    year = result.array["year"]
    inside = (year >= years["first_year"]) & (year <= years["last_year"])
    # A year that no run needs is not read, but one must be left.
    used = inside.any(list(years.dims)).values | (year == year[0]).values
    values, lost = (
        v.isel(year=used).where(inside.isel(year=used)) for v in (result.values, result.fell_out)
    )
    share = mean_of_known(lost, "year")
    valid = values.count("year") / (years["last_year"] - years["first_year"] + 1)
    return values.where(masking.allows(valid, share)), share


def change(
    maps: xr.Dataset,
    baseline: Period,
    future: Any,
    masking: Masking,
    level: Any = None,
    levels: Any = None,
    window: object = None,
) -> xr.Dataset:
    if sum(given is not None for given in (future, level, window)) != 1 or (level is None) != (
        levels is None
    ):
        raise InputError(
            "Give one of "
            + ArgumentName("future")
            + ", "
            + ArgumentName("window")
            + ", or "
            + ArgumentName("level")
            + " with its table, "
            + ArgumentName("levels")
        )
    result = Result(maps, YEARLY, "change")
    baseline = checked_period("baseline", baseline)
    values, baseline_share = over_period(result, "baseline", baseline, masking)
    before, its_variance = _mean_and_variance(values)

    def summary(
        after: xr.DataArray, variance: xr.DataArray | None, share: xr.DataArray
    ) -> xr.Dataset:
        error = {} if variance is None else {"standard_error": (variance + its_variance) ** 0.5}
        return xr.Dataset({"change": after - before, **error, "not_reached_future": share})

    def to(values: xr.DataArray, share: xr.DataArray) -> xr.Dataset:
        return summary(*_mean_and_variance(values), share)

    attrs = {"baseline": "{}-{}".format(*baseline)}
    if window is not None:
        means, share = _running(result, window, masking)
        changes = summary(means, None, share)
        attrs["future"] = "each year" if window == 1 else f"{window}-year means"
    elif level is not None:
        years = years_at_levels(result, np.ravel(level).tolist(), levels, masking.min_valid)
        parts = [
            to(*_at_level(result, years.isel(level=at, drop=True), masking))
            for at in range(years.sizes["level"])
        ]
        changes = xr.concat(parts, years["level"]).assign_coords(years.data_vars)
        changes = changes if np.ndim(level) else changes.isel(level=0)
        attrs["future"] = ", ".join(f"{k:g}" for k in np.ravel(level)) + " K of global warming"
        attrs |= years.attrs
    else:
        is_list = isinstance(future, list | tuple) and any(map(np.ndim, future))
        periods = [checked_period("future", one) for one in (future if is_list else [future])]
        labels = ["{}-{}".format(*period) for period in periods]
        parts = [to(*over_period(result, "future", period, masking)) for period in periods]
        changes = xr.concat(parts, pd.Index(labels, object, name="period")) if is_list else parts[0]
        attrs["future"] = " and ".join(labels)

    about = "change in {}, {baseline} to {future}".format(result.name.replace("_", " "), **attrs)
    variables = {"change": result.described(changes["change"], about, "d", comment=masking.rule)}
    if "standard_error" in changes:
        error = changes["standard_error"]
        variables["standard_error"] = result.described(error, "standard error of the change", "d")
    for name, share in [("baseline", baseline_share), ("future", changes["not_reached_future"])]:
        about = f"share of {name} years in which the date is not reached"
        variables[f"not_reached_{name}"] = result.described(share, about)
    return result.summary(variables, "change({baseline}, {future})".format(**attrs), **attrs)
