"""The median date of each cell and season, from pixels that come a block at a time.

Dates are whole days, so a histogram holds all that a median needs, and the histograms of a cell's
parts add up. A cell within one block is finished there. One on a block's border is carried along
until the blocks around it have been read. A product's number becomes its bin, which stands for a
season and a day in it, through a table of all 65,536 numbers.
"""

import numpy as np

from xpheno.cf import Season
from xpheno.kernels import compiled
from xpheno.observations import Layer, Satellite, since_1970
from xpheno.satellite.rasters import DAYS_OF_YEAR
from xpheno.tables import is_leap

REASONS = ("no date", "out of season", "two cycles", "poor quality")
_NO_DATE, _OUT_OF_SEASON, _TWO_CYCLES, _POOR = range(4)
_SEASON_BINS = 800  # the first few of the first season count the pixels that are left out
_NEW_YEAR = 250  # the bin of 31 December before the season's year
_NUMBERS = np.arange(2**16, dtype=np.uint16).view(np.int16).astype(int)
# In the south, a date goes to the season of the year in which it would lie so many days later.
_SOUTHERN_LEAD = {False: 122, True: 244}  # by whether it is of spring


def bin_tables(product: Satellite, layer: Layer, year: int, first_season: int) -> np.ndarray:
    """(hemisphere, number): the bins of one year of a product, in the north and in the south.

    A northern date belongs to the product's year, which is that of the peak. A southern peak may
    lie on either side of New Year, so there the date itself tells the season.
    """
    days = product.days(_NUMBERS)
    is_date = np.isfinite(days)
    days = np.nan_to_num(days).astype(int)
    seasons = np.full((2, days.size), year)
    if product.name == DAYS_OF_YEAR.name:
        length = 365 + is_leap(np.array(year - 1))
        day = np.array([days, Season.signed(days, True, length, leap=not layer.is_spring)])
    else:
        later = (days + _SOUTHERN_LEAD[layer.is_spring]).astype("datetime64[D]")
        seasons[1] = later.astype("datetime64[Y]").astype(int) + 1970
        day = days + 1 - since_1970(seasons, 1)
    within = day + _NEW_YEAR
    fits = (within >= len(REASONS)) & (within < _SEASON_BINS) & (np.abs(seasons - year) <= 1)
    bins = np.where(fits, (seasons - first_season) * _SEASON_BINS + within, _OUT_OF_SEASON)
    return np.where(is_date, bins, _NO_DATE).astype(np.uint16)


def good_numbers(product: Satellite) -> np.ndarray:
    return product.is_good(_NUMBERS)


@compiled
def fill_bins(
    bands: tuple[np.ndarray, np.ndarray, np.ndarray],
    tables: np.ndarray,
    is_good: np.ndarray,
    pixels: np.ndarray,
    south: np.ndarray,
    out: np.ndarray,
) -> None:
    """The bins of some pixels in one year. The second cycle and the quality may be empty."""
    first, second, quality = bands
    for at in range(pixels.size):
        pixel = pixels[at]
        chosen = tables[south[at], first[pixel]]
        if quality.size:
            chosen = chosen if is_good[quality[pixel]] | (chosen == _NO_DATE) else _POOR
        if second.size:
            chosen = chosen if tables[0, second[pixel]] == _NO_DATE else _TWO_CYCLES
        out[at] = chosen


@compiled
def histograms(bins: np.ndarray, starts: np.ndarray, seasons: int) -> np.ndarray:
    """(cell, bin), from bins of (year, pixel) in which each cell's pixels begin at its start."""
    counts = np.zeros((starts.size - 1, seasons * _SEASON_BINS), np.int32)
    for cell in range(starts.size - 1):
        for year in range(len(bins)):
            for chosen in bins[year, starts[cell] : starts[cell + 1]]:
                counts[cell, chosen] += 1
    return counts


@compiled
def medians(counts: np.ndarray) -> np.ndarray:
    """(cell, season, 2): the median day from the season's New Year, and the number of pixels."""
    out = np.zeros((len(counts), counts.shape[1] // _SEASON_BINS, 2), np.float32)
    for cell in range(len(counts)):
        for season in range(out.shape[1]):
            days = counts[cell, season * _SEASON_BINS + len(REASONS) : (season + 1) * _SEASON_BINS]
            total, passed, lower = days.sum(), 0, -1
            for day in range(days.size if total else 0):
                passed += days[day]
                if lower < 0 and 2 * passed >= total:
                    lower = day
                if 2 * passed > total:
                    out[cell, season, 0] = (lower + day) / 2 + len(REASONS) - _NEW_YEAR
                    out[cell, season, 1] = total
                    break
    return out
