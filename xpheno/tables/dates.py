"""Cells become days of year, with the calendar year where they are full dates."""

import datetime
import math
import re
from functools import partial

import numpy as np

from xpheno._errors import InputError
from xpheno.tables import values
from xpheno.tables.schema import key
from xpheno.tables.table import Table
from xpheno.tables.values import CellError

FIRST_YEAR, LAST_YEAR = 1000, 2999

_MONTH_NAMES = [
    "jan january januar",
    "feb february februar",
    "mar march marz mrz",
    "apr april",
    "may mai",
    "jun june juni",
    "jul july juli",
    "aug august",
    "sep sept september",
    "oct october okt oktober",
    "nov november",
    "dec december dez dezember",
]
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = r"(?:(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-][\d:]+)?)?"
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _TIME, re.I)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})" + _TIME, re.I)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[^\W\d]+)"
_NAMED = [
    re.compile(rf"{first}[-/., ]*{second}[-/., ]+(?P<year>\d{{4}}){_TIME}", re.I)
    for first, second in [(_DAY, _MONTH), (_MONTH, _DAY)]
]
_NO_DATE = (math.nan, math.nan)


def years(table: Table) -> np.ndarray:
    """The year column, NaN where there is none."""
    year = values.numbers(table, "year")
    wrong = (year % 1 > 0) | (year < FIRST_YEAR) | (year > LAST_YEAR)
    table.refuse("year", wrong, "is not a year. Write it with four digits, like 2019.")
    return year


def days(table: Table, role: str, dayfirst: bool | None) -> np.ndarray:
    """(day of year, calendar year) for each row; the year is NaN where a bare day is given.

    The role "doy" stands for whichever of doy, date, and month with day the table has.
    """
    if role != "doy":
        return _column(table, role, dayfirst)
    present = [other for other in ("date", "doy") if other in table]
    if "day" in table and ("month" in table or not present):
        present.insert(0, "day")
    readings = [
        _from_month_and_day(table)
        if other == "day" and "month" in table
        else _column(table, other, dayfirst)
        for other in present
    ]
    best = readings[0]
    for other, reading in zip(present[1:], readings[1:], strict=True):
        # A day counted on past 31 December agrees with its date in January.
        differ = (np.abs(np.floor(reading[:, 0]) - best[:, 0]) >= 1) & (reading[:, 0] <= 365)
        table.refuse(
            other,
            differ,
            f"is another day than column {table.titles[present[0]]!r} gives. Choose with "
            f"{table.schema.naming.format(title=table.titles[other], role='doy')}.",
        )
        best = np.where(np.isnan(best[:, :1]), reading, best)
    return best


def calendar_dates(table: Table, dayfirst: bool | None = None) -> np.ndarray:
    """Each row's date as datetime64[D], NaT where it has none. A time of day is left off."""
    day, year = days(table, "doy", dayfirst).T
    role = next(role for role in ("date", "doy", "day") if role in table)
    year = np.where(np.isnan(year), years(table), year)
    table.refuse(role, np.isnan(year) & ~np.isnan(day), "has no year. Add a year column.")
    start = (year - 1970).astype("datetime64[Y]")
    dates = start + np.floor(day - 1).astype("timedelta64[D]")
    outside = (dates.astype("datetime64[Y]") != start) & ~np.isnan(day)
    table.refuse(role, outside, "is not in its year. Count days from 1, on 1 January.")
    return dates


def _column(table: Table, role: str, dayfirst: bool | None) -> np.ndarray:
    if table.columns[role].dtype.kind in "iuf":
        day = values.numbers(table, role)
        if not (day >= 1000).any():
            return np.column_stack([day, np.full(len(day), np.nan)])
    elif dayfirst is None:
        dayfirst = _evident_order(table)
    return values.parse_cells(table, role, partial(_parse, dayfirst=dayfirst), _NO_DATE)


def _evident_order(table: Table) -> bool | None:
    """Whether days come first, if a day past the 12th anywhere in the table shows it."""
    evidence: dict[bool, str] = {}
    for role, column in table.columns.items():
        for cell in column.unique() if role not in table.schema.text_roles else ():
            if isinstance(cell, str) and (parts := _YEAR_LAST.fullmatch(values.tidy(cell))):
                first, second = int(parts[1]), int(parts[2])
                if (first > 12) != (second > 12):
                    evidence.setdefault(first > 12, cell.strip())
    if len(evidence) > 1:
        raise InputError(
            f"{table.name} has dates with the day first ({evidence[True]}) and with the month "
            f"first ({evidence[False]}). Write them all like 2019-10-21."
        )
    return next(iter(evidence), None)


def _parse(cell: object, dayfirst: bool | None) -> tuple[float, float]:
    if isinstance(cell, datetime.date):
        return _day_and_year(cell.year, cell.month, cell.day)
    if isinstance(cell, str):
        text = values.tidy(cell)
        if parts := _YEAR_FIRST.fullmatch(text):
            return _day_and_year(*map(int, parts.groups()))
        if parts := _YEAR_LAST.fullmatch(text):
            first, second, year = map(int, parts.groups())
            if dayfirst is None and first != second and max(first, second) <= 12:
                raise CellError(
                    "could have the day or the month first. Say which with "
                    "dayfirst=True or dayfirst=False."
                )
            day, month = (first, second) if dayfirst else (second, first)
            return _day_and_year(year, month, day)
        for pattern in _NAMED:
            if (parts := pattern.fullmatch(text)) and key(parts["month"]) in _MONTHS:
                month = _MONTHS[key(parts["month"])]
                return _day_and_year(int(parts["year"]), month, int(parts["day"]))
    try:
        number = values.number(cell)
    except CellError:
        raise CellError(
            "is not a day of year or a date with a four-digit year. Write it like 294 or "
            "2019-10-21, or leave it empty if it is unknown."
        ) from None
    if not number >= 1000:
        return number, math.nan
    if number.is_integer() and FIRST_YEAR <= number // 10_000 <= LAST_YEAR:
        return _day_and_year(int(number // 10_000), int(number // 100 % 100), int(number % 100))
    raise CellError(
        "is too large for a day of year. If it is a spreadsheet's serial number, which may count "
        "from 1900 or 1904, format the column as dates and save it again."
    )


def _day_and_year(year: int, month: int, day: int) -> tuple[float, float]:
    try:
        if FIRST_YEAR <= year <= LAST_YEAR:
            return datetime.date(year, month, day).timetuple().tm_yday, year
    except (ValueError, OverflowError):
        pass
    raise CellError(
        f"is no date: there is no day {day} of month {month} in {year}. Correct it, or check "
        "the order of day and month."
    )


def _from_month_and_day(table: Table) -> np.ndarray:
    if "year" not in table:
        raise InputError(f"{table.name} has a month and a day but no year. Add a year column.")
    month = values.numbers(
        table, "month", lambda cell: _MONTHS.get(key(cell)) or values.number(cell)
    )
    parts = np.column_stack([years(table), month, values.numbers(table, "day")])
    table.refuse("month", month % 1 > 0, "is not a month. Write it like 10.")
    result = np.full((len(table), 2), np.nan)
    complete = np.flatnonzero(~np.isnan(parts).any(axis=1))
    distinct, first, codes = np.unique(
        parts[complete], axis=0, return_index=True, return_inverse=True
    )
    parsed = np.empty((len(distinct), 2))
    for at, date in enumerate(distinct):
        try:
            parsed[at] = _day_and_year(*map(int, date))
        except CellError as error:
            raise table.fault("day", complete[first[at]], str(error)) from None
    result[complete] = parsed[codes.ravel()]
    return result
