"""The report on how a climate is read."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from series import HIGH, LOW, RAIN, merged, series
from synthetic import TPMP, counting, rotated, weather

import xpheno

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")


def words(report):
    return " ".join(str(report).split())


def test_fields_and_their_reasons():
    dtr = series("dtr", HIGH - LOW, "K", standard_name="air_temperature", long_name="Daily range")
    ds = merged(series("tn", LOW + 273.15, "K"), series("tasmax", HIGH, "degC"), dtr)
    report = ds.drop_sel(time=["2003-08-04", "2003-08-05"]).pheno.inspect()
    assert list(report.fields.status[:4]) == ["found", "found", "found", "absent"]
    row = report.fields.loc["tasmin"]
    assert (row["first"], row["last"], row["missing_days"]) == ("2003-08-01", "2003-08-10", 2)
    assert (row["low"], row["high"]) == pytest.approx((5, 13), abs=1e-4)
    for part in (
        "tn in K (by its name in E-OBS)",
        "tas is (tasmin + tasmax)/2",
        "'dtr' is not taken for tas, as its long_name says 'range'",
        "gaps: 2003-08-04 to 2003-08-05",
        "47.00 to 48.00 degrees north",
    ):
        assert part in words(report)
    assert max(map(len, str(report).splitlines())) <= 100


def test_the_models_that_it_names_can_run():
    ds = weather(years=(2001, 2001))
    models = ds[["tasmin"]].pheno.inspect().models
    assert models["TPMp"] == () and models["SIAM"] == ("leaf_out",)
    assert {"rsds", "lai", "co2"} < set(models["PIA+"])
    assert ds[["tasmin"]].pheno.senescence(TPMP).senescence.notnull().any()
    assert ds.drop_vars("lat").pheno.inspect().models["TPMp"] == ("latitude",)
    assert not any(
        ds.assign(lai=4, co2=400, pawc=0.2, leaf_out=120, mean_senescence=280)
        .pheno.inspect()
        .models
    )


def test_one_unreadable_field_hides_no_other():
    def fail(block):
        raise OSError("the disk is gone")

    broken = series("rsds", RAIN, "W m-2").chunk()
    broken["rsds"] = broken.rsds.copy(
        data=broken.rsds.data.map_blocks(fail, dtype="f4", meta=np.zeros((0, 0)))
    )
    ds = merged(series("tasmin", LOW, "degC"), series("tasmax", HIGH, "K"), series("pr", RAIN, ""))
    report = ds.assign(broken).pheno.inspect()
    assert list(report.fields.status[:5]) == ["found", *["unreadable"] * 4]
    for part in ("look like degC", "'pr' has no units", "the disk is gone"):
        assert part in words(report)


def test_a_dataset_that_is_no_climate():
    assert "can run: none" in words(xr.Dataset({"x": ("a", [1])}).pheno.inspect())


def test_only_a_sample_is_read():
    reads, ds = [], rotated(weather(years=(2001, 2010), lon=[0, 1])[["tasmin"]]).chunk(time=30)
    assert "from the grid mapping rotated_pole" in words(counting(ds, reads).pheno.inspect())
    assert 0 < len(reads) <= 10


def test_years_that_one_variables_files_lack(tmp_path):
    ds = weather(years=(2001, 2003))
    ds[["tasmin"]].to_netcdf(tmp_path / "tasmin.nc")
    for year in ("2001", "2003"):
        ds[["pr"]].sel(time=year).to_netcdf(tmp_path / f"pr_{year}.nc")
    fields = xpheno.open_climate(tmp_path).pheno.inspect().fields
    assert list(fields.missing_days[["tasmin", "pr"]]) == [0, 365]


def test_each_run_of_a_tree():
    ds = weather(years=(2001, 2001))
    tree = xr.DataTree.from_dict({"rcp85/A": ds[["tasmin"]], "rcp85/B": ds[["pr"]]})
    report = tree.pheno.inspect()
    assert (report.models["rcp85/A", "CDD"], report.models["rcp85/B", "CDD"]) == ((), ("tasmin",))
    assert report.fields.status["rcp85/A", "co2"] == "found"
    assert "rcp85/B" in str(report).splitlines()


@pytest.mark.parametrize("years", [1, 2, 30])
def test_the_sample_holds_winter_and_summer(years):
    days = pd.date_range("2001-01-01", f"{2000 + years}-12-31")
    wave = 10 - 10 * np.cos((days.day_of_year - 17) * 2 * np.pi / 365)
    row = series("tas", wave, "degC", days).pheno.inspect().fields.loc["tas"]
    assert (row["low"], row["high"]) == pytest.approx((0, 20), abs=0.5)


def test_bounds_and_mappings_are_not_listed_as_variables():
    ds = series("pr", RAIN, "mm").assign(
        time_bnds=(("time", "end"), np.zeros((10, 2))),
        crs=((), 0, {"grid_mapping_name": "latitude_longitude"}),
        co2=400,
        LAI=4,
    )
    with pytest.raises(xpheno.PhenoError, match=r"\(it has pr, LAI\)"):
        ds.pheno.senescence(TPMP)
    assert "not used LAI models" in words(ds.pheno.inspect())
