"""Plain tables: selection, seasons, duplicates and the account of dropped rows."""

import datetime
import random
import time
import warnings

import numpy as np
import pandas as pd
import pytest

from xpheno._errors import InputError, PhenoWarning
from xpheno.observations.reader import checked_table, read_observations

pytestmark = pytest.mark.filterwarnings("error")
NAN = np.nan


def table(**columns):
    given = {"site": "a", "lat": 47.0, "lon": 8.0, **columns}
    length = max((len(v) for v in given.values() if isinstance(v, list)), default=1)
    return pd.DataFrame({k: v for k, v in given.items() if v is not None}, index=range(length))


def expect(result, **columns):
    for name, values in columns.items():
        np.testing.assert_equal(result[name].tolist(), values, err_msg=name)


def read_dropping(source, dropped, read=read_observations, **options):
    with pytest.warns(PhenoWarning, match="Dropped"):
        result = read(source, **options)
    assert result.attrs["dropped"] == dropped
    return result


def test_columns_and_their_types():
    source = table(
        site=7.0, country="CH", Altitude=400, taxon="Fagus", LS100=310, leaf_out=110, doy=290,
        year=2019.0, note="x",
    )  # fmt: skip
    before = source.copy()
    result = read_observations(source)
    assert result.iloc[0].to_dict() == {
        "site": "7", "lat": 47, "lon": 8, "year": 2019, "doy": 290, "leaf_out": 110,
        "ls100": 310, "species": "Fagus", "elevation": 400, "country": "CH",
    }  # fmt: skip
    assert " ".join(result) == "site lat lon year doy leaf_out ls100 species elevation country"
    assert (result.year.dtype, result.doy.dtype) == (np.int64, np.float64)
    assert result.attrs["dropped"] == {}
    assert result.attrs["columns"] == {
        "site": "site", "lat": "lat", "lon": "lon", "country": "country", "Altitude": "elevation",
        "taxon": "species", "LS100": "ls100", "leaf_out": "leaf_out", "doy": "doy", "year": "year",
    }  # fmt: skip
    pd.testing.assert_frame_equal(source, before)


def test_sites_without_coordinates_and_coordinates_without_sites():
    expect(read_observations(table(lat=None, lon=None, year=2019, doy=290)), lat=[NAN], lon=[NAN])
    result = read_observations(table(site=None, lon=350, year=2019, doy=290))
    expect(result, site=["47.00000,-10.00000"], lon=[-10])


def test_coordinates_are_completed_within_a_site():
    source = table(site=list("aab"), lat=[NAN, 47, NAN], lon=[NAN, 8, NAN], doy=290)
    with pytest.warns(PhenoWarning, match="no coordinates: b"):
        expect(read_observations(source.assign(year=[2018, 2019, 2019])), lat=[47, 47, NAN])


def test_station_table_for_a_plain_table():
    stations = pd.DataFrame({"id": [7, 9], "lat": [47, 999], "lon": [8, 9], "alt": [400, 0]})
    source = table(site=["007", "8"], lat=None, lon=None, year=2019, doy=290)
    result = read_dropping(source, {"unknown station": 1}, stations=stations)
    expect(result, site=["007"], lat=[47], elevation=[400])


@pytest.mark.parametrize(
    ("crs", "columns"),
    [
        ("LV03", {"x": 700_000, "y": 100_000}),
        ("EPSG:21781", {"y": "700'000", "x": "100'000"}),
        ("lv95", {"E": 2_700_000, "N": 1_100_000}),
        (2056, {"lon": 2_700_000, "lat": 1_100_000}),
        (4326, {"x": 8.7305, "y": 46.0441}),
    ],
)
def test_projected_coordinates(crs, columns):
    source = table(**{"lat": None, "lon": None, **columns}, year=2019, doy=290)
    result = read_observations(source, crs=crs)
    assert result[["lat", "lon"]].iloc[0].tolist() == pytest.approx([46.0441, 8.7305], abs=1e-4)


@pytest.mark.parametrize(
    "date",
    [
        "2020-10-21", "2020/10/21 14:30", "2020-10-21T23:30:00-05:00", 20201021, "21.10.2020",
        "10/21/2020", "21 Oct 2020", "October 21st, 2020", "21. Oktober 2020",
        datetime.date(2020, 10, 21), pd.Timestamp("2020-10-21 00:30", tz="Europe/Zurich"),
    ],
)  # fmt: skip
def test_dates(date):
    expect(read_observations(table(date=date)), year=[2020], doy=[295])


def test_day_beside_month_is_a_day_of_the_month():
    expect(read_observations(table(year=[2019, 2020], month=[10, "Oct"], day=21)), doy=[294, 295])


def test_order_of_day_and_month():
    source = table(date="09/10/2019")
    expect(read_observations(source, dayfirst=True), doy=[282])
    expect(read_observations(source, dayfirst=False), doy=[253])
    expect(read_observations(source.assign(leaf_out="24/04/2019")), doy=[282])


def test_naming_and_ignoring_columns():
    source = table(year=2019, EOS=290, date="2020-03-01", stage="adult")
    expect(read_observations(source, columns={"eos": "doy", "stage": None}), doy=[290])


LONG = table(
    species=["Fagus", "Fagus", "Fagus", "Betula", "Betula"],
    phase=["Leaf unfolding", "coloring", "leaf fall", "leaf_out", "colouring"],
    year=2019,
    doy=[110, 290, 305, 100, 280],
)


def test_selection_from_a_long_table():
    result = read_observations(LONG, species="fagus", phase="fall")
    expect(result, doy=[305], leaf_out=[110], species=["Fagus"])
    assert result.attrs["dropped"] == {"other species": 2, "other phase": 1}
    expect(read_observations(LONG, species="Betula"), doy=[280], leaf_out=[100])
    for species in ("all", ["Betula", "Fagus"]):
        result = read_observations(LONG, species=species, phase=("colouring", "fall"))
        expect(result, doy=[290, 280], leaf_out=[110, 100], ls100=[305, NAN])


def test_own_phase_codes_are_not_taken_for_bbch():
    result = read_observations(table(phase=[11, 12], year=2019, doy=[150, 290]), phase=12)
    assert "leaf_out" not in result
    assert result.attrs["dropped"] == {"other phase": 1}


def test_leaf_out_for_spring_models():
    source = table(year=[2018, 2019], leaf_out=[100, 110], doy=[NAN, 290])
    for result in (
        read_observations(source, phase="leaf_out"),
        read_observations(source.drop(columns="doy")),
        read_observations(table(year=[2018, 2019], doy=[100, 110]), phase="leaf_out"),
    ):
        expect(result, doy=[100, 110], leaf_out=[100, 110])
        pd.testing.assert_frame_equal(checked_table(result), result)
        pd.testing.assert_frame_equal(read_observations(result), result)


def test_leaf_out_does_not_silently_stand_in_for_an_unknown_autumn_column():
    with pytest.warns(PhenoWarning, match="doy holds leaf-out.*EOS"):
        read_observations(table(year=2019, leaf_out=110, EOS=290))


def test_southern_dates_pair_by_season():
    long = table(lat=-41, phase=["leaf_out", "fall"], date=["2018-10-05", "2019-04-20"])
    for source in (long, long.assign(year=[2018, 2019]), long.assign(year=2019)):
        expect(read_observations(source), year=[2019], doy=[110], leaf_out=[278])
    by_calendar_year = table(
        lat=-41,
        year=[2018, 2019],
        date=["2018-04-25", "2019-04-20"],
        leaf_out=["2018-10-05", None],
    )
    expect(read_observations(by_calendar_year), year=[2018, 2019], leaf_out=[NAN, 278])
    expect(read_observations(table(lat=-41, year=2019, doy=110, leaf_out=278)), year=[2019])


def test_southern_bare_days_in_a_long_table_are_pointed_out():
    source = table(lat=-41, year=2019, phase=["leaf_out", "fall"], doy=[278, 110])
    with pytest.warns(PhenoWarning, match="season year"):
        expect(read_observations(source), leaf_out=[278])


def test_autumn_in_spring_is_pointed_out():
    with pytest.warns(PhenoWarning, match="sign of lat"):
        read_observations(table(lat=-47, year=2019, doy=290))


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ({"year": 2019, "doy": "2019-01-05"}, "autumn after the season's end"),
        ({"doy": 5, "leaf_out": 110}, "autumn after the season's end"),
        ({"doy": 430}, "autumn after the season's end"),
        ({"lat": -41, "year": None, "doy": "2019-07-01"}, "autumn after the season's end"),
        ({"doy": "2016-10-21"}, "outside its year"),
        ({"doy": 0}, "outside its year"),
        ({"doy": -9999}, "no date"),
        ({"doy": "NA", "leaf_out": 110}, "no autumn date"),
        ({"year": None}, "no year"),
        ({"site": " "}, "no site"),
        ({"species": None}, "no species"),
        ({"doy": 110, "leaf_out": 290}, "autumn not after leaf-out"),
    ],
)
def test_each_drop_has_its_reason(row, reason):
    good = {"site": "a", "lat": 47, "lon": 8, "species": "Fagus", "year": 2019, "doy": 290}
    source = pd.DataFrame([good, {**good, "site": "b", **row}])
    expect(read_dropping(source, {reason: 1}), site=["a"], doy=[290])


def test_the_last_days_of_a_season_are_kept():
    source = table(site=["n", "s"], lat=[47, -41], date=["2020-12-31", "2020-06-30"])
    expect(read_observations(source), year=[2020, 2020], doy=[366, 182])


def test_duplicates():
    source = table(year=[2017, 2017, 2018, 2018, 2019], doy=[290, 290, 280, 285, 300])
    result = read_dropping(source, {"repeat": 1, "conflicting dates": 2})
    expect(result, year=[2017, 2019], doy=[290, 300])


def test_a_row_may_lose_only_its_second_date():
    with pytest.warns(PhenoWarning, match=r"kept without.*\n  1 ls100 before ls50"):
        result = read_observations(table(year=2019, doy=290, ls100=280))
    expect(result, doy=[290], ls100=[NAN])
    assert result.attrs["dropped"] == {}


GOOD = table(year=2019, doy=290)
SWISS = table(lat=None, lon=None, x=700_000, y=100_000, year=2019, doy=290)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (LONG, {}, "several species: Betula, Fagus"),
        (LONG, {"species": "Fagos"}, "Did you mean 'Fagus'"),
        (LONG, {"species": "Fagus"}, r"coloring \(colouring\), leaf fall \(fall\)"),
        (LONG, {"species": "all", "phase": 94}, "no phase '94'"),
        (LONG, {"species": "all", "phase": ("leaf_out", "fall")}, "two autumn phases"),
        (LONG, {"species": "all", "phase": ("fall", "fall")}, "two autumn phases"),
        (table(year=2019, colouring=290, fall=300), {}, "colouring, fall"),
        (table(year=2019, doy=200, phase="flowering"), {}, "flowering"),
        (GOOD, {"species": "Fagus"}, "names no species"),
        ([GOOD, GOOD.assign(species="Fagus")], {}, "names no species, while"),
        (GOOD, {"phase": "leaf_out"}, "leaf-out in autumn"),
        (GOOD, {"columns": {"doy": "EOS"}}, "{'EOS': 'doy'}"),
        (GOOD, {"columns": {"EOS": "ls100"}}, "no such column"),
        (GOOD, {"dayfirst": "yes"}, "dayfirst must be"),
        (table(date="09/10/2019"), {}, "dayfirst"),
        (table(date=["21/10/2018", "10/21/2019"]), {}, "day first .* month first"),
        (table(date="21/10/2019"), {"dayfirst": False}, "month 21"),
        (table(date="21/10/19"), {}, "four-digit year"),
        (table(date=43759), {}, "serial number"),
        (table(date="2019-10-21", doy=290), {}, "another day"),
        (table(year=2019, month=9, day=31), {}, "no day 31 of month 9"),
        (table(year=19, doy=290), {}, "four digits"),
        (table(doy=290), {}, "no column for year"),
        (table(year=2019, doy=[290, "ca. 280"]), {}, "index 1, column 'doy': 'ca. 280'"),
        (table(year=2019, doy=np.inf), {}, "finite"),
        (table(year=2019, yday=290, jday=290), {}, "two columns for doy"),
        (GOOD.rename(columns={"lon": "Longitude (°W)"}), {}, "no column for lon"),
        (GOOD.assign(lat=120), {}, "no latitude"),
        (GOOD.assign(lat=NAN), {}, "one coordinate"),
        (GOOD.assign(elevation="1,250"), {}, "decimal or a thousands mark"),
        (table(lat=[47, 48], year=[2018, 2019], doy=290), {}, "two places"),
        (table(lat=None, lon=None, leaf_out="2018-10-05", date="2019-04-20"), {}, "give lat"),
        (SWISS, {}, "crs="),
        (SWISS, {"crs": "LV95"}, "outside the area"),
        (SWISS, {"crs": "Swiss"}, "Unknown crs"),
        (GOOD.iloc[:0], {}, "no rows"),
        ([], {}, "empty list"),
        ({"site": ["a"]}, {}, "not dict"),
    ],
)
def test_refusals_name_the_cause(source, options, message):
    with pytest.raises(InputError, match=message):
        read_observations(source, **options)


def test_checked_table_keeps_partial_rows_order_and_fractions():
    source = table(
        site=list("cab"),
        species=["Fagus", "Betula", "Fagus"],
        year=2019,
        doy=[290.25, NAN, NAN],
        leaf_out=[NAN, 110.5, NAN],
        ls100=[NAN, NAN, 310],
    )
    pd.testing.assert_frame_equal(checked_table(source.set_index("site")), source, check_like=True)
    expect(checked_table(table(year=2019, leaf_out=110)), doy=[NAN], leaf_out=[110])
    expect(checked_table(table(year=2019, ls100=310)), doy=[NAN], ls100=[310])
    read_dropping(table(year=2019, doy=[290, 290]), {"repeat": 1}, checked_table)
    with pytest.raises(InputError, match="read_observations"):
        checked_table("beech.csv")


def test_checked_table_is_quick():
    row = np.arange(50_000)
    source = pd.DataFrame({"site": (row // 50).astype(str), "year": 1970 + row % 50})
    source = source.assign(lat=47.0, lon=8.0, doy=250 + row / 1000, leaf_out=110.0)
    start = time.process_time()
    result = checked_table(source)
    assert time.process_time() - start < 1
    expect(result, doy=source.doy.tolist())


@pytest.mark.parametrize("seed", range(20))
def test_random_tables_give_back_their_dates_and_account_for_every_row(seed, tmp_path):
    chance = random.Random(seed)
    form = chance.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d"])
    rows, truth, used = [], {}, 0
    for site in range(8):
        lat = chance.choice([47.5, -41.5])
        for year in range(2010, 2018):
            start = datetime.date(year, 1, 1) if lat > 0 else datetime.date(year - 1, 7, 1)
            spring = start + datetime.timedelta(chance.randint(80, 150))
            autumn = start + datetime.timedelta(chance.randint(250, 400))
            seen = {"leaf_out": spring, "fall": autumn}
            seen = {phase: date for phase, date in seen.items() if chance.random() < 0.8}
            for phase, date in seen.items():
                row = (f"0{site}", lat, 8.5, phase, date.strftime(form))
                rows += [row] * chance.choice([1, 1, 2])
            if "fall" in seen and (lat > 0 or autumn < start.replace(year=start.year + 1)):
                leaf_out = int(spring.strftime("%j")) if "leaf_out" in seen else NAN
                doy = (autumn - start).days + 1 if lat > 0 else int(autumn.strftime("%j"))
                truth[f"0{site}", year] = (doy, leaf_out)
                used += len(seen)
    chance.shuffle(rows)
    separator, decimal = chance.choice([",.", ";,", "\t,", " ."])
    pd.DataFrame(rows, columns=["Site", "Lat", "Lon", "Phase", "Date"]).to_csv(
        tmp_path / "t.csv",
        sep=separator,
        decimal=decimal,
        index=False,
        encoding=chance.choice(["utf-8-sig", "utf-16", "utf-16-be", "ascii"]),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhenoWarning)
        result = read_observations(tmp_path / "t.csv")
    found = {(row.site, row.year): (row.doy, row.leaf_out) for row in result.itertuples()}
    np.testing.assert_equal(found, truth)
    assert len(result) == len(truth)
    assert used + sum(result.attrs["dropped"].values()) == len(rows)
    again = checked_table(result)
    pd.testing.assert_frame_equal(again, result)
    assert again.attrs == result.attrs
