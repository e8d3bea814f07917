"""The hindcast: how far the later dates lie from each site's mean of the years before them."""

import numpy as np

from xpheno.calibration.resampling import Resampler, interval
from xpheno.calibration.scores import group_means
from xpheno.calibration.site_years import SiteYears


def departures(
    data: SiteYears, days: np.ndarray, earlier: np.ndarray, later: np.ndarray
) -> np.ndarray:
    """(3, row): which later rows count, their departure, and each earlier row's pull at that."""
    earlier = earlier & np.isfinite(days)
    departure = days - group_means(days, earlier, data.places)
    counts = later & np.isfinite(departure)
    times_used = np.bincount(data.places, counts) / np.maximum(np.bincount(data.places, earlier), 1)
    pulls = -departure * times_used[data.places]
    return np.array([counts, np.where(counts, departure, 0), np.where(earlier, pulls, 0)])


def hindcast(data: SiteYears, observed: np.ndarray, modelled: np.ndarray) -> dict[str, float]:
    """Both changes with 95 % intervals, from their `departures` summed over the folds.

    The observed change's interval is that of drawing other years and sites. The modelled one's is
    as wide as that of their difference, so it holds the observed change if the miss can be chance.
    """
    counts = observed[0]
    scores: dict[str, float] = {}
    for name, parts, uncertain in [
        ("change", modelled, modelled - observed),
        ("observed_change", observed, observed),
    ]:
        total = counts.sum() or np.nan
        change = parts[1].sum() / total
        centred = uncertain[1] - counts * uncertain[1].sum() / total
        pulls = np.nan_to_num((centred + uncertain[2]) / total)
        rows = (counts > 0) | (pulls != 0) | ~counts.any()
        sums = Resampler(data, rows, pulls[None, rows]).sums(pulls[None, rows])
        low, high = change + interval(sums[1:])[:, 0]
        scores |= {name: change, f"{name}_low": low, f"{name}_high": high}
    return scores
