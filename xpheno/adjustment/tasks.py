"""The work on one tile of cells: training on the period, and correcting a span of years."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse import csr_array

from xpheno.adjustment.corrections import Dated, MonthlyShift, QuantileDeltas, mean_of_known
from xpheno.chunks import slices
from xpheno.engine import Block

Correction = QuantileDeltas | MonthlyShift
METHODS = {"qdm": "quantile delta mapping by month", "shift": "a shift of monthly means"}
LEAST_SHARE = 1 / 3  # of the period's years, in which a cell needs a month


def _averaging(pairs: np.ndarray, cells: int, observed: int) -> Callable[[np.ndarray], np.ndarray]:
    """From observed cells to the model's: the mean of those that have a value."""
    weights = csr_array((np.ones(pairs.shape[1], np.float32), tuple(pairs)), (cells, observed))

    def average(values: np.ndarray) -> np.ndarray:
        counts = weights @ np.isfinite(values).T.astype(np.float32)
        return (weights @ np.nan_to_num(values).T / np.where(counts, counts, np.nan)).T

    return average


def _read(
    block: Block,
    name: str,
    clock: np.ndarray,
    cells: int,
    convert: Callable[[np.ndarray], np.ndarray] = np.asarray,
    monthly: bool = False,
) -> Dated:
    """`clock` has each day's month and number. Monthly means are taken as the days are read."""
    months, days = clock
    held, lengths = np.unique(months, return_counts=True)
    values = np.empty((held.size if monthly else days.size, cells), np.float32)
    if monthly:
        for at, month in enumerate(slices(lengths.tolist())):
            slabs = [convert(block.read(name, s)) for s in block.slabs(month.start, month.stop)]
            values[at] = mean_of_known(np.concatenate(slabs))
        return Dated(values, held, held)
    for slab in block.slabs(0, days.size):
        values[slab] = convert(block.read(name, slab))
    return Dated(values, months, days)


def _keep_common_months(both: Sequence[Dated]) -> None:
    """In place. Years that only one side has would pass their weather off as bias."""
    every = np.union1d(*(series.months for series in both))
    common = np.ones((every.size, both[0].values.shape[1]), bool)
    for at, month in enumerate(every):
        for series in both:
            days = slice(*np.searchsorted(series.months, [month, month + 1]))
            common[at] &= np.isfinite(series.values[days]).any(0)
    for month in range(12):
        years = common[every % 12 == month]
        common[every % 12 == month] &= years.sum(0) >= LEAST_SHARE * len(years)
    for series in both:
        series.values[~common[np.searchsorted(every, series.months)]] = np.nan


def train(
    method: str,
    name: str,
    modelled: Block,
    clock: np.ndarray,
    observed: Block,
    observed_clock: np.ndarray,
    pairs: np.ndarray,
) -> Correction:
    """`pairs` are cells of the model's block, each with a cell of the observed one."""
    cells, monthly = modelled.size, method == "shift"
    average = _averaging(pairs, cells, observed.size)
    both = (
        _read(observed, name, observed_clock, cells, average, monthly),
        _read(modelled, name, clock, cells, monthly=monthly),
    )
    _keep_common_months(both)
    return (MonthlyShift if monthly else QuantileDeltas)(name, *both)


def correct(
    names: tuple[str, ...],
    corrections: list[Correction | None],
    block: Block,
    clock: np.ndarray,
    in_period: bool,
) -> list[np.ndarray]:
    """One field, or tasmin and tasmax, which are kept in order."""
    fields = [np.empty((clock.shape[1], block.size), np.float32) for _ in names]
    for slab in block.slabs(0, clock.shape[1]):
        for name, values in zip(names, fields, strict=True):
            values[slab] = block.read(name, slab)
    for values, correction in zip(fields, corrections, strict=True):
        if correction:
            correction.apply(Dated(values, *clock), in_period)
    if len(fields) == 2:
        low, high = fields
        crossed = np.nonzero(low > high)
        swapped = high[crossed], low[crossed]
        for values, correction, other in zip(fields, corrections, swapped, strict=True):
            if correction:  # a field without observations stays as it is
                values[crossed] = other
    return fields


def cut(fields: list[np.ndarray], at: int, days: slice, shape: tuple[int, ...]) -> np.ndarray:
    return fields[at][days].reshape(-1, *shape)
