"""Columns become days of year, with the calendar year where they are full dates."""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.cf import Season
from xpheno.tables import date_cells, values
from xpheno.tables.date_cells import FIRST_YEAR, LAST_YEAR, MONTHS, NO_YEAR, day_and_year
from xpheno.tables.schema import key
from xpheno.tables.table import Table
from xpheno.tables.values import CellError

# Day 0 of R and MODIS, and of spreadsheets in their two systems.
_ORIGINS = np.array(["1970-01-01", "1899-12-30", "1904-01-01"], dtype="datetime64[D]")
_SINCE_1970 = re.compile(r"(since|from|seit|depuis)(1jan|1january|0101)?1970|19700101|mcd12q2")
_MODIS_FILL = 32767
_LAST_DAY = 425  # of a season that runs on into February


def is_leap(year: np.ndarray) -> np.ndarray:
    """Which years have a 29 February."""
    return (year % 4 == 0) & ((year % 100 != 0) | (year % 400 == 0))


def day_in_year(dates: np.ndarray) -> np.ndarray:
    """(day of year, year) for each datetime64[D], NaN for NaT."""
    start = dates.astype("datetime64[Y]")
    both = np.column_stack([(dates - start).astype(float) + 1, start.astype(float) + 1970])
    return np.where(np.isnat(dates)[:, None], np.nan, both)


def years(table: Table) -> np.ndarray:
    """The year column, NaN where there is none."""
    year = values.numbers(table, "year")
    wrong = (year % 1 > 0) | (year < FIRST_YEAR) | (year > LAST_YEAR)
    table.refuse("year", wrong, "is not a year. Write it with four digits, like 2019.")
    return year


def days(
    table: Table,
    role: str,
    dayfirst: bool | None,
    from_july: np.ndarray | bool = False,
    is_autumn: bool = False,
) -> np.ndarray:
    """(day of year, calendar year) for each row; the year is NaN where a bare day is given.

    The role "doy" stands for whichever of doy, date, and month with day the table has.
    Rows `from_july` have a year that starts on 1 July before, which bears on dates without one.
    """
    if role != "doy":
        return _column(table, role, dayfirst, from_july, is_autumn)
    present = [other for other in ("date", "doy") if other in table]
    if "day" in table and ("month" in table or not present):
        present.insert(0, "day")
    readings = [
        _from_month_and_day(table)
        if other == "day" and "month" in table
        else _column(table, other, dayfirst, from_july, is_autumn)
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
            + table.schema.naming(table.titles[other], "doy")
            + ".",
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


def _column(
    table: Table, role: str, dayfirst: bool | None, from_july: np.ndarray | bool, is_autumn: bool
) -> np.ndarray:
    """(day of year, year) from one column of bare days, dates, or counts of days."""
    if table.columns[role].dtype.kind in "iuf":
        day = values.numbers(table, role)
        is_plain = not (day > _LAST_DAY).any() and "mmdd" not in key(table.titles.get(role))
        if is_plain and (role == "doy" or not _may_be_day_and_month(day)):
            return np.column_stack([day, np.full(len(day), np.nan)])
    texts = _texts(table, [role])
    if any(date_cells.YEAR_LAST.fullmatch(text) for text in texts):
        _require_one_origin(table, role)
    if dayfirst is None and texts:
        dayfirst = _evident_order(table)
    read = values.parse_cells(
        table, role, lambda cell: date_cells.parse(cell, dayfirst, table.schema), (np.nan, np.nan)
    )
    day, year = read.T  # views
    if _may_be_day_and_month(day[np.isnan(year)]):
        table.refuse(
            role,
            np.isnan(year) & (day % 1 > 0),
            "may be a day and a month, or a number. Write it like 21.10. with both points.",
        )
    is_mmdd = np.isnan(year).all() and _is_mmdd(table, role, day, dayfirst)
    if is_mmdd:
        for number in np.unique(day[day > 0]).astype(int).tolist():
            parts = divmod(number, 100)
            read[(day == number) & np.isnan(year)] = day_and_year(
                None, *(parts[::-1] if dayfirst else parts)
            )
        day[day == 0] = np.nan  # Japan's mark for a year without a date
    counted = np.isnan(year) & (day >= 1000)
    if counted.any():
        read[counted] = _counted_days(table, role, np.where(counted, day, np.nan), day)[counted]
    yearless = year == NO_YEAR
    if yearless.any():
        given = years(table)
        if "year" not in table:
            table.refuse(role, yearless, "has no year. Add a year column.")
        if all(re.fullmatch(r"[^\W\d]+-\d\d|", text) for text in texts):
            last = values.numbers(table, role, lambda cell: _last_digits(str(cell)))
            if (last == given % 100)[yearless].all():
                table.refuse(role, yearless, "may be a month and a year. Write it like 19 Oct.")
        if is_mmdd and is_autumn:  # a date in January belongs to the autumn before
            given = given + ((day <= 60) & ~np.asarray(from_july))
        calendar_year = given - (from_july & Season.is_after_june(day))
        common = yearless & ~is_leap(calendar_year) & ~np.isnan(given)
        table.refuse(role, common & (day == 60), "is no date: its year has no 29 February.")
        day[common & (day > 60)] -= 1
        year[yearless] = np.where(from_july, np.nan, given)[yearless]
    return read


def _is_mmdd(table: Table, role: str, numbers: np.ndarray, dayfirst: bool | None) -> bool:
    """Whether the numbers are months and days, like 1115. With `dayfirst` they are like 1511."""
    numbers = numbers[numbers > 0]
    is_said = "mmdd" in key(table.titles.get(role))
    is_padded = any(re.fullmatch(r"0\d{3}", text) for text in _texts(table, [role]))
    if not numbers.size or not (is_said or is_padded or np.median(numbers) > _LAST_DAY):
        return False

    def are_dates(months: np.ndarray, days: np.ndarray) -> bool:
        lengths = np.array([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 0])
        return bool(((days >= 1) & (days <= lengths[np.minimum(months, 13)])).all())

    first, second = np.divmod(numbers.astype(int), 100)
    if (numbers % 1).any() or not are_dates(*((second, first) if dayfirst else (first, second))):
        return False
    if dayfirst is None and not is_said and are_dates(second, first) and (first != second).any():
        option = table.schema.option
        either = option("dayfirst", True) + " or " + option("dayfirst", False)
        raise InputError(
            f"{table.name}: the dates like {numbers[0]:.0f} could have the day or the month first. "
            "Say which with " + either
        )
    return not _SINCE_1970.search(key(table.titles.get(role)))


def _last_digits(text: str) -> float:
    return float(text.strip()[-2:]) if text.strip()[-2:].isdecimal() else np.nan


def _may_be_day_and_month(day: np.ndarray) -> bool:
    """Whether all numbers are like 21.10 and 24.04."""
    day = day[~np.isnan(day)]
    if not len(day) or day.max() >= 32:
        return False
    month = np.round(day % 1 * 100, 6)
    return bool(np.isin(month, [*range(1, 13), *range(10, 100, 10)]).all())


def _counted_days(table: Table, role: str, count: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since an origin, which the title must give or the year column bear out."""
    named = _SINCE_1970.search(key(f"{table.titles.get(role)} {table.units.get(role)}"))
    if named:
        count = np.where(count == _MODIS_FILL, np.nan, count)
    given = years(table)
    # Among other spellings, a large number is more likely a slip or half converted.
    compared = ~np.isnan(count + given) & np.array_equal(count, day, equal_nan=True)
    for origin in _ORIGINS if count[count > 0].max(initial=0) < 100_000 else ():
        read = day_in_year(origin + np.floor(count).astype("timedelta64[D]"))
        if named or (compared.any() and np.abs(read[:, 1] - given)[compared].max() <= 1):
            return read
    raise table.fault(
        role,
        int((count > 0).argmax()),
        "is too large for a day of year. If it counts days since 1970, say so in the header, as in "
        "'date (days since 1970)'. If it is a spreadsheet's serial number, which may count from "
        "1900 or 1904, format the column as dates. A year column settles either, if all dates "
        "are written so.",
    )


def _texts(table: Table, roles: Iterable[str]) -> list[str]:
    columns = [table.columns[role] for role in roles if table.columns[role].dtype.kind == "O"]
    return [values.tidy(c) for column in columns for c in column.unique() if isinstance(c, str)]


def _date_roles(table: Table) -> list[str]:
    return [role for role in table.columns if role not in table.schema.text_roles]


def _evident_order(table: Table) -> bool | None:
    """Whether days come first, if a day past the 12th anywhere in the table shows it."""
    evidence: dict[bool, str] = {}
    for text in _texts(table, _date_roles(table)):
        parts = date_cells.YEAR_LAST.fullmatch(text) or date_cells.DAY_AND_MONTH.fullmatch(text)
        if parts:
            first, second = int(parts[1]), int(parts[2])
            if (first > 12) != (second > 12):
                evidence.setdefault(first > 12, text)
    if len(evidence) > 1:
        raise InputError(
            f"{table.name} has dates with the day first ({evidence[True]}) and with the month "
            f"first ({evidence[False]}). Write them all like 2019-10-21."
        )
    return next(iter(evidence), None)


def _require_one_origin(table: Table, role: str) -> None:
    """Refuse dates that a spreadsheet with the other order of day and month has half converted.

    It swaps the two wherever the day is 12 or less, and leaves the other dates as text.
    """
    texts = _texts(table, [role])
    left = [parts for text in texts if (parts := date_cells.YEAR_LAST.fullmatch(text))]
    if any(max(int(parts[1]), int(parts[2])) <= 12 for parts in left):
        return
    slashed = "/" in left[0][0]

    def converted(cell: object) -> tuple[int, int] | None:
        if isinstance(cell, datetime.date):
            return cell.month, cell.day
        parts = date_cells.YEAR_FIRST.fullmatch(values.tidy(str(cell))) if slashed else None
        return (int(parts[2]), int(parts[3])) if parts else None

    for other in _date_roles(table):
        column = table.columns[other]
        converted_cells = {
            cell: date
            for cell in pd.unique(column.dropna().astype(object))
            if (other == role or not isinstance(cell, str)) and (date := converted(cell))
        }
        if all(day <= 12 for _, day in converted_cells.values()):
            swappable = [cell for cell, (month, day) in converted_cells.items() if month != day]
            table.refuse(
                other,
                column.astype(object).isin(swappable).to_numpy(),
                f"may have its day and month swapped: a spreadsheet has converted the dates up to "
                f"the 12th, and left those like {left[0][0]} as text. Import the original again "
                "with the dates as text, or check them and write them all like 2019-10-21.",
            )


def _from_month_and_day(table: Table) -> np.ndarray:
    if "year" not in table:
        raise InputError(f"{table.name} has a month and a day but no year. Add a year column.")
    month = values.numbers(
        table, "month", lambda cell: MONTHS.get(key(cell)) or values.number(cell)
    )
    parts = np.column_stack([years(table), month, values.numbers(table, "day")])
    table.refuse("month", month % 1 > 0, "is not a month. Write it like 10.")
    result = np.full((len(table), 2), np.nan)
    complete = np.flatnonzero(~np.isnan(parts).any(axis=1))
    codes, first = values.groups(*parts[complete].T)
    distinct = parts[complete[first]]
    parsed = np.empty((len(distinct), 2))
    for at, date in enumerate(distinct):
        try:
            parsed[at] = day_and_year(*map(int, date))
        except CellError as error:
            raise table.fault("day", complete[first[at]], str(error)) from None
    result[complete] = parsed[codes]
    return result
