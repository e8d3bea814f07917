"""The correction of one calendar month of one field, on (day, cell) arrays in xpheno's units.

Quantile delta mapping (Cannon et al. 2015) corrects a value by the bias that the model had at the
same rank during training. The bias is a table of 50 amounts for each cell. A value's rank comes
from a second table, the knots: the model's own quantiles in the years around that value. So each
value is corrected on its own, whenever it is read. A shift has one amount a cell, and no knots.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from xpheno.adjustment.quantiles import LEVELS, look_up_amounts, quantile_table
from xpheno.kernels import NAN, ONE, ZERO, compiled, f32

METHODS = {"qdm": "quantile delta mapping by month", "shift": "a shift of monthly means"}
# Net longwave radiation changes sign, so that no ratio can correct it.
MULTIPLIED = ("pr", "rsds", "rss", "mrso")
TRACE = 0.1  # mm d-1, W m-2 or mm: less is none
# The limits of Hempel et al. (2013). A nearly dry month would turn a shower into a flood.
MOST_RATIO = 10
MOST_RAIN = 400  # mm d-1
LEAST_SHARE = 1 / 3  # of the period's years, in which a cell needs a month
_LEAST_RANKED = 20  # values, below which a cell's years have no quantiles of their own
_NUDGE = f32(1e-4)


class Days(NamedTuple):
    """One month of one year."""

    values: np.ndarray
    chances: np.ndarray  # for each day a random number from 0 to 1, which is the same in every run


class Summary(NamedTuple):
    """What training needs of the observations. Cells come last."""

    means: np.ndarray  # (year, cell)
    quantiles: np.ndarray | None = None
    dry_share: np.ndarray | None = None


class Wetting(NamedTuple):
    """A model with too many dry days gets light rain on some of them (Themeßl et al. 2012)."""

    share: np.ndarray  # of the dry days
    most: np.ndarray  # mm d-1


@compiled
def mean_of_known(values: np.ndarray) -> np.ndarray:
    """Over the first axis; NaN where nothing is known."""
    cells = values.shape[1]
    total, count = np.zeros(cells), np.zeros(cells, np.float32)
    for row in range(len(values)):
        for cell in range(cells):
            value = values[row, cell]
            total[cell] += value if value == value else ZERO
            count[cell] += ONE if value == value else ZERO
    return (total / count).astype(np.float32)


def _positive(name: str, days: Days, wetting: Wetting | None) -> np.ndarray:
    """Ratios need values above zero, and dry days need an order (Cannon et al. 2015)."""
    values, chances = days.values, days.chances[:, None]
    if name != "pr":
        return np.maximum(values, f32(TRACE)) if name in MULTIPLIED else values
    dry = 0.1 * TRACE * (1 + chances)
    if wetting and wetting.share.any():
        light = TRACE + (wetting.most - TRACE) * chances / np.maximum(wetting.share, 1e-9)
        dry = np.where(chances < wetting.share, light, dry)
    return np.where(values < TRACE, dry, values)


class Sample:
    """One calendar month of some years. With `capacity`, it has room to keep so many days."""

    def __init__(self, name: str, years: Iterable[Days], capacity: int) -> None:
        self.name = name
        self.years: list[Days] = []
        means: list[np.ndarray] = []
        filled = 0
        for values, chances in years:
            if not means:
                self.values = np.empty((capacity, values.shape[1]), f32)
            means.append(mean_of_known(values))
            if capacity:
                kept = self.values[filled : filled + len(values)]
                kept[...] = values
                self.years.append(Days(kept, chances))
                filled += len(values)
        self.means = np.stack(means)
        self.values = self.values[:filled]

    def keep_only(self, known: np.ndarray) -> None:
        """Blanks each (year, cell) that is not `known`."""
        surplus = np.isfinite(self.means) & ~known
        self.means[surplus] = np.nan
        for days, cells in zip(self.years, surplus, strict=False):
            days.values[:, cells] = np.nan

    def dry_share(self) -> np.ndarray:
        dry = sum((days.values < TRACE).sum(0) for days in self.years)
        known = sum(np.isfinite(days.values).sum(0) for days in self.years)
        return (dry / np.maximum(known, 1)).astype(f32)

    def quantiles(self, wetting: Wetting | None = None, least: int = 1) -> np.ndarray:
        """To spare memory, this changes the sample's own values."""
        if self.name in MULTIPLIED:
            for days in self.years:
                days.values[...] = _positive(self.name, days, wetting)
        chances = np.concatenate([days.chances for days in self.years])
        return quantile_table(self.values, _NUDGE * chances, least)

    def summary(self) -> Summary:
        if not self.years:
            return Summary(self.means)
        dry_share = self.dry_share() if self.name == "pr" else None
        return Summary(self.means, self.quantiles().T, dry_share)


class Correction(NamedTuple):
    name: str
    amounts: np.ndarray  # (cell,) or (cell, quantile), to add or to multiply by
    knots: np.ndarray | None = None
    wetting: Wetting | None = None

    def ranking_in(self, years: Sample) -> "Correction":
        """The same correction for values that are ranked among these years."""
        assert self.knots is not None
        knots = years.quantiles(self.wetting, _LEAST_RANKED)
        too_few = np.isnan(knots[:, 0])
        knots[too_few] = self.knots[too_few]
        return self._replace(knots=knots)

    def apply(self, days: Days) -> np.ndarray:
        values, amounts = days.values, self.amounts
        if self.knots is not None:
            ranked = _positive(self.name, days, self.wetting)
            amounts = look_up_amounts(ranked, _NUDGE * days.chances, self.knots, amounts)
            values = ranked if self.name == "pr" else values  # polar night stays dark
        if self.name not in MULTIPLIED:
            return values + amounts
        corrected = values * amounts
        if self.name == "pr":
            corrected = np.minimum(corrected, np.maximum(values, MOST_RAIN))
            if self.knots is not None:
                corrected[corrected < TRACE] = 0
        return corrected


def _bias(name: str, observed: np.ndarray, modelled: np.ndarray) -> np.ndarray:
    if name not in MULTIPLIED:
        return observed - modelled
    # Where the model has nothing, there is nothing to scale. What is missing stays so.
    ratio = np.divide(observed, modelled, out=1 + 0 * observed * modelled, where=modelled > 0)
    return np.minimum(ratio, MOST_RATIO)


def _wetting(dry_share: np.ndarray, observed_share: np.ndarray, observed: np.ndarray) -> Wetting:
    """The rain given reaches up to the observed quantile at the model's share of dry days."""
    levels = np.tile(LEVELS.astype(f32), (len(observed), 1))
    most = look_up_amounts(dry_share[None], np.zeros(1, f32), levels, observed)[0]
    share = np.maximum(dry_share - observed_share, 0) / np.maximum(dry_share, 1e-9)
    return Wetting(np.nan_to_num(share), np.maximum(most, TRACE))


def train(modelled: Sample, observed: Summary, period_years: int) -> Correction:
    """From the same years on both sides: others would pass their weather off as bias."""
    name = modelled.name
    modelled.keep_only(np.isfinite(observed.means))
    common = np.isfinite(modelled.means)
    common &= common.sum(0) >= LEAST_SHARE * period_years
    observed_mean = mean_of_known(np.where(common, observed.means, NAN))
    if observed.quantiles is None:
        return Correction(name, _bias(name, observed_mean, mean_of_known(modelled.means)))
    # All members share the observed quantiles. Where this one lacks years at a cell, they are
    # moved to the mean of the years that it has.
    moved = _bias(name, observed_mean, mean_of_known(observed.means))[:, None]
    operation = np.multiply if name in MULTIPLIED else np.add
    wanted = operation(observed.quantiles.T, moved, order="C")
    wetting = None
    if observed.dry_share is not None:
        wetting = _wetting(modelled.dry_share(), observed.dry_share, wanted)
    knots = modelled.quantiles(wetting)
    return Correction(name, _bias(name, wanted, knots), knots, wetting)
