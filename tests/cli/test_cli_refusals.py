import os
import re
import sys
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import xarray as xr
from shapely import box
from synthetic import TPMP

import xpheno

PROJECT = "project in.nc --parameters delpierre2009-oak"
FIT = "calibrate stations.nc --observations obs.csv --model Null"
COMPARE = "compare stations.nc --observations obs.csv --models Null --folds 2"


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def refused(run, grid):
    """A command fails with one line, and leaves every file as it was."""
    grid.pheno.senescence(TPMP).to_netcdf("m.nc")

    def command(line, message):
        before = contents()
        code, out, err = run(line)
        assert code != 0 and out == "" and err.count("\n") == 1, (line, out, err)
        assert re.search(f"^xpheno: error: .*{message}", err), (line, err)
        assert contents() == before

    return command


def test_bad_input_names_its_fix(refused):
    Path("half.zarr.partial").mkdir()
    Path("old.json").touch()
    for line, message in [
        ("project nothing*.nc --parameters delpierre2009-oak --output o.zarr", "No NetCDF"),
        ("project in.nc --parameters delpierre-oak --output o.zarr", "Did you mean"),
        ("project in.nc --parameters phenocam-SIAM --output o.zarr", "--spring"),
        ("project in.nc --output o.zarr", "--parameters"),
        ("project --parameters delpierre2009-oak --output o.zarr", "FILES"),
        (f"{PROJECT} --output o.zarr --output o.zarr/a.csv", "overlap"),
        (f"{PROJECT} --output obs.csv/o.zarr", "cannot be written"),
        (f"{PROJECT} --output o.zarr --set lai", "NAME=VALUE"),
        (f"{PROJECT} --output o.zarr --field tas=temp", "Unknown variable 'temp'"),
        (f"{PROJECT} --output o.zarr --adjust-to in.nc", "--adjust-period"),
        (f"{PROJECT} --output o.zarr --adjust-period 2001 2002", "--adjust-to"),
        (f"{PROJECT} --output o.nc --resume", r"\.zarr"),
        (f"{PROJECT} --output o.zarr --site obs.csv", "Did you mean '--sites'"),
        ("project stations.nc --parameters delpierre2009-oak --output o.tif", r"\.csv"),
        ("calibrate in.nc --observations none.csv --model CDD", "none.csv"),
        (f"{FIT} --output old.json", r"pass --overwrite\.$"),
        (f"{FIT} --output p.txt", r"\.json"),
        (f"{FIT} --output p", r"\.json"),
        (f"{FIT} --bootstrap 5 --output p.json", "folder"),
        (f"{FIT} --bounds doy=1:2", "LOW,HIGH"),
        (f"{FIT} --predictions p.png", r"\.csv or \.xlsx"),
        ("trend half.zarr", "unfinished"),
        ("trend obs.csv", "xpheno project"),
        ("trend in.nc", "xpheno project"),
        ("trend m.nc --output t", "must end in"),
        ("trend m.nc --ensemble", "--ensemble"),
        ("trend m.nc --min-valid 80", "--min-valid must"),
        ("trend m.nc --select year=1999", "Choose from 2001"),
        ("trend m.nc --regions obs.csv", "--sites"),
        ("trend m.nc --title Beech", "--output"),
        ("plot m.nc --period 1990 2002 --output p.png", "2001 to 2006"),
        ("trend m.nc --period 2006:2001", "--period 2001 2006"),
        ("plot m.nc --vmin 300 --vmax 200 --output p.png", "--vmin must lie below --vmax"),
        (f"{PROJECT} --output nowhere://o.zarr", "cannot be reached"),
        (f"{FIT} --column doy=EOS", "--column EOS=doy"),
        ("frobnicate", "invalid choice"),
    ]:
        refused(line, message)


def test_no_input_is_written_to(refused, grid, dates):
    grid[["tas"]].to_zarr("in.zarr", zarr_format=2)
    grid[["tas"]].to_netcdf("observed.nc")
    xr.full_like(grid.tas[0], 4).drop_attrs().drop_vars("time").rename("lai").to_netcdf("lai.nc")
    for name in ("p.nc", "p.zarr", "sets/fit.json"):
        TPMP.save(name)
    dates.to_csv("sites.csv", index=False)
    geopandas.GeoSeries([box(7, 45, 10, 52)], crs=4326).to_file("r.shp")
    Path("PEP725_CH_Fagus.csv").write_text("PEP_ID;BBCH;YEAR;DAY\n1;94;2001;280\n")
    listing = "PEP_ID;National_ID;LON;LAT;ALT;NAME\n1;1;8;47;400;Ort\n"
    Path("PEP725_CH_stations.csv").write_text(listing)
    links = {"link.nc": "in.nc", "here": ".", "dbf.csv": "r.dbf", "obs.json": "obs.csv"}
    for link, target in links.items():
        os.symlink(target, link)
    os.link("obs.csv", "hard.csv")
    for line, output in [
        (PROJECT, "link.nc"),
        (PROJECT, "."),
        ("project in*.nc --parameters delpierre2009-oak", "here/in.nc"),
        ("project in.zarr --parameters delpierre2009-oak", "in.zarr/"),
        ("project in.zarr --parameters delpierre2009-oak", "in.zarr/dates.csv"),
        ("project in.nc --parameters p.nc", "p.nc"),
        ("project in.nc --parameters p.zarr", "p.zarr"),
        ("project in.nc --parameters sets", "sets"),
        (f"{PROJECT} --spring p.zarr", "sets/../p.zarr"),
        (f"{PROJECT} --set lai=lai.nc", "lai.nc"),
        (f"{PROJECT} --adjust-to observed.nc --adjust-period 2001 2006", "observed.nc"),
        (f"{PROJECT} --sites sites.csv", "sites.csv"),
        (f"{PROJECT} --within r.shp", "dbf.csv"),
        (FIT, "stations.nc"),
        (FIT, "obs.json"),
        (f"{FIT} --bootstrap 2", "here"),
        (COMPARE, "hard.csv"),
        (f"{COMPARE} --predictions obs.csv", "t.csv"),
        (f"{COMPARE} --stations sites.csv", "sites.csv"),
        ("inspect --observations PEP725_CH_Fagus.csv", "PEP725_CH_stations.csv"),
        ("evaluate stations.nc --observations obs.csv --parameters p.nc", "./obs.csv"),
        ("trend m.nc", "m.nc"),
        ("plot m.nc --regions r.shp", "dbf.csv"),
    ]:
        refused(f"{line} --output {output} --overwrite", "the input")


def test_a_folder_with_other_files_is_never_replaced(refused):
    TPMP.save("mine/beech.json")
    refused(f"{FIT} --bootstrap 2 --output mine --overwrite", "never replaced")
    refused(f"{PROJECT} --output mine --overwrite", "never replaced")
    Path("mine/change.png").touch()
    refused("demo --output mine", "change.png")


def test_an_output_may_lie_beside_its_inputs(ok, grid, dates):
    Path("study").mkdir()
    grid[["tasmin"]].to_netcdf("study/in.nc")
    dates.assign(lat=47, lon=8).to_csv("study/obs.csv", index=False)
    for _ in range(2):
        ok("calibrate study --observations study --model Null --output study/p.json --overwrite")


def test_a_failed_write_keeps_the_earlier_output(refused, monkeypatch):
    def fail(_, path, **__):
        Path(path).write_text("half")
        raise OSError("No space left on device")

    Path("t.csv").write_text("earlier")
    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    refused("trend m.nc --output t.csv --overwrite", "No space")


def test_absent_extras_are_named_before_the_work(refused, grid, monkeypatch):
    modules = ["distributed", "matplotlib.pyplot", "rioxarray", "openpyxl"]
    for module in (*modules, "statsmodels.regression.mixed_linear_model"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.delitem(sys.modules, "xpheno.plot", raising=False)
    for option, extra in [
        ("--workers 2", "cluster"),
        ("--output o.png", "plot"),
        ("--output o.tif", "geotiff"),
        ("--output o.xlsx", "excel"),
    ]:
        refused(f"{PROJECT} --output o.zarr {option}", rf"xpheno\[{extra}\]")
    with pytest.raises(ImportError, match=r"xpheno\[plot\]"):
        grid.pheno.senescence(TPMP).pheno.plot()
    with pytest.raises(ImportError, match=r"xpheno\[stats\]"):
        xpheno.analyze_errors(pd.DataFrame())


@pytest.mark.parametrize("name", ["maps.store", "maps.h5", "maps.json"])
def test_an_unknown_suffix_gets_the_format_of_1_0_0(run, grid, name):
    code, _, err = run(f"{PROJECT} --output {name}")
    assert code == 0 and f"warning: {name} is written as a Zarr store" in err
    assert xr.open_zarr(name).senescence.notnull().any()
    code, _, err = run(f"{COMPARE} --output scores.dat")
    assert code == 0 and "is written as CSV" in err
    assert pd.read_csv("scores.dat")["model"].tolist() == ["Null"]
