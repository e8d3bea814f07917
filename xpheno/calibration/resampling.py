"""Draws the years and the sites of observations anew, for bootstraps and for intervals.

Sites share their odd years, and years share their odd sites. So both are drawn with replacement,
and a row counts as often as the product of its two draws (the pigeonhole bootstrap of Owen 2007).

Let Y, S and D be the variance that years, sites and single dates bring to an estimate. Drawing
years gives Y + D, but drawing every site as well gives Y + S + 3·D, which is far too much where
single dates carry the noise. If only a share p of the sites is drawn, and the others are kept once,
the variance is Y + D + p·(S + 2·D). So p is set from the records, to supply S and a margin.
"""

import math

import numpy as np
import pandas as pd

from xpheno.calibration.site_years import SiteYears

_MARGIN = 0.5  # in units of D, as S is estimated from few sites
_FEW = 8  # with no more years than this, they tell too little, and every site is drawn
_RESAMPLES = 1000


def _counts(random: np.random.Generator, units: int, samples: int) -> np.ndarray:
    """How often each unit is drawn, as (sample, unit).

    A small sample understates its own scatter, the more so once it has been fitted. Drawing up to
    six units fewer than there are widens the band about as Student's t would.
    """
    size = units if units <= _FEW else max(units - 6, math.ceil(0.7 * units))
    return random.multinomial(size, np.full(units, 1 / units), samples)


class Resampler:
    """Of the chosen rows. `pulls` is (estimate, row): how far each row moves some estimates."""

    def __init__(self, data: SiteYears, rows: np.ndarray, pulls: np.ndarray) -> None:
        self.site = np.unique(data.sites[rows], return_inverse=True)[1]
        self.year = np.unique(data.years[rows], return_inverse=True)[1]
        self.sites = int(self.site.max()) + 1
        self.years = int(self.year.max()) + 1
        self.site_share = 1.0
        if self.years > _FEW and self.sites > 1:
            self.site_share = max(map(self._share_for, np.nan_to_num(pulls)))

    def _share_for(self, pull: np.ndarray) -> float:
        cells = self._by_cell(pull - pull.mean())
        # What all sites of a year share is Y, which would otherwise pass for D.
        is_held = self._by_cell(np.ones(pull.size)) > 0
        rest = cells - is_held * cells.sum(axis=0) / is_held.sum(axis=0)
        of_dates = np.sum(rest**2) + 1e-12
        of_sites = max(np.sum(rest.sum(axis=1) ** 2) - of_dates, 0)
        return float((of_sites + _MARGIN * of_dates) / (of_sites + 2 * of_dates))

    def _by_cell(self, values: np.ndarray) -> np.ndarray:
        """Sums as (site, year)."""
        sums = np.bincount(self.site * self.years + self.year, values, self.sites * self.years)
        return sums.reshape(self.sites, self.years)

    def draws(self, random: np.random.Generator, samples: int) -> tuple[np.ndarray, np.ndarray]:
        """How often each site and each year counts, as (sample, site) and (sample, year)."""
        years = _counts(random, self.years, samples)
        sites = _counts(random, self.sites, samples)
        return np.where(random.random(sites.shape) < self.site_share, sites, 1), years

    def sums(self, values: np.ndarray) -> np.ndarray:
        """Of (..., row) values as (sample, ...): first as they are, and then in many samples."""
        sites, years = self.draws(np.random.default_rng(0), _RESAMPLES)
        years = years / (years.mean() * sites.mean())
        columns = values.reshape(-1, values.shape[-1])
        drawn = np.transpose([(sites @ self._by_cell(v) * years).sum(axis=1) for v in columns])
        return np.vstack([columns.sum(axis=1), drawn]).reshape(-1, *values.shape[:-1])


def interval(samples: np.ndarray) -> np.ndarray:
    """The ends of the central 95 % along the first axis, without the samples that are NaN."""
    return pd.DataFrame(samples).quantile([0.025, 0.975]).to_numpy()
