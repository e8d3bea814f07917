"""The tasks of an adjustment. Each works on one calendar month of one field and tile.

Files store a day's map in one piece, so work that is cut by month reads each piece once. A month
that no date needs is never trained.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from xpheno.adjustment.corrections import Correction, Days, Sample, Summary, train
from xpheno.adjustment.regridding import Weights
from xpheno.chunks import Box, Known, Unread
from xpheno.engine import Block
from xpheno.kernels import f32

_CHANCES = np.random.default_rng(0).random(2**16).astype(f32)  # by the number of the day


class Year(NamedTuple):
    """A year of one field, which is read a month at a time, onto the cells of the result."""

    block: Block
    days: np.ndarray
    edges: tuple[int, ...]  # the index of each month's first day, and the number of days
    weights: Weights | None

    @property
    def name(self) -> str:
        return next(iter(self.block.fields))

    def read(self, month: int, skipped: int = 0) -> Days:
        """The month's days, but for the first `skipped`."""
        first, stop = self.edges[month] + skipped, self.edges[month + 1]
        block = self.block.of_cells(slice(None))  # tasks share the year, and a block has a state
        slabs = [block.read(self.name, days) for days in block.slabs(first, stop)]
        if self.weights:
            slabs = [self.weights.apply(slab) for slab in slabs]
        values = slabs[0] if len(slabs) == 1 else np.concatenate(slabs)
        return Days(values, _CHANCES[self.days[first:stop] % _CHANCES.size])


def _sample(years: Sequence[Year], month: int, method: str) -> Sample:
    days = sum(year.edges[month + 1] - year.edges[month] for year in years)
    capacity = days if method == "qdm" else 0
    return Sample(years[0].name, (year.read(month) for year in years), capacity)


def summarise(years: Sequence[Year], month: int, method: str) -> Summary:
    return _sample(years, month, method).summary()


def trained(
    years: Sequence[Year],
    month: int,
    method: str,
    observed: Summary,
    places: np.ndarray,
    period_years: int,
) -> Correction:
    """`places` gives each cell's number in the summary."""
    if not np.array_equal(places, np.arange(observed.means.shape[1])):
        observed = Summary._make(None if part is None else part[..., places] for part in observed)
    return train(_sample(years, month, method), observed, period_years)


def untrained(name: str) -> Correction:
    """For a month that one side lacks in all years, as a record of the growing season does."""
    return Correction(name, np.full(1, np.nan, f32))


def ranked(years: Sequence[Year], month: int, correction: Correction) -> Correction:
    if correction.knots is None:
        return correction
    return correction.ranking_in(_sample(years, month, "qdm"))


class AdjustedMonth(Unread):
    """A chunk of an adjusted field, which is worked out from the first day that is asked for.

    The operands are a year and, if there is one, its correction. Those of tasmin may follow those
    of tasmax, which then never ends below it.
    """

    def __init__(self, operands: Sequence[Any], month: int, shape: tuple[int, ...]) -> None:
        self.operands, self.month, self.shape = operands, month, shape
        self._rest = np.empty(0)  # the month's last days, for the next slab

    def _corrected(
        self, skipped: int, year: Year, correction: Correction | None = None
    ) -> np.ndarray:
        days = year.read(self.month, skipped)
        return correction.apply(days) if correction else days.values

    def read(self, box: Box, known: Known) -> np.ndarray:
        days, *cells = (slice(side.start, side.stop) for side in box)
        count = self.shape[0] - days.start
        # The rest of the month is done at once, as the tables outweigh a slab of a large grid.
        if count > len(self._rest):
            values = self._corrected(days.start, *self.operands[:2])
            if tasmin := self.operands[2:]:
                lowest = self._corrected(days.start, *tasmin)
                values = np.where(values < lowest, lowest, values)
            self._rest = values.reshape(count, *self.shape[1:])
        wanted = self._rest[-count:][: len(box[0]), *cells]
        if days.stop == self.shape[0]:
            self._rest = np.empty(0)
        return wanted
