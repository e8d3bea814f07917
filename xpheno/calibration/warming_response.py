"""The response to warming: how dates move with a site's warm and cool years."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.calibration.extraction import extract
from xpheno.calibration.resampling import Resampler, interval
from xpheno.calibration.scores import group_means
from xpheno.calibration.site_years import SiteYears
from xpheno.climate import Climate
from xpheno.drivers import Constants, Seasonal
from xpheno.models import within_sites
from xpheno.projection import Job

MEASURES = {
    "early": "d/K",
    "autumn": "d/K",
    "early_detrended": "d/K",
    "autumn_detrended": "d/K",
    "trend": "d/decade",
}
LEAST_YEARS, LEAST_SITES = 10, 5
_EARLY = Seasonal.named("early_temperature", "tas", "broadleaf", Constants(), {})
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


def with_daily_means(
    climate: Climate, data: SiteYears, years: int = LEAST_YEARS
) -> SiteYears | None:
    """The rows with `tas` from April on; None without that, or with too few years to use it."""
    if np.bincount(data.places).max() < 2 or np.unique(data.years).size < years:
        return None
    if "tas" in data.fields and data.after_day < _EARLY.first_day:
        return data
    try:
        climate.require(["tas"], "The response")
        return extract(climate, data.table, ["tas"], _EARLY.first_day - 1, None, Constants())
    except InputError:  # the fit itself has no need of it
        return None


def season_temperatures(data: SiteYears | None, rows: int) -> np.ndarray:
    """(2, row): the early and the autumn mean of `tas`, from `with_daily_means`; NaN if unknown."""
    if data is None:
        return np.full((2, rows), np.nan)
    job = Job(extra_drivers=(_EARLY, _AUTUMN))
    return data.run(lambda part, _: np.array(list(job.follow_drivers(part).drivers.values())), {})


def _slopes(products: np.ndarray) -> np.ndarray:
    """From (sample, regressor, regressor or date) sums of products; NaN if they do not tell."""
    design = products[..., :-1]
    slopes = (np.linalg.pinv(design) @ products[..., -1:])[..., 0]
    is_told = np.linalg.matrix_rank(design, 1e-6) == design.shape[-1]
    return np.where(is_told[:, None], slopes, np.nan)


def _anomalies(data: SiteYears, rows: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """(column, chosen row): time in decades and the given columns, each less its site's mean."""
    return np.array([within_sites(c[rows], data.places[rows]) for c in (data.years / 10, *columns)])


def _residuals(columns: np.ndarray) -> np.ndarray:
    """Of the last column's regression on the others."""
    return columns[-1] - np.linalg.lstsq(columns[:-1].T, columns[-1])[0] @ columns[:-1]


def _with_temperatures(data: SiteYears, rows: np.ndarray, temperatures: np.ndarray) -> np.ndarray:
    """The repeated rows that have them; or all, if none has."""
    known = np.isfinite(temperatures).all(axis=0)
    return _repeated(data, rows & (known | ~known[rows].any()))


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
    A resample only weighs the rows' products, from whose sums its least-squares slopes follow.
    """
    rows = _with_temperatures(data, rows & np.isfinite(days), temperatures)
    if not rows.any():
        return Estimate(*np.full((3, len(MEASURES)), np.nan))
    columns = _anomalies(data, rows, *temperatures, days)
    places, every = data.places[rows], rows[rows]
    spread = group_means(columns[0] ** 2, every, places)
    trends = np.array([group_means(column * columns[0], every, places) for column in columns])
    detrended = columns - columns[0] * trends / np.where(spread > 0, spread, 1)

    def slopes_of(values: np.ndarray, regressors: list[int]) -> np.ndarray:
        used = values[[*regressors, -1]]
        products = used[:-1, None] * used
        if not intervals:
            return _slopes(products.sum(axis=-1)[None])
        return _slopes(Resampler(data, rows, used[:-1] * _residuals(used)).sums(products))

    plain, trend = slopes_of(columns, [1, 2]), slopes_of(columns, [0])
    slopes = np.hstack([plain, slopes_of(detrended, [1, 2]), trend])
    return Estimate(slopes[0], *interval(slopes[1:]))


def unexplained_drift(
    data: SiteYears,
    rows: np.ndarray,
    temperatures: np.ndarray,
    observed: np.ndarray,
    modelled: np.ndarray,
) -> tuple[float, bool]:
    """The records' trend in days a decade beyond what weather explains, and whether it is real.

    A fit bends to a trend, so its errors understate it. The dates are therefore regressed on time
    together with the modelled dates and both temperatures, each with a slope of its own. The trend
    is real if it passes a t-test on whole years at the 2 % level, and adds up to a day.
    """
    from scipy.special import stdtrit

    rows = _with_temperatures(data, rows & np.isfinite(observed), temperatures)
    if not rows.any():
        return np.nan, False
    columns = _anomalies(data, rows, modelled, *temperatures, observed)
    time = _residuals(columns[[1, 2, 3, 0]])  # the part of it that the weather does not follow
    squares = max(time @ time, 1e-12)
    drift = float(time @ columns[-1] / squares)
    years, year = np.unique(data.years[rows], return_inverse=True)
    freedom = years.size - len(columns)
    pulls = np.bincount(year, time * _residuals(columns)) / squares
    error = np.sqrt(pulls @ pulls * years.size / freedom)
    return drift, bool(abs(drift) > max(stdtrit(freedom, 0.99) * error, 10 / np.ptp(years)))


def yearly_means(data: SiteYears, rows: np.ndarray, values: np.ndarray) -> pd.Series:
    """Over the years with enough sites for a mean. At a lone site, its species stand for them."""
    rows = rows & np.isfinite(values)
    is_lone = not data.sites.any()
    units = data.species if is_lone else pd.factorize(data.table["site"])[0]
    least = min(np.unique(units[rows]).size, LEAST_SITES) if is_lone else LEAST_SITES
    years = pd.DataFrame({"year": data.years, "unit": units, "value": values})[rows].groupby("year")
    return years["value"].mean()[years["unit"].nunique() >= least]


def year_signal(data: SiteYears, rows: np.ndarray, errors: np.ndarray) -> float:
    """The RMSE of the yearly means of the errors."""
    return float(np.sqrt((yearly_means(data, rows, errors) ** 2).mean()))
