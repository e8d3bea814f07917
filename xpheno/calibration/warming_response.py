"""The response to warming: how dates move with a site's warm and cool years."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.calibration.extraction import extract
from xpheno.calibration.scores import group_means
from xpheno.calibration.site_years import SiteYears
from xpheno.climate import Climate
from xpheno.drivers import Constants, Seasonal
from xpheno.projection import Job

MEASURES = {
    "early": "d/K",
    "autumn": "d/K",
    "early_detrended": "d/K",
    "autumn_detrended": "d/K",
    "trend": "d/decade",
}
LEAST_YEARS, LEAST_SITES = 10, 5
_RESAMPLES, _INTERVAL = 2000, (0.025, 0.975)
_EARLY = Seasonal.named("early_temperature", "tas", "broadleaf", Constants())
_AUTUMN = replace(_EARLY, period=(244, 304), key="tas of September and October")


class Estimate(NamedTuple):
    """A value for each of MEASURES, and the ends of its 95 % interval."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


def _repeated(data: SiteYears, rows: np.ndarray) -> np.ndarray:
    """The rows of sites that have several; none, if they span too few years."""
    rows = rows & (np.bincount(data.places, rows)[data.places] > 1)
    return rows & (data.table["year"][rows].nunique() >= LEAST_YEARS)


def season_temperatures(climate: Climate, data: SiteYears) -> np.ndarray:
    """(2, row): the early and the autumn mean of `tas`; NaN where unknown or of no use."""
    unknown = np.full((2, len(data)), np.nan)
    if not _repeated(data, np.ones(len(data), bool)).any():
        return unknown
    first = min(_EARLY.days or ())
    if "tas" not in data.fields or data.after_day >= first:
        try:
            climate.require(["tas"], "The response")
            data = extract(climate, data.table, ["tas"], first - 1, None, Constants())
        except InputError:  # the fit itself has no need of it
            return unknown
    job = Job(extra_drivers=(_EARLY, _AUTUMN))
    return data.run(lambda part, _: np.array(list(job.follow_drivers(part).drivers.values())), {})


def _slopes(products: np.ndarray, regressors: list[int]) -> np.ndarray:
    """Of the last column on some others, from (sample, column, column) sums of products."""
    design = products[:, regressors][:, :, regressors]
    slopes = (np.linalg.pinv(design) @ products[:, regressors, -1:])[..., 0]
    return np.where(np.linalg.matrix_rank(design, 1e-6)[:, None] == len(regressors), slopes, np.nan)


def response(
    data: SiteYears,
    rows: np.ndarray,
    temperatures: np.ndarray,
    days: np.ndarray,
    *,
    intervals: bool = True,
) -> Estimate:
    """Within-site regressions of days of the season on the two temperatures, and on time.

    Each site's own mean is taken off every column, and for the detrended slopes its own trend too.
    Sites share their weather, so intervals resample whole years. A resample only weighs the yearly
    sums of products, from which its least-squares slopes follow.
    """
    known = np.isfinite(temperatures).all(axis=0)
    rows = _repeated(data, rows & np.isfinite(days) & (known | ~known[rows].any()))
    if not rows.any():
        return Estimate(*np.full((3, len(MEASURES)), np.nan))
    years, places, every = data.table["year"].to_numpy()[rows], data.places[rows], rows[rows]
    columns = np.array([years / 10, *np.nan_to_num(temperatures[:, rows]), days[rows]])
    columns -= [group_means(column, every, places) for column in columns]
    spread = group_means(columns[0] ** 2, every, places)
    trends = np.array([group_means(column * columns[0], every, places) for column in columns])
    detrended = columns - columns[0] * trends / np.where(spread > 0, spread, 1)

    number = np.unique(years, return_inverse=True)[1]
    count = number.max() + 1
    draws = np.random.default_rng(0).multinomial(count, [1 / count] * count, _RESAMPLES * intervals)
    weights = np.vstack([np.ones(count), draws])

    def products(values: np.ndarray) -> np.ndarray:
        yearly = np.array([[np.bincount(number, a * b) for a in values] for b in values])
        return np.einsum("sy,aby->sab", weights, yearly)

    plain = products(columns)
    slopes = np.hstack(
        [_slopes(plain, [1, 2]), _slopes(products(detrended), [1, 2]), _slopes(plain, [0])]
    )
    return Estimate(slopes[0], *pd.DataFrame(slopes[1:]).quantile(list(_INTERVAL)).to_numpy())


def yearly_means(data: SiteYears, rows: np.ndarray, values: np.ndarray) -> pd.Series:
    """Over the years with enough sites for a mean."""
    rows = rows & np.isfinite(values)
    years = data.table[rows].assign(value=values[rows]).groupby("year")
    return years["value"].mean()[years["site"].nunique() >= LEAST_SITES]


def year_signal(data: SiteYears, rows: np.ndarray, errors: np.ndarray) -> float:
    """The RMSE of the yearly means of the errors."""
    return float(np.sqrt((yearly_means(data, rows, errors) ** 2).mean()))
