"""Grids as their makers write them, with their mistakes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from series import DAYS, HIGH, LOW, RAIN, SUN, assert_days, merged, series

import xpheno

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")
MN2T = {
    "GRIB_stepType": "max",
    "long_name": "Minimum temperature at 2 metres since previous post-processing",
}
NEX = {
    "long_name": "Daily Near-Surface Air Temperature",
    "cell_methods": "area: mean time: maximum",
}
AUSTRIAN = {"standard_name": "surface_temperature"}
HOURS = pd.date_range(DAYS[0], periods=240, freq="h")


@pytest.mark.parametrize(
    ("ds", "field"),
    [
        (series("mn2t", LOW.repeat(24), "degC", HOURS.shift(1), **MN2T), "tasmin"),
        (series("tas", LOW, "degC", **NEX).assign_attrs(activity="NEX-GDDP-CMIP6"), "tas"),
        (
            series("Tn", LOW, "degC", long_name="daily minimum of air temperature", **AUSTRIAN),
            "tasmin",
        ),
        (
            series(
                "T2M",
                LOW.repeat(24),
                "degree_Celsius",
                HOURS,
                long_name="air temperature",
                **AUSTRIAN,
            ),
            "tas",
        ),
    ],
)
def test_a_makers_known_mistake_is_put_right_in_silence(ds, field, tmp_path):
    ds.to_netcdf(tmp_path / "download.nc")
    for opened in (ds, xpheno.open_climate(tmp_path)):
        assert_days(opened, **{field: LOW})


@pytest.mark.parametrize(
    "odd",
    [
        {"cell_methods": "time: maximum"},
        {"GRIB_stepType": "max"},
        {"standard_name": "soil_temperature"},
    ],
)
def test_one_odd_attribute_is_a_warning_and_two_are_an_objection(odd):
    ds = series("tmin", LOW, "degC", long_name="Minimum air temperature", **odd)
    with pytest.warns(xpheno.PhenoWarning, match=f"though its {next(iter(odd))}"):
        assert_days(ds, tasmin=LOW)
    ds.tmin.attrs["description"] = "maximum"
    with pytest.raises(xpheno.PhenoError, match=r"No variable is taken.*\n.*'tmin' is not taken"):
        ds.pheno.daily()


def test_what_cdo_has_reduced_is_not_what_its_long_name_says():
    ds = series(
        "tas", LOW, "degC", long_name="Near-Surface Air Temperature", cell_methods="time: minimum"
    )
    with pytest.raises(xpheno.PhenoError, match="is not taken for tas"):
        ds.pheno.daily()


def test_part_of_a_day_never_passes_for_the_whole_in_silence():
    attrs = {
        "standard_name": "air_temperature",
        "long_name": "Maximum temperature in the last 6 hours",
    }
    with pytest.raises(xpheno.PhenoError, match="short step"):
        series("mx2t6", HIGH, "degC", DAYS + pd.Timedelta("6h"), **attrs).pheno.daily()
    for ds in (series("mx2t6", HIGH, "degC", **attrs), series("Tair_f_inst", LOW, "degC")):
        with pytest.warns(xpheno.PhenoWarning, match="once a day, at 00:00"):
            ds.pheno.daily()
    steps = pd.date_range(DAYS[0], periods=40, freq="6h")
    assert_days(
        series("mx2t6", HIGH.repeat(4), "degC", steps + pd.Timedelta("3h"), **attrs), tasmax=HIGH
    )


@pytest.mark.parametrize(
    "names",
    [
        "T2MMIN T2MMAX PRECTOT SWGDN",
        "min_temp max_temp daily_rain radiation",
        "Tmin Tmax Prec rsds",
        "tmin tmax precip rsds",
    ],
)
def test_the_names_of_merra_silo_livneh_and_cpc(names):
    parts = zip(
        names.split(), (LOW, HIGH, RAIN, SUN * 0.0864), ("C", "Celsius", "mm", "Mj/m2"), strict=True
    )
    assert_days(
        merged(*(series(*part) for part in parts)), tasmin=LOW, tasmax=HIGH, pr=RAIN, rsds=SUN
    )


def test_a_second_name_gives_way_and_needs_its_units():
    parts = [("PRECTOT", 2 * RAIN, "mm"), ("PRECTOTCORR", RAIN, "mm"), ("radiation", SUN, "hours")]
    assert_days(merged(*(series(*part) for part in parts)), pr=RAIN)


def test_swapped_extremes_get_a_warning(tmp_path):
    swapped = merged(series("tasmin", HIGH, "degC"), series("tasmax", LOW, "degC"))
    swapped.to_netcdf(tmp_path / "swapped.nc")
    for ds in (swapped, xpheno.open_climate(tmp_path)):
        with pytest.warns(xpheno.PhenoWarning, match="tasmin exceeds tasmax on 100%"):
            ds.pheno.daily()
    assert "tasmin exceeds tasmax" in str(swapped.chunk().pheno.inspect())


def test_one_grid_under_two_spellings(tmp_path):
    low, sun = series("tn", LOW, "degC").rename(lat="latitude"), series("qq", SUN, "W/m2")
    low.isel(time=slice(5)).to_netcdf(tmp_path / "a.nc")
    low.isel(time=slice(5, None)).rename(latitude="lat").to_netcdf(tmp_path / "b.nc")
    sun.to_netcdf(tmp_path / "c.nc", format="NETCDF3_CLASSIC")
    for ds in (xpheno.open_climate(tmp_path), merged(low, sun)):
        assert ds.pheno.daily().rsds.dims == ("time", "latitude")
        assert_days(ds, tasmin=LOW, rsds=SUN)


def test_files_of_one_day_with_a_scalar_time(tmp_path):
    ds = series("tasmin", LOW, "degC")
    for at in range(DAYS.size):
        ds.isel(time=at).to_netcdf(tmp_path / f"day{at}.nc")
    orog = xr.Dataset({"orog": ("lat", [5.0, 9], {"units": "m"})}, {"lat": ds.lat, "time": DAYS[0]})
    orog.to_netcdf(tmp_path / "orog.nc")
    opened = xpheno.open_climate(tmp_path)
    assert_days(opened, tasmin=LOW)
    assert opened.orog.dims == ("lat",)


def test_an_origin_without_dashes(tmp_path):
    time = "time", np.arange(DAYS.size), {"units": f"days since {DAYS[0]:%Y%m%d}"}
    series("tasmin", LOW, "degC").assign_coords(time=time).to_netcdf(tmp_path / "in.nc")
    assert_days(xpheno.open_climate(tmp_path), tasmin=LOW)
