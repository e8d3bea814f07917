"""Which steps of a time axis make up each day."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from xpheno._errors import InputError
from xpheno.cf.calendar import DAY, Calendar, seconds_of
from xpheno.cf.coordinates import small_values

HOUR = 3600


@dataclass(frozen=True)
class DayRows:
    """For each day that has all of its steps, their rows in the variable."""

    days: np.ndarray  # ascending
    rows: np.ndarray  # (day, step)

    def __call__(self, days: np.ndarray) -> np.ndarray:
        """Rows for the given days; −1 for a day that is absent or incomplete."""
        return look_up(self.days, self.rows, days)


def look_up(labels: np.ndarray, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if labels.size == 0:
        return np.full((wanted.size, rows.shape[1]), -1)
    at = np.minimum(np.searchsorted(labels, wanted), labels.size - 1)
    return np.where((labels[at] == wanted)[:, None], rows[at], -1)


def spacing(seconds: np.ndarray) -> int:
    """The usual time between stamps; a day if there is only one."""
    gaps = np.diff(np.sort(seconds, kind="stable"))
    gaps = gaps[gaps > 0]
    usual = np.sort(gaps)[(gaps.size - 1) // 2] if gaps.size else DAY
    return max(round(usual / 60), 1) * 60  # times stored as floats jitter


class TimeAxis:
    def __init__(self, dataset: xr.Dataset, dim: Hashable) -> None:
        self.dataset, self.dim = dataset, dim
        if dataset.sizes[dim] == 0:
            raise InputError(f"The time axis {dim!r} is empty. Does your selection miss the data?")
        self.calendar: Calendar
        self.calendar, self.seconds = seconds_of(dataset[dim].values)
        self.step = spacing(self.seconds)

    @property
    def is_sub_daily(self) -> bool:
        return self.step < 18 * HOUR

    @cached_property
    def period(self) -> tuple[int, int] | None:
        """Seconds from a stamp to the start and the end of its period, if bounds tell."""
        time = self.dataset[self.dim]
        name = time.attrs.get("bounds") or time.encoding.get("bounds")
        bounds = self.dataset.variables.get(name)
        if bounds is None or bounds.ndim != 2 or self.dim not in bounds.dims:
            return None
        if bounds.dtype.kind not in "MO":
            return None
        last = small_values(bounds.isel({self.dim: -1}))
        if last.dtype.kind == "M" and np.isnat(last).any():
            return None
        start, end = np.sort(seconds_of(last)[1] - self.seconds[-1]).tolist()
        # Bounds that do not hold their stamp are left over from before the axis was changed.
        return (start, end) if start <= 0 <= end and start < end else None

    def require_daily_or_finer(self, name: str) -> None:
        gaps = np.diff(np.unique(self.seconds)) / DAY
        if gaps.size == 0 and self.period:
            gaps = np.array([(self.period[1] - self.period[0]) / DAY])
        if gaps.size == 0 or gaps.min() < 1.9:
            return
        usual = np.median(gaps)
        # A handful of chosen days is still daily data.
        if 28 <= usual <= 31.5 or gaps.size >= 8:
            kind = "monthly" if 28 <= usual <= 31.5 else f"given every {usual:g} days"
            raise InputError(
                f"{name!r} is {kind}, but xpheno needs daily or sub-daily data. "
                "Use the daily files of this product (frequency 'day')."
            )

    @cached_property
    def days(self) -> np.ndarray:
        """The day of each stamp of daily data. A midnight stamp may close its day."""
        if self.seconds[-1] % DAY == 0 and self.period == (-DAY, 0):
            return (self.seconds - 1) // DAY
        return self.seconds // DAY

    def _refuse_repeats(self, name: str, slots: np.ndarray, per_day: int) -> None:
        if (repeated := np.flatnonzero(np.diff(slots) == 0)).size:
            raise InputError(
                f"{name!r} has duplicate times, first on "
                f"{self.calendar.text(slots[repeated[0]] // per_day)}. Do files overlap, or mix "
                f"runs? If the repeats are copies, use ds.drop_duplicates({self.dim!r})."
            )

    def daily_rows(self, name: str) -> DayRows:
        order = np.argsort(self.days, kind="stable")
        self._refuse_repeats(name, self.days[order], 1)
        return DayRows(self.days[order], order[:, None])

    def sub_daily_rows(self, name: str, step: int, shift: int) -> DayRows:
        """Each step belongs to the day of its stamp plus `shift` seconds."""
        if DAY % step or step > 6 * HOUR:
            raise InputError(
                f"{name!r} has a value every {step / HOUR:g} hours, from which daily values "
                "cannot be formed. Give daily data, or even steps of at most 6 hours."
            )
        per_day = DAY // step
        order = np.argsort(self.seconds, kind="stable")
        slots = (self.seconds[order] + shift + 30) // step
        self._refuse_repeats(name, slots, per_day)
        days, first, count = np.unique(slots // per_day, return_index=True, return_counts=True)
        whole = count == per_day
        return DayRows(days[whole], order[first[whole, None] + np.arange(per_day)])
