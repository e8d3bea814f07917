"""Calendars, and the season of a year in either hemisphere.

Moments are whole seconds, and days whole days, since 1970-01-01 of the data's own calendar.
"""

import re
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import cftime
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from xpheno._errors import InputError

DAY = 86400
ABSOLUTE_TIME = "day as %Y%m%d.%f"  # the units of `cdo -a`
_EPOCH = "seconds since 1970-01-01"
_SYNONYMS = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_YEAR_LENGTHS = {
    "standard": 365.2425,
    "proleptic_gregorian": 365.2425,
    "julian": 365.25,
    "noleap": 365,
    "all_leap": 366,
    "360_day": 360,
}


@dataclass(frozen=True)
class Calendar:
    name: str

    @classmethod
    def named(cls, name: str) -> "Calendar":
        name = name.strip().lower()
        name = _SYNONYMS.get(name, name)
        if name not in _YEAR_LENGTHS:
            raise InputError(
                f"The calendar {name!r} is not supported. Set the time axis's `calendar` "
                f"attribute to one of {', '.join(_YEAR_LENGTHS)}."
            )
        return cls(name)

    @property
    def is_gregorian(self) -> bool:
        return self.name in ("standard", "proleptic_gregorian")

    def matches(self, other: "Calendar") -> bool:
        return self == other or (self.is_gregorian and other.is_gregorian)

    @property
    def day_weight(self) -> float:
        """float days that one of this calendar's days stands for."""
        return 365 / 360 if self.name == "360_day" else 1.0

    @lru_cache(maxsize=65536)  # noqa: B019  (calendars are few, and immutable)
    def first_day(self, year: int, month: int = 1) -> int:
        if year < 1 and self.name in ("standard", "julian"):  # which have no year 0
            return self.first_day(year + 4, month) - (4 * 365 + 1)
        moment = cftime.datetime(year, month, 1, calendar=self.name)
        return int(cftime.date2num(moment, _EPOCH, self.name)) // DAY

    def year_length(self, year: int) -> int:
        """The last date of a year; dates of a 360-day year are stretched to 365."""
        return max(self.first_day(year + 1) - self.first_day(year), 365)

    def _years_around(self, days: np.ndarray) -> range:
        length = _YEAR_LENGTHS[self.name]
        return range(int(1970 + days.min() // length) - 1, int(1970 + days.max() // length) + 2)

    def year_and_day(self, days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The year and the day of year (from 1) of each day."""
        years = self._years_around(days)
        starts = np.array([self.first_day(year) for year in years])
        index = np.searchsorted(starts, days, "right") - 1
        return years.start + index, days - starts[index] + 1

    def months(self, days: np.ndarray) -> np.ndarray:
        """12 × year + month of each day, with January as 0."""
        years = self._years_around(days)
        starts = [self.first_day(year, month) for year in years for month in range(1, 13)]
        return 12 * years.start + np.searchsorted(starts, days, "right") - 1

    def position(self, day_of_year: np.ndarray) -> np.ndarray:
        """Where a day stands in a real year: day k of 360 is at (k − 0.5) · 365/360 + 0.5."""
        return (day_of_year - 0.5) * self.day_weight + 0.5

    def stamps(self, seconds: np.ndarray) -> np.ndarray:
        """Time coordinates: datetime64 where it can hold them, else cftime."""
        if self.is_gregorian and np.abs(seconds).max() < 9.2e9:
            return seconds.astype("datetime64[s]").astype("datetime64[ns]")
        return np.asarray(cftime.num2date(seconds, _EPOCH, self.name))

    def text(self, day: int) -> str:
        return cftime.num2date(int(day) * DAY, _EPOCH, self.name).strftime("%Y-%m-%d")


def holds_dates(variable: xr.Variable | xr.DataArray) -> bool:
    if variable.dtype.kind == "M":
        return True
    if variable.dtype != object or variable.ndim != 1 or variable.size == 0:
        return False
    return isinstance(np.asarray(variable[:1].values)[0], cftime.datetime)


def seconds_of(stamps: np.ndarray) -> tuple[Calendar, np.ndarray]:
    """The calendar and moments of datetime64 or cftime stamps."""
    if stamps.dtype.kind == "M":
        if np.isnat(stamps).any():
            raise InputError("The time axis has empty stamps (NaT). Drop those steps.")
        milliseconds = stamps.astype("datetime64[ms]").astype(np.int64)
        return Calendar("proleptic_gregorian"), (milliseconds + 500) // 1000
    calendar = Calendar.named(stamps.flat[0].calendar)
    # Several times faster than date2num, which matters for centuries of many members.
    seconds = [
        (calendar.first_day(s.year, s.month) + s.day - 1) * DAY
        + (s.hour * 3600 + s.minute * 60 + s.second + (s.microsecond >= 500_000))
        for s in stamps.flat
    ]
    return calendar, np.array(seconds, np.int64).reshape(stamps.shape)


@lru_cache(maxsize=256)
def _origin_and_step(units: str, calendar: str) -> tuple[int, int]:
    try:
        dashed = re.sub(r"(?<=since )(\d{4})(\d\d)(\d\d)(?!\d)", r"\1-\2-\3", units.strip())
        first_two = cftime.num2date([0, 1], dashed, calendar)
    except ValueError as error:
        raise InputError(
            f"The time units {units!r} cannot be read ({error}). xpheno needs daily or "
            "sub-daily data, not monthly, with units such as 'days since 1950-01-01'."
        ) from error
    origin, after = cftime.date2num(first_two, "microseconds since 1970-01-01", calendar).tolist()
    return origin // 10**6, after - origin


def decode_seconds(numbers: np.ndarray, units: str, calendar: Calendar) -> np.ndarray:
    """The moments that a CF time variable's numbers stand for."""
    if units.strip() == ABSOLUTE_TIME and np.isfinite(numbers).all():
        dates, shares = np.divmod(np.asarray(numbers, np.float64), 1)
        days = [
            calendar.first_day(date // 10000, date // 100 % 100) + date % 100 - 1
            for date in dates.astype(int).ravel().tolist()
        ]
        return np.reshape(days, dates.shape) * DAY + np.rint(shares * DAY).astype(np.int64)
    scale = 1.0
    if units.strip().startswith("nanoseconds"):
        units, scale = units.replace("nano", "micro"), 1e-3
    origin, microseconds = _origin_and_step(units, calendar.name)
    elapsed = np.asarray(numbers, np.float64) * (microseconds * scale / 1e6)
    if not (np.abs(elapsed) < 1e13).all():
        raise InputError("The time axis has missing stamps. Was the file written to its end?")
    return origin + np.rint(elapsed).astype(np.int64)


Days = TypeVar("Days", np.ndarray, pd.Series, pd.DataFrame, xr.DataArray, xr.Variable, float)


@dataclass(frozen=True)
class Season:
    """Year Y in the north; 1 July of Y−1 to 30 June of Y in the south.

    A southern season runs past New Year, where its days of the year start again. The static methods
    say how such dates are counted, so that their means and differences hold.
    """

    calendar: Calendar
    year: int
    south: bool

    @staticmethod
    def is_after_june(dates: Any, leap: ArrayLike = True) -> Any:
        """Whether days of the year lie before New Year in a southern season.

        Day 182 is 1 July, or 30 June in a leap year. Where the year is not known, an autumn date is
        taken for the season's last day (`leap`), and a spring date for its first.
        """
        return dates >= np.add(181.5, leap)

    @staticmethod
    def signed(dates: Days, south: Any, year_before: Any = 365, leap: bool = True) -> Days:
        """Southern dates before New Year as days before it: 31 December is 0."""
        return dates - year_before * (south & Season.is_after_june(dates, leap))

    @staticmethod
    def unsigned(values: Days, south: Any, year_before: Any = 365) -> Days:
        """Undoes `signed`."""
        return values + year_before * (south & (values < 0.5))

    @staticmethod
    def day_from_july(dates: np.ndarray, leap: ArrayLike, leap_before: ArrayLike) -> np.ndarray:
        """Days of the year as days of a southern season, which spans two years."""
        from_january = dates + 184
        return np.where(Season.is_after_june(dates, leap), dates - 181 - leap_before, from_january)

    @property
    def first_day(self) -> int:
        if self.south:
            return self.calendar.first_day(self.year - 1, 7)
        return self.calendar.first_day(self.year)

    @property
    def length(self) -> int:
        return Season(self.calendar, self.year + 1, self.south).first_day - self.first_day

    @cached_property
    def position(self) -> np.ndarray:
        """Each day's place in the season, from 1: what the 173 and 200 limits count."""
        return self.calendar.position(np.arange(1, self.length + 1))

    @cached_property
    def solar_day(self) -> np.ndarray:
        """Each day's place in the calendar year: what day length depends on."""
        new_year = self.calendar.first_day(self.year)
        since_new_year = self.first_day + np.arange(self.length) - new_year
        year_before = self.calendar.first_day(self.year) - self.calendar.first_day(self.year - 1)
        return self.calendar.position(
            np.where(since_new_year < 0, since_new_year + year_before, since_new_year) + 1
        )

    @cached_property
    def dates(self) -> np.ndarray:
        """The day of year reported for each day."""
        return np.rint(self.solar_day)

    def index_after(self, position: float) -> int:
        """Index of the first day past a position in the season."""
        return int(np.searchsorted(self.position, position, "right"))

    def unwrap(self, dates: np.ndarray, *, autumn: bool = False) -> np.ndarray:
        """Dates as numbers that keep growing through a southern New Year."""
        if not self.south:
            return dates
        year_before = self.calendar.year_length(self.year - 1)
        # Around leap years one day of year can name both ends of the season.
        end_of_june = self.dates[-1] if autumn else year_before - 184
        return np.where(dates <= end_of_june, dates + year_before, dates)

    @cached_property
    def unwrapped_dates(self) -> np.ndarray:
        wraps = np.cumsum(np.diff(self.dates, prepend=0) < 0)
        return self.dates + wraps * self.calendar.year_length(self.year - 1)

    def index_from(self, dates: np.ndarray) -> np.ndarray:
        """Index of the first day on or after each date; NaN stays NaN."""
        return _by_date(np.searchsorted(self.unwrapped_dates, self.unwrap(_DATES)), dates)

    def index_until(self, dates: np.ndarray) -> np.ndarray:
        """Index of the last day on or before each date; NaN stays NaN."""
        wanted = self.unwrap(_DATES, autumn=True)
        return _by_date(np.searchsorted(self.unwrapped_dates, wanted, "right") - 1, dates)


_DATES = np.arange(368)


def _by_date(table: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """Looks up each date in a table by day of year; NaN stays NaN."""
    table = np.append(table, np.nan).astype(np.float32)
    return table[np.fmin(np.rint(dates), _DATES.size).astype(np.int32)]
