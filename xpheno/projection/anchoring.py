"""Shifts an anchored set's dates, so that each place's reference mean is its mean_senescence."""

from collections.abc import Sequence

import numpy as np

from xpheno.cf import Season
from xpheno.kernels import f32
from xpheno.models import moved
from xpheno.projection.job import Job, SeasonMaps, mean_of_years

_LEAST_SHARE = 0.8  # of the reference years must have a date: the others are the warmest


def _unbroken(dates: np.ndarray, tan_lat: np.ndarray, year_before: int) -> np.ndarray:
    """NaN for no date, and below 1 for a southern date before New Year."""
    return Season.signed(np.where(dates > 0, dates, np.nan), tan_lat < 0, year_before).astype(f32)


def offsets(
    years: Sequence[SeasonMaps], lengths_before: Sequence[int], tan_lat: np.ndarray
) -> np.ndarray:
    """(model, cell), from the reference years and the lengths of the years before them."""
    dates, wanted = [], []
    for year, length in zip(years, lengths_before, strict=True):
        assert year.dates
        dates.append(_unbroken(year.dates.date, tan_lat, length))
        wanted.append(_unbroken(year.mean_senescence, tan_lat, length))
    enough = np.isfinite(dates).mean(axis=0) >= _LEAST_SHARE
    return np.where(enough, mean_of_years(wanted) - mean_of_years(dates), np.nan)


def shifted(
    year: SeasonMaps, offset: np.ndarray, job: Job, length_before: int, tan_lat: np.ndarray
) -> SeasonMaps:
    assert year.dates
    anchored = np.array([setting.anchored for setting in job.settings])[:, None]

    def shift(raw: np.ndarray) -> np.ndarray:
        return np.where(anchored & (raw > 0), moved(raw, offset, tan_lat < 0, length_before), raw)

    ls100 = None if year.dates.ls100 is None else shift(year.dates.ls100)
    return year._replace(dates=year.dates._replace(date=shift(year.dates.date), ls100=ls100))
