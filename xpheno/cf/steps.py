"""Which steps of a time axis make up each day."""

import copy
from collections.abc import Hashable
from functools import cached_property

import numpy as np
import xarray as xr

from xpheno._errors import Code, InputError, some
from xpheno.cf.calendar import DAY, Calendar, holds_dates, seconds_of
from xpheno.cf.coordinates import small_values

HOUR = 3600
MOST_OF_A_DAY = 18 * HOUR  # from the first to the last of four steps

JOIN_DAILY = "Open the parts separately, and join what " + Code("ds.pheno.daily()") + " gives"


def look_up(labels: np.ndarray, rows: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The (label, step) rows of the wanted labels; −1 for one that is not among them."""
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


def day_of_stamps(seconds: np.ndarray, middles: np.ndarray, period: int) -> np.ndarray:
    """The day in which most of each stamp's period lies, if the usual period is about a day."""
    days = seconds // DAY
    if not MOST_OF_A_DAY <= period <= DAY:
        return days
    return np.where(middles % DAY == 0, days, middles // DAY).astype(np.int64)


def time_dims(dataset: xr.Dataset, variable: xr.Variable | xr.DataArray) -> list[Hashable]:
    return [d for d in variable.dims if d in dataset.coords and holds_dates(dataset.variables[d])]


class TimeAxis:
    """One time dimension: its calendar, its moments in seconds, and what its bounds say of them."""

    def __init__(self, dataset: xr.Dataset, dim: Hashable) -> None:
        self.dataset: xr.Dataset = dataset
        self.dim: Hashable = dim
        if dataset.sizes[dim] == 0:
            raise InputError(f"The time axis {dim!r} is empty. Does your selection miss the data?")
        self.calendar: Calendar
        self.calendar, self.seconds = seconds_of(dataset[dim].values)
        self.step = spacing(self.seconds)
        self.rows = np.arange(self.seconds.size)  # of each stamp in the dataset

    def only(self, kept: np.ndarray) -> "TimeAxis":
        """The axis of a variable that has values at just some of the stamps."""
        axis = copy.copy(self)
        axis.__dict__ = {key: vars(self)[key] for key in ("dataset", "dim", "calendar")}
        axis.seconds, axis.rows = self.seconds[kept], self.rows[kept]
        axis.step = spacing(axis.seconds)
        return axis

    @property
    def is_sub_daily(self) -> bool:
        return self.step < MOST_OF_A_DAY

    @property
    def bounds_name(self) -> str | None:
        time = self.dataset.variables[self.dim]
        name = time.attrs.get("bounds") or time.encoding.get("bounds")
        bounds = self.dataset.variables.get(name)
        if bounds is None or bounds.ndim != 2 or self.dim not in bounds.dims:
            return None
        return name if bounds.dtype.kind in "MO" else None

    def _offsets(self, at: np.ndarray) -> np.ndarray:
        """Seconds from some stamps to their two bounds; NaN where there are none."""
        bounds = self.dataset.variables[self.bounds_name].transpose(self.dim, ...)
        edges = small_values(bounds[self.rows[at]])
        stated = xr.Variable(bounds.dims, edges).notnull().values.all(axis=1)
        offsets = np.full((at.size, 2), np.nan)
        if stated.any():
            offsets[stated] = np.sort(seconds_of(edges[stated])[1]) - self.seconds[at][stated, None]
        return offsets

    @cached_property
    def _extents(self) -> np.ndarray:
        """The offsets of every stamp, or of just one if they must all be alike."""
        if self.bounds_name is None:
            return np.full((1, 2), np.nan)
        size = self.seconds.size
        few = self._offsets(np.array([size // 2, 0, size - 1]))
        # A day made from fewer steps shows in its stamp, unless that is set by its first or last.
        regular = (few == few[0]).all() and np.ptp(few[0]) >= DAY and not np.ptp(self.seconds % DAY)
        return few[:1] if self.is_sub_daily or regular else self._offsets(np.arange(size))

    @cached_property
    def _holds_stamp(self) -> np.ndarray:
        return (self._extents[:, 0] <= 0) & (self._extents[:, 1] >= 0)

    @cached_property
    def period(self) -> tuple[int, int] | None:
        """Seconds from a stamp to the start and the end of its period, as most bounds have them."""
        extents = self._extents[self._holds_stamp]
        if not extents.size:
            return None
        lengths, first, count = np.unique(np.ptp(extents, axis=1), True, return_counts=True)
        start, end = extents[first[np.lexsort((lengths, count))[-1]]].astype(int).tolist()
        return (start, end) if start < end else None

    @property
    def period_length(self) -> int | None:
        return self.period[1] - self.period[0] if self.period else None

    @property
    def has_stray_bounds(self) -> bool:
        """Bounds that do not hold their stamps are left over from before the axis was changed."""
        return not self._holds_stamp.any() and bool(np.isfinite(self._extents).any())

    def require_daily_or_finer(self, name: str) -> None:
        gaps = np.diff(np.sort(self.seconds, kind="stable")) / DAY
        gaps = gaps[gaps > 0]
        if gaps.size == 0 and self.period_length:
            gaps = np.array([self.period_length / DAY])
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
        """The day of each stamp of daily data."""
        middles = self.seconds + np.where(self._holds_stamp, self._extents.mean(axis=1), 0)
        return day_of_stamps(self.seconds, middles, self.period_length or 0)

    def _refuse_repeats(self, name: str, order: np.ndarray, slots: np.ndarray) -> None:
        repeated = np.flatnonzero(np.diff(slots) == 0)
        if not repeated.size:
            return
        first, second = self.seconds[order[repeated[0] : repeated[0] + 2]]
        day = self.calendar.text(first // DAY)
        if repeated.size > 2 and (finer := spacing(self.seconds[order[repeated]])) < self.step:
            raise InputError(
                f"{name!r} has two frequencies: mostly {frequency(self.step)}, but "
                f"{frequency(finer)} on {day}. " + JOIN_DAILY + "."
            )
        fix = " If the repeats are copies, use " + Code(f"ds.drop_duplicates({self.dim!r}).")
        raise InputError(
            f"{name!r} has duplicate times, first on {day}. Do files overlap, or mix runs?"
            + (fix if first == second else "")
        )

    def daily_rows(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Days and their (day, step) rows; not those whose bounds show that they lack steps."""
        order = np.argsort(self.days, kind="stable")
        usual = self.period_length or 0
        if usual >= MOST_OF_A_DAY:
            # Local days are an hour short when summer time begins.
            short = np.ptp(self._extents, axis=1) < min(usual - 60, DAY - 60)
            short &= (usual != DAY) | (np.nanmax(np.ptp(self._extents, axis=1)) != DAY + HOUR)
            order = order[~np.broadcast_to(short, order.shape)[order]]
        self._refuse_repeats(name, order, self.days[order])
        return self.days[order], self.rows[order, None]

    def sub_daily_rows(self, name: str, step: int, shift: int) -> tuple[np.ndarray, np.ndarray]:
        """Each step belongs to the day of its stamp plus `shift` seconds."""
        if DAY % step or step > 6 * HOUR:
            raise InputError(
                f"{name!r} has a value every {step / HOUR:g} hours, from which daily values "
                "cannot be formed. Give daily data, or even steps of at most 6 hours."
            )
        per_day = DAY // step
        order = np.argsort(self.seconds, kind="stable")
        slots = (self.seconds[order] + shift + 30) // step
        self._refuse_repeats(name, order, slots)
        days, first, count = np.unique(slots // per_day, return_index=True, return_counts=True)
        whole = count == per_day
        return days[whole], self.rows[order[first[whole, None] + np.arange(per_day)]]

    def why_steps_lack(self, days: np.ndarray, step: int) -> str | None:
        """Says so if many of its days are not among the whole ones."""
        if not self.is_sub_daily:
            return None
        touched, steps = np.unique(self.seconds // DAY, return_counts=True)
        lacking = ~np.isin(touched, days)
        if lacking[1:-1].sum() > min(touched.size / 2, 20):
            usual = int(np.median(steps[lacking]))
            return (
                f"should be {frequency(step)}, but {lacking.sum()} of its {touched.size} days lack "
                f"steps (from {self.calendar.text(touched[1:][lacking[1:]][0])} on) and are "
                f"missing: they have about {usual}. It may mix two frequencies, such as hourly "
                "and daily. " + JOIN_DAILY
            )
        return None

    def why_days_lack(self, days: np.ndarray) -> str | None:
        """Says so if the days leave gaps in most years."""
        gaps = np.diff(days) - 1
        if gaps.size > 2 and gaps.min() >= 27 and np.median(gaps) < 31:
            return "has values on one day a month, so the others are missing. Use daily data"
        # Longer ones are seasons that were left out on purpose.
        starts = days[:-1][(gaps > 0) & (gaps < 28)] + 1
        if starts.size < 3:
            return None
        years, all_years = (np.unique(self.calendar.year_and_day(d)[0]) for d in (starts, days))
        if years.size <= all_years.size / 2 or days.size < 100:
            return None
        text = (
            f"lacks days in {years.size} of its {all_years.size} years "
            f"({some(map(self.calendar.text, starts), 3)}); dates that need them are missing"
        )
        if np.median(gaps[gaps > 0]) == 1 and 58 <= np.median(np.diff(starts, prepend=0)) <= 75:
            return (
                f"{text}. convert_calendar leaves such gaps in a 360-day run: give xpheno the run "
                "in its own calendar"
            )
        return f"{text}. Open the files that hold those days, or interpolate them"


def frequency(step: int) -> str:
    return {HOUR: "hourly", DAY: "daily"}.get(step, f"{step / HOUR:g}-hourly")
