"""Dates as people, spreadsheets and satellites' products keep them."""

import datetime
import random

import pandas as pd
import pytest

from xpheno._errors import InputError
from xpheno.tables import dates
from xpheno.tables.reading import read_table
from xpheno.tables.schema import Schema, common_role

pytestmark = pytest.mark.filterwarnings("error")
SPELLINGS = {
    "dots": lambda date: f"{date.day}.{date.month}.",
    "names": lambda date: f"{date.day}-{date:%b}",
    "names first": lambda date: f"{date:%B} {date.day}",
    "slashes": lambda date: f"{date:%d/%m}",
    "month first": lambda date: f"{date:%m-%d}",
    "year and day": lambda date: int(f"{date:%Y%j}"),
    "since 1970": lambda date: (date - datetime.date(1970, 1, 1)).days,
    "serial": lambda date: str(date.toordinal() - 693_594),
    "serial of 1904": lambda date: (date - datetime.date(1904, 1, 1)).days + 0.5,
}


def read(columns):
    table = read_table(pd.DataFrame(columns), Schema(common_role, lambda roles: None))
    return dates.calendar_dates(table).tolist()


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_beside_a_year(spelling):
    chance, start = random.Random(1), datetime.date(1990, 1, 1)
    truth = [start + datetime.timedelta(chance.randrange(12_000)) for _ in range(200)]
    truth.append(datetime.date(2020, 2, 29))
    cells = [SPELLINGS[spelling](date) for date in truth]
    assert read({"year": [date.year for date in truth], "date": cells}) == truth


def test_a_header_that_gives_the_origin():
    assert read({"Date (days since 1970)": [18190, None]}) == [datetime.date(2019, 10, 21), None]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"date": [18190]}, "since 1970.*serial number"),
        ({"date": [18190], "year": 2005}, "since 1970"),
        ({"date": ["21.10."]}, "no year"),
        ({"date": ["29.2."], "year": 2019}, "no 29 February"),
        ({"date": ["Oct-19"], "year": 2019}, "a month and a year"),
        ({"date": ["5/11"], "year": 2019}, "dayfirst"),
        ({"date": ["24.04", "3.05"], "year": 2019}, "both points"),
        ({"date": [21.1, 5.11], "year": 2019}, "both points"),
        ({"date": ["21/10/2019", datetime.datetime(2018, 9, 10)]}, "index 1.*swapped"),
        ({"date": ["10/21/2019", "2018-09-10"]}, "swapped"),
    ],
)
def test_doubtful_dates_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        read(columns)


@pytest.mark.parametrize("more", ["09/10/2017", datetime.date(2017, 10, 21)])
def test_text_among_date_cells_that_no_swap_explains(more):
    cell = datetime.date(2018, 9, 10)
    assert read({"date": ["21/10/2019", cell, more]})[:2] == [datetime.date(2019, 10, 21), cell]
