import re
import shlex
import sys

import pandas as pd
import pytest
import xarray as xr
from synthetic import DP3, TPMP, VALUES, observe, weather, write_ensemble

import xpheno
from xpheno.cli.commands import main

GRID = weather([45, 50], lon=[8, 9])
OAK = xpheno.Parameters.load("delpierre2009-oak")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    GRID.to_netcdf("in.nc")

    def command(line):
        try:
            code = main(shlex.split(line))
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


def test_project(run):
    code, out, _ = run("project in.nc --parameters delpierre2009-oak --output out.zarr")
    assert code == 0 and "out.zarr" in out and "100.0% ok" in out
    xr.testing.assert_equal(xr.open_zarr("out.zarr"), GRID.pheno.senescence(OAK))


def test_project_with_further_inputs(run):
    sets = [xpheno.Parameters("PIA-", **VALUES["PIA-"]), DP3]
    for name, p in zip("ab", sets, strict=True):
        p.save(f"{name}.json")
    pawc = xr.DataArray([[0.1, 0.2], [0.15, 0.3]], {"lat": GRID.lat, "lon": GRID.lon})
    pawc.isel(lat=[1, 0]).assign_coords(lon=GRID.lon + 1e-6).to_dataset(name="capacity").to_netcdf(
        "soil.nc"
    )
    code, _, err = run(
        "project in.nc --parameters a.json --parameters b.json --output out.zarr "
        "--reference 2001 2003 "
        "--spring phenocam-TT --set lai=4 --set co2=rcp45 --set pawc=soil.nc "
        "--set mean_senescence=285 --details --zarr-format 2"
    )
    assert code == 0, err
    ds = GRID.assign(lai=4, co2=xpheno.co2("rcp45"), pawc=pawc, mean_senescence=285)
    spring = xpheno.Parameters.load("phenocam-TT")
    xr.testing.assert_equal(
        xr.open_zarr("out.zarr"),
        ds.pheno.senescence(sets, reference=(2001, 2003), spring=spring, details=True),
    )


@pytest.mark.parametrize("where", ["--workers 2", "--scheduler"])
def test_a_scenario_folder_on_worker_processes(run, where):
    distributed = pytest.importorskip("distributed")
    write_ensemble("runs", (2004, 2005), (2006, 2007))
    TPMP.save("p.json")
    line = f"project runs --parameters p.json --output out.zarr {where}"
    if where == "--scheduler":
        with distributed.LocalCluster(
            n_workers=1, host="127.0.0.1", dashboard_address=None
        ) as cluster:
            assert run(f"{line} {cluster.scheduler_address}")[0] == 0
            assert cluster.scheduler.n_tasks > 20
    else:
        assert run(line)[0] == 0
    xr.testing.assert_equal(
        xr.open_zarr("out.zarr"), xpheno.open_scenarios("runs").pheno.senescence(TPMP)
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("project nothing*.nc --parameters delpierre2009-oak --output o.zarr", "No NetCDF file"),
        ("project in.nc --parameters delpierre-oak --output o.zarr", "Did you mean"),
        (
            "project in.nc --parameters phenocam-PIA_GSI --output o.zarr",
            "leaf_out.*mean_senescence",
        ),
        ("project in.nc --parameters delpierre2009-oak --output . --overwrite", "never replaced"),
        ("project in.nc --parameters delpierre2009-oak --output out.nc", "Name it .zarr"),
        ("project in.nc --parameters delpierre2009-oak --output o.zarr --set lai", "NAME=VALUE"),
        ("project in.nc --output o.zarr", "--parameters"),
        ("calibrate in.nc --observations none.csv --model CDD", "none.csv"),
        ("calibrate in.nc --observations none.csv --model CDD --output in.nc", "--overwrite"),
        ("calibrate in.nc --observations none.csv --model CDD --output p.txt", r"\.json"),
        ("frobnicate", "invalid choice"),
    ],
)
def test_bad_input_is_one_line_and_a_failure(run, line, message):
    code, out, err = run(line)
    assert code != 0 and out == "" and err.count("\n") == 1
    assert re.search(f"^xpheno: error: .*{message}", err)


def test_calibrate_and_compare(run):
    ds = weather([42, 46, 50, 54])
    ds.to_netcdf("sites.nc")
    obs = observe(ds, ds.pheno.senescence(TPMP).senescence)
    obs.to_csv("obs.csv", index=False)
    code, out, _ = run(
        "calibrate sites.nc --observations obs.csv --model TPMp --seed 3 --output p.json"
    )
    assert code == 0 and "RMSE" in out
    assert xpheno.Parameters.load("p.json") == ds.pheno.calibrate(obs, "TPMp", seed=3).parameters
    options = "--models CDD TPMp --folds 2 --by year --output t.csv"
    assert run(f"compare sites.nc --observations obs.csv {options}")[0] == 0
    expected = ds.pheno.compare(obs, ["CDD", "TPMp"], folds=2, by="year")
    pd.testing.assert_frame_equal(pd.read_csv("t.csv", index_col=0), expected)


def test_models(run):
    out = run("models")[1]
    assert all(
        f" {name} " in out
        for name in [*VALUES, "DP3", "M1", "Null", "delpierre2009-oak", "phenocam-TPMp"]
    )


def test_demo(run, tmp_path):
    code, out, _ = run("demo")
    assert code == 0 and "Synthetic" in out
    maps = xr.open_zarr("xpheno-demo/senescence.zarr")
    assert [maps.sizes[dim] for dim in ("scenario", "member", "model")] == [2, 3, 3]
    low, high = map(float, re.findall(r"rcp\d5: ([+-][\d.]+) days", out))
    assert 0 < low < high
    assert (tmp_path / "xpheno-demo/change.png").read_bytes().startswith(b"\x89PNG")


def test_absent_extras_say_what_to_install(run, monkeypatch):
    for module in ("distributed", "matplotlib.pyplot", "statsmodels.regression.mixed_linear_model"):
        monkeypatch.setitem(sys.modules, module, None)
    assert (
        "xpheno[cluster]"
        in run("project in.nc --parameters delpierre2009-oak --output o.zarr --workers 2")[2]
    )
    with pytest.raises(ImportError, match=r"xpheno\[plot\]"):
        GRID.pheno.senescence(TPMP).pheno.plot()
    with pytest.raises(ImportError, match=r"xpheno\[stats\]"):
        xpheno.analyze_errors(pd.DataFrame())
