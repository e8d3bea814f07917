"""The table reader on its own, as station weather and lists of sites use it."""

import numpy as np
import pandas as pd
import pytest

from xpheno._errors import InputError
from xpheno.tables import dates, values
from xpheno.tables.reading import read_table
from xpheno.tables.schema import Schema, common_role, split_unit
from xpheno.tables.sites import read_sites

pytestmark = pytest.mark.filterwarnings("error")
WEATHER = Schema(
    lambda title: ("tmin", 0) if split_unit(title)[0] == "Tmin" else common_role(title),
    lambda roles: None if "tmin" in roles else "tmin",
)


def read(folder, text):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "t.csv", WEATHER)


@pytest.mark.parametrize(
    "text",
    [
        "Datum;Tmin (°C)\n28.02.2020;-1,5\n29.02.2020;NA\n",
        "year,month,day,Tmin [°C]\n2020,2,28,-1.5\n2020,2,29,-9999\n",
        "year doy Tmin\n- - °C\n2020 59 -1.5\n2020 60 NA\n",
    ],
)
def test_daily_weather(text, tmp_path):
    table = read(tmp_path, "Latitude: 47.5\n" + text)
    assert dates.calendar_dates(table).astype(str).tolist() == ["2020-02-28", "2020-02-29"]
    np.testing.assert_equal(values.numbers(table, "tmin"), [-1.5, np.nan])
    assert (split_unit(table.titles["tmin"])[1] or table.units["tmin"]) == "°C"
    assert table.notes == ["Latitude: 47.5"]


@pytest.mark.parametrize(
    ("text", "message"),
    [("doy,Tmin\n59,1\n", "no year"), ("year,doy,Tmin\n2019,366,1\n", "line 2.*not in its year")],
)
def test_a_day_needs_a_year_that_holds_it(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        dates.calendar_dates(read(tmp_path, text))


def test_sites():
    frame = pd.DataFrame(
        {"Station": ["b", "a", "b"], "Lat": [47, 46, None], "Long": [8, 350, None]}
    )
    found = read_sites(frame).to_numpy().tolist()
    np.testing.assert_equal(found, [["b", 47, 8, np.nan], ["a", 46, -10, np.nan]])
    with pytest.raises(InputError, match="no coordinates for b"):
        read_sites(frame[1:])


ROWS = "date,site,Tmin\n2019-10-21,a,1.5\n2019-10-22,b,2.5\n"
BY_SITE = "site,date,Tmin\n{},2019-10-21,1.5\n{}\n{},2019-10-22,2.5\n"


@pytest.mark.parametrize(
    ("text", "sites", "commented"),
    [
        ('"site" "Tmin"\n"7" "a" 1.5\n"x" "b" 2.5\n', "a b", 0),
        ("site\tTmin\n3\ta\t1.5\n8\tb\t2.5\n", "a b", 0),
        ('"","site","Tmin"\n"1","a",1.5\n"2","b",2.5\n', "a b", 0),
        ("site,Tmin\n1,1.5,\n2,2.5,\n", "1 2", 0),
        ("# site Tmin\na 1.5\nb 2.5\n", "a b", 0),
        ("# Tmin, date, site, year\n# 1, 2, 3, 4\n" + ROWS, "a b", 0),
        ('# Tmin, by site; a "remark\n' * 1500 + ROWS, "a b", 0),
        ("Notes on Tmin\n" + "More words.\n" * 250 + ROWS, "a b", 0),
        (BY_SITE.format("a", '# wet, cold, 5" of snow, no reading', "b"), "a b", 1),
        (BY_SITE.format("a", "#a,2019-10-20,9", "b"), "a b", 1),
        (BY_SITE.format("1", "#3,2019-10-20,9", "2"), "1 2", 1),
        (BY_SITE.format("#1", "# 3,2019-10-20,9", "#2"), "#1 #2", 1),
        (BY_SITE.format("a", '// a,2019-10-20,"9', "b"), "a b", 1),
        (BY_SITE.format("#1", "", "Oak"), "#1 Oak", 0),
    ],
    ids=range(14),
)
def test_row_names_and_comments(text, sites, commented, tmp_path):
    table = read(tmp_path, text)
    assert values.labels(table, "site").tolist() == sites.split()
    assert values.numbers(table, "tmin").tolist() == [1.5, 2.5]
    assert table.commented == commented


def test_comments_that_pandas_has_kept():
    table = read_table(pd.DataFrame({"site": ["a", "# a", "#1"], "Tmin": [1, 2, 3]}), WEATHER)
    assert values.numbers(table, "tmin").tolist() == [1, 3]


def test_a_decimal_comma_makes_no_row_names(tmp_path):
    with pytest.raises(InputError, match="3 fields but the header has 2"):
        read(tmp_path, "site,Tmin\n1,1,5\n2,2,5\n")


@pytest.mark.parametrize("unit", ["degC", "W m-2", "kg m-2 s-1", "W/m²", "m**3 m**-3"])
@pytest.mark.parametrize("first", ["", "YYYY-MM-DD"])
def test_a_row_of_units_may_have_one_cell_and_exponents(first, unit, tmp_path):
    table = read(tmp_path, f"date,Tmin\n{first},{unit}\n2020-02-28,1.5\n,checked\n")
    assert table.units["tmin"] == unit
    assert values.numbers(table, "tmin").tolist() == [1.5]


@pytest.mark.parametrize("mark", ["#", "%"])
def test_rows_commented_out_without_a_space_in_a_file_and_its_frame(mark, tmp_path):
    table = read(tmp_path, f"site,Tmin\n{mark}Oak,9\nOak,1\n")
    for source in (table, read_table(pd.read_csv(tmp_path / "t.csv"), WEATHER)):
        assert (values.numbers(source, "tmin").tolist(), source.commented) == ([1], 1)
