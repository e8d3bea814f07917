"""Tables of daily station weather."""

import numpy as np
import pandas as pd
import pytest

import xpheno

LONG = """\
station,date,lat,lon,elevation,Tmin (°C),rain [mm],remark
007,2001-09-14,47.4,8.5,556,9.5,0,
007,2001-09-13,47.4,8.5,556,10.5,NA,gauge blocked
Davos,2001-09-14,46.8,9.8,1594,-1.5,12.25,
"""
POWER = """\
-BEGIN HEADER-
NASA/POWER Source Native Resolution Daily Data
Dates (month/day/year): 09/13/2001 through 09/14/2001 in LST
Location: latitude  -33.891   longitude -60.5746
elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 69.07 meters
The value for missing source data that cannot be computed or is outside of the range: -999
parameter(s):
T2M_MIN               MERRA-2 Temperature at 2 Meters Minimum (C)
ALLSKY_SFC_SW_DWN     CERES SYN1deg All Sky Surface Shortwave Downward Irradiance ({unit})
-END HEADER-
{days[0]},T2M_MIN,ALLSKY_SFC_SW_DWN
{days[1]},4.5,{sun}
{days[2]},-999,{sun}
"""


def table(folder, text, name="weather.csv", encoding="utf-8"):
    (folder / name).write_text(text, encoding)
    return folder / name


def workbook(folder):
    pytest.importorskip("openpyxl")
    frame = pd.read_csv(table(folder, LONG), dtype={"station": str}, parse_dates=["date"])
    frame.to_excel(folder / "weather.xlsx", index=False)
    return folder / "weather.xlsx"


def from_a_german_spreadsheet(folder):
    text = LONG.replace(",", ";").replace(".", ",").replace("2001-09-14", "14.09.2001")
    return table(
        folder, "Messreihe\n\n" + text.replace("2001-09-13", "13.09.2001"), encoding="utf-16"
    )


@pytest.mark.parametrize(
    "make", [lambda folder: table(folder, LONG), workbook, from_a_german_spreadsheet]
)
def test_a_long_table(tmp_path, make):
    ds = xpheno.open_climate(make(tmp_path))
    assert ds.site.values.tolist() == ["007", "Davos"]
    assert (ds.lat.values.tolist(), ds.elevation.values.tolist()) == ([47.4, 46.8], [556, 1594])
    daily = ds.pheno.daily()
    assert daily.time.dt.day.values.tolist() == [13, 14]
    np.testing.assert_array_equal(daily.tasmin, [[10.5, np.nan], [9.5, -1.5]])
    np.testing.assert_array_equal(daily.pr, [[np.nan, np.nan], [0, 12.25]])


def test_one_file_a_station_with_a_list_of_them(tmp_path):
    table(tmp_path, "year,month,day,tmin_degF\n2001,9,13,50\n2001,9,14,-99\n", "boston.csv")
    table(tmp_path, "date,TMIN\nyyyy-mm-dd,degC\n2001-09-14,5\n2001-09-15,6\n", "bern.csv")
    table(tmp_path, "site,lat,lon\nboston,42.4,-71.1\nbern,46.9,7.4\n", "stations.csv")
    ds = xpheno.open_climate(tmp_path)
    assert dict(zip(ds.site.values, ds.lon.values, strict=True)) == {"bern": 7.4, "boston": -71.1}
    np.testing.assert_allclose(ds.pheno.daily().tasmin, [[np.nan, 10], [5, np.nan], [6, np.nan]])


@pytest.mark.parametrize(
    ("days", "unit", "sun"),
    [
        (["YEAR,DOY", "2001,256", "2001,257"], "MJ/m^2/day", 8.64),
        (["YEAR,MO,DY", "2001,9,13", "2001,9,14"], "kW-hr/m^2/day", 2.4),
    ],
)
def test_nasa_power(tmp_path, days, unit, sun):
    text = POWER.format(days=days, unit=unit, sun=sun)
    table(tmp_path, text, "POWER_2001.csv")
    table(tmp_path, text.replace("2001", "2002"), "POWER_2002.csv")
    daily = xpheno.open_climate(tmp_path).pheno.daily().squeeze("site")
    assert (daily.lat, daily.lon, daily.elevation) == (-33.891, -60.5746, 69.07)
    assert daily.time.dt.strftime("%m-%d").values.tolist() == ["09-13", "09-14"] * 2
    np.testing.assert_array_equal(daily.tasmin, [4.5, np.nan] * 2)
    np.testing.assert_allclose(daily.rsds, 100, 1e-6)


def test_a_guessed_code_page_is_named(tmp_path):
    path = table(tmp_path, LONG.replace("Davos", "Zürich").replace("mm", "MM"), encoding="cp1252")
    with pytest.warns(xpheno.PhenoWarning, match="Zürich. Give .*encoding="):
        assert xpheno.open_climate(path).pheno.daily().pr.max() == 12.25


def test_units_are_stated_or_given(tmp_path):
    path = table(tmp_path, "date,Min Temp,snow\n2001-09-13,283.15,3\n")
    with pytest.raises(xpheno.PhenoError, match=r"states no units.*units=\{'tasmin'"):
        xpheno.open_climate(path)
    for name in ("tasmin", "Min Temp"):
        ds = xpheno.open_climate(path, units={name: "K", "snow": "cm"})
        assert ds.pheno.daily().tasmin.item() == pytest.approx(10) and ds.snow.item() == 3
    with pytest.raises(xpheno.PhenoError, match="'tasmax', but no table"):
        xpheno.open_climate(path, units={"tasmin": "K", "tasmax": "K"})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,2001-09-13 06:00,47,8,5\na,2001-09-13 07:00,47,8,6", "line 2.*one row a day"),
        ("a,2001-09-13,47,8,warm", "line 2.*not a number"),
        ("a,,47,8,5", "has no date"),
        (",2001-09-13,47,8,5", "without a station"),
        ("a,2001-09-13,47,8,5\na,2001-09-14,48,8,5", "two places"),
        ("a,2001-09-13,47,8,5\nb,2001-09-14,,,5", "no lat and lon for b"),
        ("a,01/02/2001,47,8,5", "day or the month first. Say which with open_climate"),
        ("", "no rows"),
    ],
)
def test_tables_that_are_refused(tmp_path, rows, message):
    with pytest.raises(xpheno.PhenoError, match=message):
        xpheno.open_climate(table(tmp_path, f"site,date,lat,lon,tasmin (degC)\n{rows}\n"))


@pytest.mark.parametrize(
    "note",
    [
        "Latitude: 33°30'36\"S Longitude: 70°45'W Elevation: 1,200 m",
        "Latitude 33.51 South, Longitude 70.75 West, altitude 1200 metres",
        "Lat 33.51 deg S Lon 70.75 deg W Elevation 1200 m",
        "Lat -33:30:36 Lon -70:45 Elevation 1200 m",
        "Lat 33 30 36 S; Lon 70 deg 45 min W; Elevation 1200 m",
        "Lat -33.51S Lon -70.75 2001-09-14 Elevation 1200 m",
    ],
)
def test_a_place_above_the_header_however_it_is_written(note, tmp_path):
    text = f"# {note}\ndate,tmin (degC)\n2001-09-13,5\n2001-09-14,6\n"
    (tmp_path / "hill.csv").write_text(text, "utf-8")
    site = xpheno.open_climate(tmp_path / "hill.csv").isel(site=0)
    assert [site.lat, site.lon, site.elevation] == pytest.approx([-33.51, -70.75, 1200])


def test_precipitation_goes_before_rain(tmp_path):
    (tmp_path / "a.csv").write_text("date,rain (mm),precipitation (mm)\n2001-09-13,1,3\n")
    assert xpheno.open_climate(tmp_path / "a.csv").pr.item() == 3
