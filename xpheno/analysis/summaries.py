"""Change, trend and season length from yearly maps.

The years without a date are the warmest, so a mean of the others is too early. Every summary
reports their share, and is masked where it is too large.
"""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xpheno._errors import ArgumentName, InputError, MissingVariableError, warn
from xpheno.analysis.results import YEARLY, Result
from xpheno.projection import STATUS_MISSING, STATUS_NOT_REACHED, STATUS_OK, Period, checked_period

_SLACK = 1e-6  # so that 3 years of 30 are a tenth in float32


def checked_share(name: str | ArgumentName, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 <= float(value) <= 1:
        raise InputError(name + f" must be a share from 0 to 1, not {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Masking:
    min_valid: float = 0.8
    max_not_reached: float = 0.1

    def __post_init__(self) -> None:
        checked_share(ArgumentName("min_valid"), self.min_valid)
        checked_share(ArgumentName("max_not_reached"), self.max_not_reached)

    def allows(self, valid: xr.DataArray, not_reached: xr.DataArray) -> xr.DataArray:
        return (valid >= self.min_valid - _SLACK) & (not_reached <= self.max_not_reached + _SLACK)

    @property
    def rule(self) -> str:
        return (
            f"masked where under {self.min_valid:.0%} of a period's years have a date, or the "
            f"date is not reached in over {self.max_not_reached:.0%} of those with input"
        )


def over_period(
    result: Result, name: str, period: Period | None, masking: Masking
) -> tuple[xr.DataArray, xr.DataArray]:
    """The period's values, masked by the rule, and the share of years not reached."""
    if "year" not in result.array.dims:
        raise InputError("These maps have no `year` dimension. Keep a range of years, not one.")
    held = result.array["year"].values
    first, last = (held.min(), held.max()) if period is None else checked_period(name, period)
    inside = (held >= first) & (held <= last)
    years = inside.sum() if period is None else last - first + 1
    if not inside.any() or inside.sum() < masking.min_valid * years - _SLACK:
        raise InputError(
            f"The maps hold {held.min()} to {held.max()}, and only {inside.sum()} years of the "
            f"{name} {first} to {last}. Choose a period within them."
        )
    if inside.sum() < years:
        warn(f"The maps hold only {inside.sum()} of the {years} years of the {name}.")
    values = result.values.isel(year=inside)
    not_reached = mean_of_known(result.fell_out.isel(year=inside), "year")
    return values.where(masking.allows(values.count("year") / years, not_reached)), not_reached


def mean_of_known(values: xr.DataArray, dims: str | Sequence[Hashable]) -> xr.DataArray:
    """Like `mean`, without a warning for every cell of sea."""
    count = values.count(dims)
    return values.astype(float).sum(dims) / count.where(count > 0)


def line_of(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """The least-squares slope per decade, the residuals, and the summed squares of the decades."""
    years = values["year"].astype(float).where(values.notnull())
    decades = (years - mean_of_known(years, "year")) / 10
    anomalies = values - mean_of_known(values, "year")
    spread = (decades**2).sum("year").where(values.count("year") >= 3)
    slope = (decades * anomalies).sum("year") / spread
    return slope, anomalies - slope * decades, spread


def _slope_error(residuals: xr.DataArray, spread: xr.DataArray) -> xr.DataArray:
    """Years that resemble their neighbours count as fewer (Santer et al. 2000).

    A short, detrended series understates its lag-1 correlation r by about (2 + 4·r)/n, which is
    added back. A negative correlation is not trusted to narrow the error.
    """
    years = residuals["year"].values
    residuals = residuals.reindex(year=np.arange(years.min(), years.max() + 1))
    count, squares = residuals.count("year"), (residuals**2).sum("year")
    lagged = (residuals * residuals.shift(year=1)).sum("year") / squares.where(squares > 0, 1)
    lagged = (lagged + (2 + 4 * lagged) / count.clip(min=1)).clip(0, 1)
    effective = (count * (1 - lagged) / (1 + lagged)).clip(min=3)
    return (squares / (effective - 2) / spread) ** 0.5


def trend(maps: xr.Dataset, period: Period | None, masking: Masking) -> xr.Dataset:
    result = Result(maps, YEARLY, "trend")
    values, share = over_period(result, "period", period, masking)
    if values.sizes["year"] < 3:
        raise InputError(f"A trend needs at least 3 years, but there are {values.sizes['year']}.")
    slope, residuals, spread = line_of(values)
    error = _slope_error(residuals, spread).transpose(*share.dims)
    span = f"{int(values.year.min())}-{int(values.year.max())}"
    long_name = f"trend in {result.name.replace('_', ' ')}, {span}"
    slope = slope.transpose(*share.dims)
    variables = {
        "trend": result.described(slope, long_name, "d/(10 yr)", comment=masking.rule),
        "standard_error": result.described(error, "standard error of the trend", "d/(10 yr)"),
        "not_reached": result.described(share, "share of years in which the date is not reached"),
    }
    return result.summary(variables, f"trend({span})", period=span)


def season_length(maps: xr.Dataset) -> xr.Dataset:
    result = Result(maps, ("senescence",), "season_length")
    if "leaf_out" not in maps:
        raise MissingVariableError(
            "season_length needs leaf_out in the maps. Pass spring= to senescence, or use "
            "maps.assign(leaf_out=...)."
        )
    length = result.values - result.unwrap(result.dataset["leaf_out"].astype("float32"))
    length = length.where(length >= 0)
    variables = {
        "season_length": result.described(
            length, "days from leaf-out to senescence" + result.caveat, "d"
        )
    }
    if result.status is not None:
        absent = xr.where(result.fell_out == 1, STATUS_NOT_REACHED, STATUS_MISSING)
        status = xr.where(length.notnull(), STATUS_OK, absent, keep_attrs=False)
        variables["status"] = status.astype("int8").assign_attrs(result.status.attrs)
    return result.summary(variables)
