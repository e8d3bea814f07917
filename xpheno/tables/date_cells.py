"""One cell as a date, in the spellings that people and programs use."""

import datetime
import math
import re

from xpheno.tables import values
from xpheno.tables.schema import Schema, key
from xpheno.tables.values import CellError

FIRST_YEAR, LAST_YEAR = 1000, 2999
# The year of a day and month that came without one. It is a leap year, so 29 February is a date.
NO_YEAR = 4

_MONTH_NAMES = [
    "jan january januar janv janvier gennaio",
    "feb february februar fevr fevrier febbraio",
    "mar march marz mrz mars marzo",
    "apr april avr avril aprile",
    "may mai maggio",
    "jun june juni juin giugno",
    "jul july juli juil juillet luglio",
    "aug august aout agosto",
    "sep sept september septembre settembre",
    "oct october okt oktober octobre ott ottobre",
    "nov november novembre",
    "dec december dez dezember decembre dic dicembre",
]
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_TIME = r"(?:(?:T|,? +)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AP]M)? ?(?:Z|UTC|[+-][\d:]+)?)?"
YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)" + _TIME, re.I)
YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})" + _TIME, re.I)
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_MONTH = r"(?P<month>[^\W\d]+)"
_NAMED = [
    re.compile(rf"{first}[-/., ]*{second}(?:[-/., ]+(?P<year>\d{{4}}){_TIME}|\.?)", re.I)
    for first, second in [(_DAY, _MONTH), (_MONTH, _DAY)]
]
# 21.10 is left out: it is a number, unless its whole column says otherwise.
DAY_AND_MONTH = re.compile(r"(\d\d?)(?:[-/]|\. ?(?=\d+\.))(\d\d?)\.?")


def parse(cell: object, dayfirst: bool | None, schema: Schema) -> tuple[float, float]:
    """(day of year, year); for a number that is no date, the number and NaN."""
    if isinstance(cell, datetime.date):
        return day_and_year(cell.year, cell.month, cell.day)
    if isinstance(cell, str):
        text = values.tidy(cell)
        if parts := YEAR_FIRST.fullmatch(text):
            return day_and_year(*map(int, parts.groups()))
        if parts := YEAR_LAST.fullmatch(text):
            return day_and_year(int(parts[3]), *_month_and_day(parts, dayfirst, schema))
        if parts := DAY_AND_MONTH.fullmatch(text):
            ordinal = dayfirst is None and text.endswith(".")  # as 5.11. is in German
            return day_and_year(None, *_month_and_day(parts, ordinal or dayfirst, schema))
        for pattern in _NAMED:
            if (parts := pattern.fullmatch(text)) and key(parts["month"]) in MONTHS:
                year = int(parts["year"]) if parts["year"] else None
                return day_and_year(year, MONTHS[key(parts["month"])], int(parts["day"]))
    try:
        number = values.number(cell)
    except CellError:
        raise CellError(
            "is not a day of year or a date with a four-digit year. Write it like 294 or "
            "2019-10-21, or leave it empty if it is unknown."
        ) from None
    if number.is_integer() and FIRST_YEAR <= number // 10_000 <= LAST_YEAR:
        return day_and_year(int(number // 10_000), int(number // 100 % 100), int(number % 100))
    if FIRST_YEAR <= number // 1000 <= LAST_YEAR and 1 <= number % 1000 <= 366:
        return number % 1000, number // 1000
    return number, math.nan


def _month_and_day(parts: re.Match[str], dayfirst: bool | None, schema: Schema) -> tuple[int, int]:
    first, second = int(parts[1]), int(parts[2])
    if dayfirst is None and first != second and max(first, second) <= 12:
        either = schema.option("dayfirst", True) + " or " + schema.option("dayfirst", False)
        raise CellError("could have the day or the month first. Say which with " + either + ".")
    return (second, first) if dayfirst else (first, second)


def day_and_year(year: int | None, month: int, day: int) -> tuple[float, float]:
    """(day of year, year) of a date that exists."""
    try:
        if year is None or FIRST_YEAR <= year <= LAST_YEAR:
            date = datetime.date(year or NO_YEAR, month, day)
            return date.timetuple().tm_yday, date.year
    except (ValueError, OverflowError):
        pass
    raise CellError(
        f"is no date: there is no day {day} of month {month} in {year or 'any year'}. Correct it, "
        "or check the order of day and month."
    )
