"""What a fit minimises: the error of many candidates at a time, by the projection's own rates."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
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


@dataclass(frozen=True)
class Cost(ABC):
    """The RMSE; if anchored, of errors less their site's mean, and of their overall mean.

    Every field that is an array has rows as its last dimension.
    """

    bounds: Bounds
    numbers: tuple[float, ...]  # of the days
    weight: float  # of a day
    observed: np.ndarray  # (stage, row)
    anchors: np.ndarray
    whole_until: np.ndarray  # the index of the first day without whole inputs

    @property
    @abstractmethod
    def profiled(self) -> tuple[str, ...]:
        """The parameters that are read from the sums, and need no search."""

    @abstractmethod
    def __call__(self, values: Candidates, bins: int) -> tuple[np.ndarray, Candidates]:
        """The cost of each candidate, and the candidates. With `bins`, `profiled` are optimised."""

    def solution(self) -> dict[str, float] | None:
        """The best values, if they are known without a search."""
        return None

    def of_rows(self, rows: np.ndarray) -> Self:
        held = {field.name: getattr(self, field.name) for field in fields(self)}
        cut = {k: np.take(v, rows, axis=-1) for k, v in held.items() if isinstance(v, np.ndarray)}
        return replace(self, **{**held, **cut})

    @cached_property
    def targets(self) -> tuple[np.ndarray, ...]:
        """What `best_threshold` takes: days, observed days, their indices, and rows by site.

        The last two are the rows in the order of their anchors, and where each anchor's begin.
        """
        days, order = np.array(self.numbers), np.argsort(self.anchors, kind="stable")
        edges = np.flatnonzero(np.diff(self.anchors[order], prepend=-1))
        edges = np.append(edges, order.size) if edges.size else edges
        return days, self.observed, np.searchsorted(days[:-1], self.observed), order, edges

    @cached_property
    def _count(self) -> int:
        return int(np.isfinite(self.observed).sum())

    def root_mean(self, squares: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(squares, 0) / self._count)
