"""What a fit minimises: the error of many candidates at a time, by the projection's own rates."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from xpheno.cf import Season
from xpheno.kernels import f32

Bounds = Mapping[str, tuple[float, float]]

Candidates = dict[str, np.ndarray]
DAYS = 366
NEVER_REACHED = 367.0  # the day of the season that a date never reached counts as
COARSE, FINE = 64, 4096  # bins of the threshold, while searching and at the end


def padded(values: np.ndarray, days: int = DAYS) -> np.ndarray:
    """(day, row) of any calendar, with NaN for the days that it lacks."""
    return np.pad(values, [(0, days - len(values)), (0, 0)], constant_values=np.nan)


def whole_until_gap(series: np.ndarray) -> np.ndarray:
    """Nothing after a gap can give a date, so all of it is missing."""
    return np.where(np.logical_or.accumulate(np.isnan(series), axis=-2), f32(np.nan), series)


def day_numbers(season: Season, start: int) -> tuple[float, ...]:
    """The number of each day from an index on, and then that of never."""
    return (*np.rint(season.calendar.position(np.arange(start, DAYS) + 1)).tolist(), NEVER_REACHED)


def within_sites(values: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    """Values less the mean of their site; 0 for NaN."""
    known = np.isfinite(values)
    totals = np.bincount(anchors, np.where(known, values, 0))
    means = totals / np.maximum(np.bincount(anchors, known), 1)
    return np.where(known, values - means[anchors], 0)


@dataclass(frozen=True)
class Cost:
    """The RMSE; if anchored, of errors less their site's mean, and of their overall mean.

    With `drift`, a straight line in time is taken off the errors of each species too. Every field
    that is an array has rows as its last dimension.
    """

    bounds: Bounds
    numbers: tuple[float, ...]  # of the days
    weight: float  # of a day
    observed: np.ndarray  # (stage, row)
    anchors: np.ndarray
    whole_until: np.ndarray  # the index of the first day without whole inputs
    drift: np.ndarray | None = field(default=None, kw_only=True)  # each row's year and species

    @property
    def profiled(self) -> tuple[str, ...]:
        """The parameters that are read from the sums, and need no search."""
        return ()

    def __call__(self, values: Candidates, bins: int) -> tuple[np.ndarray, Candidates]:
        """The cost of each candidate, and the candidates. With `bins`, `profiled` are optimised."""
        raise NotImplementedError

    def solution(self) -> dict[str, float] | None:
        """The best values, if they are known without a search."""
        return None

    def of_rows(self, rows: np.ndarray) -> Self:
        held = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        cut = {k: np.take(v, rows, axis=-1) for k, v in held.items() if isinstance(v, np.ndarray)}
        return replace(self, **{**held, **cut})

    @property
    def species(self) -> np.ndarray:
        return np.zeros_like(self.anchors) if self.drift is None else self.drift[1]

    @cached_property
    def times(self) -> np.ndarray:
        """(stage, row): years from the site's mean year, whose squares sum to 1 in each species.

        The line that fits some errors best is then `times` · Σ(`times` · errors). Without drift
        they are 0.
        """
        times = np.zeros(self.observed.shape)
        for stage, observed in enumerate(self.observed if self.drift is not None else ()):
            years = within_sites(np.asarray(self.drift)[0] + 0 * observed, self.anchors)
            lengths = np.sqrt(np.bincount(self.species, years**2))
            times[stage] = years / np.maximum(lengths, 1e-9)[self.species]
        return times

    def unexplained(self, values: np.ndarray, stage: int = 0) -> np.ndarray:
        """What the sites' offsets, and any drift, leave of one value a row."""
        values = within_sites(values, self.anchors)
        slopes = np.bincount(self.species, self.times[stage] * values)
        return values - self.times[stage] * slopes[self.species]

    def of_days(self, predicted: np.ndarray) -> float:
        """The cost of (stage, row) days of the season, with NaN for a date not reached."""
        squares = 0.0
        for stage, errors in enumerate(np.nan_to_num(predicted, nan=NEVER_REACHED) - self.observed):
            if self.anchors[0] < 0:
                squares += np.nansum(errors**2)
            else:
                squares += np.sum(self.unexplained(errors, stage) ** 2)
                squares += np.nansum(errors) ** 2 / max(np.isfinite(errors).sum(), 1)
        return float(self.root_mean(np.array(squares)))

    @cached_property
    def targets(self) -> tuple[np.ndarray, ...]:
        """What `best_threshold` takes, with a row of the first three for each stage.

        They are the observed days, their indices and their `times`; the days' numbers; the rows in
        the order of species and anchors; where each anchor's begin; and whether a drift's end
        there.
        """
        days = np.array(self.numbers)
        order = np.lexsort([self.anchors, self.species])
        edges = np.flatnonzero(np.diff(self.anchors[order], prepend=-1))
        ends_line = np.diff(self.species[order[edges]], append=-1) != 0
        edges = np.append(edges, order.size) if edges.size else edges
        by_stage = self.observed, np.searchsorted(days[:-1], self.observed), self.times
        return *by_stage, days, order, edges, ends_line & (self.drift is not None)

    @cached_property
    def _count(self) -> int:
        return int(np.isfinite(self.observed).sum())

    def root_mean(self, squares: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(squares, 0) / self._count)
