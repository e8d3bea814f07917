"""Following a season day by day: its sun, and what an accumulator must do."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np

from xpheno.cf import Season
from xpheno.drivers.daily import Slab
from xpheno.drivers.daylength import first_short_day, tan_declination, z_of_hours
from xpheno.kernels import TILE, Walker, f32

Value = float | np.ndarray  # one for all cells, or one for each
# What work on some cells gives: arrays with cells last, or named tuples, lists or dicts of those.
Outcome = TypeVar("Outcome")
NEVER = 10_000  # as the index of a day


class Accumulator(Protocol):
    """Says which day it needs next, so that no other day is read."""

    @property
    def next_day(self) -> int: ...

    def advance(self, slab: Slab) -> None: ...


def earliest(days: np.ndarray, lead: int = 0) -> int:
    first = np.fmin.reduce(days, initial=NEVER)
    return NEVER if first == NEVER else max(int(first) - lead, 0)


def of_cells(value: Value, cells: slice | np.ndarray) -> Value:
    return value[cells] if isinstance(value, np.ndarray) else value


def describe(value: Value) -> str:
    """For the names of tasks, which an array's repr would not tell apart."""
    return Walker().digest(value)


@dataclass(frozen=True)
class SolarGeometry:
    """One season's sun over cells of one hemisphere."""

    season: Season
    tan_lat: np.ndarray  # float64
    _short_days: dict[tuple[int, bytes], np.ndarray] = field(default_factory=dict)

    @cached_property
    def tan_dec(self) -> np.ndarray:
        return tan_declination(self.season.solar_day)

    @cached_property
    def tan_lat32(self) -> np.ndarray:
        return self.tan_lat.astype(f32)

    @cached_property
    def is_unplaced(self) -> np.ndarray:
        return np.isnan(self.tan_lat)

    def first_short_day(self, after_day: int, l_base: Value) -> np.ndarray:
        """Index of the first day past `after_day` with L < l_base, or the season's length."""
        key = after_day, np.asarray(l_base).tobytes()
        if key not in self._short_days:
            start, limit = self.season.index_after(after_day), z_of_hours(np.asarray(l_base))
            days = start + first_short_day(self.tan_dec[start:], self.tan_lat, limit)
            self._short_days[key] = days.astype(f32)
        return self._short_days[key]

    @cached_property
    def tile_extremes(self) -> np.ndarray:
        starts = np.arange(0, self.tan_lat.size, TILE)
        return np.array([end.reduceat(self.tan_lat, starts) for end in (np.fmin, np.fmax)])
