import gzip
import re
import sys
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from shapely import box
from synthetic import DP3, TPMP, VALUES, write_ensemble

import xpheno
from xpheno.cli import demo, inputs, schedulers

OAK = xpheno.Parameters.load("delpierre2009-oak")
PROJECT = "project in.nc --parameters delpierre2009-oak"
PERIODS = "--baseline 2001 2003 --future 2004:2006"


def shift(dates):
    return dates[..., 3:, :, :].mean(-3) - dates[..., :3, :, :].mean(-3)


def write_regions(path):
    """The western cells, in two rows of one name, and the eastern ones."""
    shapes = [box(7.5, 45.5, 8.5, 48.5), box(7.5, 48.5, 8.5, 51.5), box(8.5, 45.5, 9.5, 51.5)]
    names = {"land": ["=west", "=west", "east"]}
    geopandas.GeoDataFrame(names, geometry=shapes, crs=4326).to_file(path)


@pytest.mark.parametrize("name", ["out.zarr", "out", "maps_rcp4.5", "out.v2", "memory://out.zarr"])
def test_project_to_a_store(ok, grid, name):
    out = ok(f"{PROJECT} --output {name}")
    assert name in out and "100.0% ok" in out
    xr.testing.assert_equal(xr.open_zarr(name), grid.pheno.senescence(OAK))


def test_the_suffix_chooses_the_format(ok, grid):
    names = ["a.NC", "a.tif", "new/a.csv", "a.csv.gz", "a.xlsx", "a.pdf"]
    ok(PROJECT + "".join(f" --output {name}" for name in names))
    dates = grid.pheno.senescence(OAK).senescence
    np.testing.assert_array_equal(xr.load_dataset("a.NC").senescence, dates)
    with rasterio.open("a.tif") as raster:
        np.testing.assert_array_equal(raster.read(), dates[:, ::-1])
    for table in (pd.read_csv("new/a.csv"), pd.read_excel("a.xlsx")):
        found = table.set_index(list(dates.dims)).senescence.to_xarray()
        np.testing.assert_array_equal(found, dates)
    assert gzip.decompress(Path("a.csv.gz").read_bytes()) == Path("new/a.csv").read_bytes()
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


def test_the_climate_may_follow_an_option(ok):
    assert "100.0% ok" in ok("project --parameters delpierre2009-oak in.nc --output o.zarr")


def test_project_with_further_inputs(ok, grid):
    grid.to_netcdf("all.nc")
    sets = [xpheno.Parameters("PIA-", **VALUES["PIA-"]), DP3]
    for name, p in zip("ab", sets, strict=True):
        p.save(f"{name}.json")
    pawc = xr.DataArray([[0.1, 0.2], [0.15, 0.3]], {"lat": grid.lat, "lon": grid.lon})
    soil = pawc.isel(lat=[1, 0]).assign_coords(lon=grid.lon + 1e-6)
    soil.to_dataset(name="capacity").to_netcdf("soil.nc")
    ok(
        "project all.nc --parameters a.json --parameters b.json --output out.zarr "
        "--reference 2001 2003 --spring phenocam-TT --set lai=4 --set co2=rcp45 --set pawc=soil.nc "
        "--set mean_senescence=285 --details --zarr-format 2"
    )
    ds = grid.assign(lai=4, co2=xpheno.co2("rcp45"), pawc=pawc, mean_senescence=285)
    spring = xpheno.Parameters.load("phenocam-TT")
    xr.testing.assert_equal(
        xr.open_zarr("out.zarr"),
        ds.pheno.senescence(sets, reference=(2001, 2003), spring=spring, details=True),
    )


def test_advice_on_a_mislabelled_variable_can_be_typed(run, grid):
    labels = {"units": "K", "long_name": "soil temperature"}
    grid.tas.assign_attrs(labels).to_dataset(name="temp").to_netcdf("odd.nc")
    line = "project odd.nc --parameters delpierre2009-oak --output o.zarr --field tas=temp"
    advice = re.search(r"--units \w+=\w+", run(line)[2])[0]
    assert run(f"{line} {advice}")[0] == 0
    xr.testing.assert_equal(xr.open_zarr("o.zarr"), grid.pheno.senescence(OAK))


def test_runs_are_adjusted_to_a_table_of_stations(ok, grid):
    cell = grid[["tas"]].isel(lat=0, lon=0)
    cell.to_dataframe().assign(site="a").to_csv("weather.csv")
    grid[["tas"]].copy(data={"tas": grid.tas + 3}).to_netcdf("warm.nc")
    ok(
        "project warm.nc --parameters delpierre2009-oak --adjust-to weather.csv --units tas=degC "
        "--adjust-period 2001-2006 --adjust-method shift --output a.csv"
    )
    expected = cell.pheno.senescence(OAK).senescence
    np.testing.assert_array_equal(pd.read_csv("a.csv").senescence, expected)


def test_project_at_sites_and_within_a_range(ok, grid):
    dates = grid.pheno.senescence(OAK).senescence
    Path("sites.csv").write_text("site,lat,lon\n@home,50,8\n")
    ok(f"{PROJECT} --sites sites.csv --output a.csv")
    table = pd.read_csv("a.csv")
    assert set(table.site) == {"'@home"} and list(table.senescence) == list(dates[:, 1, 0])
    geopandas.GeoSeries([box(8.4, 40, 12, 60)], crs=4326).to_file("range.geojson")
    ok(f"{PROJECT} --within range.geojson --output a.zarr")
    np.testing.assert_array_equal(xr.open_zarr("a.zarr").senescence, dates.where(dates.lon == 9))


@pytest.mark.parametrize("store", ["m.zarr", "m.nc"])
@pytest.mark.parametrize("in_memory", [True, False])
def test_summaries_of_stored_maps(ok, grid, monkeypatch, store, in_memory):
    monkeypatch.setattr(inputs, "_SMALL_BYTES", 10**9 * in_memory)
    TPMP.save("p.json")
    ok(f"{PROJECT} p.json --output {store}")
    dates = grid.pheno.senescence([OAK, TPMP]).senescence.values.astype(float)
    write_regions("r.gpkg")
    options = "--regions r.gpkg --label land --ensemble --quantiles 0 1"
    ok(f"change {store} {PERIODS} {options} --output c.csv")
    table = pd.read_csv("c.csv")
    means = np.average(shift(dates), 1, np.cos(np.radians([47, 50])))
    assert list(table.region) == ["'=west", "east"]
    expected = [means.mean(0), means.min(0), means.max(0)]
    np.testing.assert_allclose(table[["mean", "q00", "q100"]].T, expected, atol=0.01)

    Path("sites.csv").write_text("site,lat,lon\nx,49.9,9.1\n")
    out = ok(f"trend {store} --period 2002 2006 --sites sites.csv --select model=TPMp")
    header, row = map(str.split, out.splitlines())
    slope = np.polyfit(np.arange(5) / 10, dates[1, 1:, 1, 1], 1)[0]
    assert float(row[header.index("trend")]) == pytest.approx(slope, abs=0.01)


def test_plot_takes_a_stored_change(ok, grid):
    ok(f"{PROJECT} --output m.zarr")
    ok(f"change m.zarr {PERIODS} --output c.nc")
    ok("plot c.nc --title Oak --vmin -20 --vmax 20 --output c.svg --output c.csv")
    assert "Oak" in Path("c.svg").read_text(encoding="utf-8")
    expected = shift(grid.pheno.senescence(OAK).senescence.values).ravel()
    np.testing.assert_allclose(pd.read_csv("c.csv").change, expected, atol=1e-4)
    ok("plot m.zarr --period 2002 2003 --regions all --output s.csv")
    assert list(pd.read_csv("s.csv").year) == [2002, 2003]


def test_scenarios_and_fits_run_on_a_cluster(ok):
    distributed = pytest.importorskip("distributed")
    write_ensemble("runs", (2004, 2005), (2006, 2007))
    TPMP.save("p.json")
    expected = xpheno.open_scenarios("runs").pheno.senescence(TPMP).compute()
    where = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with distributed.LocalCluster(protocol="tcp://", **where) as cluster:
        there = f"--scheduler {cluster.scheduler_address}"
        ok(f"project runs --parameters p.json --output out.csv {there}")
        assert cluster.scheduler.n_tasks > 10
        ok(f"compare stations.nc --observations obs.csv --models Null --folds 2 {there}")
        assert "fit" in cluster.scheduler.task_prefixes
    assert pd.read_csv("out.csv").senescence.sum() == expected.senescence.sum()
    ok("project runs --parameters p.json --output out.zarr --workers 1")
    xr.testing.assert_equal(xr.open_zarr("out.zarr"), expected)


def test_progress_without_a_terminal(run, monkeypatch):
    monkeypatch.setattr(schedulers, "LOG_SECONDS", 0)
    assert re.search(r"xpheno: (\d+) of \1 tasks done", run(f"{PROJECT} --output o.zarr")[2])


def test_models(ok):
    out = ok("models")
    assert all(f" {name} " in out for name in [*VALUES, "DP3", "Null", "delpierre2009-oak"])


def test_demo_needs_only_the_plot_extra(ok, monkeypatch):
    for module in ("geopandas", "shapely", "cartopy", "rioxarray", "xsdba"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setattr(demo, "BASELINE", (2001, 2002))  # to be quick
    monkeypatch.setattr(demo, "FUTURE", (2006, 2007))
    out = ok("demo")
    maps = xr.open_zarr("xpheno-demo/senescence.zarr")
    assert [maps.sizes[dim] for dim in ("scenario", "member", "model")] == [2, 3, 3]
    assert 0.1 < (maps.status[0, 0, 0, 0] == 2).mean() < 0.6  # the sea
    assert "Synthetic" in out and re.search(r"swiss-beech +rcp85: +[+-]\d", out)
    assert Path("xpheno-demo/change.png").read_bytes().startswith(b"\x89PNG")


def test_change_to_levels_periods_and_running_means(ok, grid):
    grid[["tasmin", "tas"]].assign_attrs(
        source_id="MIROC6", variant_label="r1i1p1f1", experiment_id="ssp585"
    ).to_netcdf("run.nc")
    Path("levels.csv").write_text(
        "model,ensemble,exp,warming_level,start_year,end_year\nMIROC6,r1i1p1f1,ssp585,2,2004,2006"
    )
    ok("project run.nc --parameters delpierre2009-oak --output maps.nc")
    change = "change maps.nc --baseline 2001 2003"
    expected = shift(grid.pheno.senescence(OAK).senescence.values)
    ok(f"{change} --level 2 --levels levels.csv --output level.nc --output level.html")
    ok(f"{change} --window 3 --output running.nc")
    ok(f"{change} --future 2002 2004 --future 2004:2006 --output periods.csv")
    table = pd.read_csv("periods.csv").query("period == '2004-2006'")
    assert set(table.units) == {"days"} and set(table.baseline) == {"2001-2003"}
    for found in (
        xr.load_dataset("level.nc").change.values,
        xr.load_dataset("running.nc").change.isel(time=-1).values,
        table.change.to_numpy().reshape(2, 2),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-3)
    assert "Hauser" in Path("level.html").read_text(encoding="utf-8")


def test_fits_and_evaluations_are_reported(ok):
    given = "stations.nc --observations obs.csv"
    ok(f"calibrate {given} --model Null --output fit.json --output fit.html")
    ok(f"evaluate {given} --parameters fit.json --output check.html")
    assert "without refitting" in Path("check.html").read_text(encoding="utf-8")
    assert "Fit of Null" in Path("fit.html").read_text(encoding="utf-8")
