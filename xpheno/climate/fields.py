"""A field is a recipe: which variables to read, in which units, and how to combine them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xpheno.chunks import is_read_by_day
from xpheno.climate.quantities import Quantity


@dataclass(frozen=True)
class Decoding:
    """From a variable's stored values to xpheno's units."""

    variable: str
    stated_units: str
    quantity: Quantity
    scale: float = 1.0
    offset: float = 0.0
    accumulated: str = ""  # of an amount: "by step" or "since midnight"


@dataclass(frozen=True)
class Source:
    """One variable of a dataset, and the rows of it that hold each day."""

    decoding: Decoding
    variable: xr.Variable
    lead: Hashable | None  # the dimension that rows count along; None if constant in time
    rows: Callable[[np.ndarray], np.ndarray]  # days -> (day, step), −1 where absent
    days: np.ndarray | None = None  # of a climate variable: the days it holds whole
    by_season: bool = False  # `rows` takes the season's year in place of days

    @property
    def is_held_by_dask(self) -> bool:
        """Whether this is weather whose chunks tasks get whole, in place of views to stream."""
        if self.days is None or not self.variable.chunks:
            return False
        return not is_read_by_day(self.variable.data, self.variable.dims.index(self.lead))

    @property
    def days_per_chunk(self) -> int:
        return max(self.variable.chunksizes[self.lead]) // self.rows(np.zeros(1, int)).shape[1]

    def with_data(self, data: object) -> "Source":
        return replace(self, variable=xr.Variable(self.variable.dims, data))


@dataclass(frozen=True)
class Term:
    source: str
    reduction: str = "mean"  # of a day's steps; also minimum, maximum or last
    weight: float = 1.0


@dataclass(frozen=True)
class Field:
    """The weighted sum of its terms, or their product."""

    terms: tuple[Term, ...]
    product: bool = False
    note: str = ""  # how it was derived, for the attributes of results


def constant_rows(days: np.ndarray) -> np.ndarray:
    return np.zeros((days.size, 1), np.int64)
