"""One input gets one answer, by whichever route it goes."""

import shutil
import tarfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import TPMP, weather

import xpheno
from xpheno.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
LAND = weather([46, 47, 48], lon=[6, 7, 8])[["tasmin"]]
# Its own cell is sea, and the nearest land lies to its east.
COAST = pd.DataFrame({"site": ["coast"], "lat": 47.0, "lon": 6.3})
DATES = LAND.sel(lat=47, lon=7).pheno.senescence(TPMP).senescence.values
OBSERVED = COAST.merge(pd.DataFrame({"year": range(2001, 2005), "doy": DATES}), "cross")


def by_calibrate(ds):
    return ds.pheno.calibrate(OBSERVED, "TPMp", bounds=dict(TPMP.values)).predictions.predicted


def by_evaluate(ds):
    return ds.pheno.evaluate(OBSERVED, TPMP).predictions.predicted


def by_climate_at_sites(ds):
    return ds.pheno.at_sites(COAST).pheno.senescence(TPMP).senescence


def by_maps_at_sites(ds):
    return ds.pheno.senescence(TPMP).pheno.at_sites(COAST).senescence


def by_adjust(ds):
    station = LAND.sel(lat=47, lon=7, drop=True).expand_dims(site=["coast"])
    station = station.assign_coords(lat=("site", [47.0]), lon=("site", [6.3]))
    adjusted = ds.pheno.adjust(station, (2001, 2004), method="shift")
    return adjusted.pheno.senescence(TPMP).senescence


def by_command_line(ds):
    ds.to_netcdf("in.nc")
    COAST.to_csv("sites.csv", index=False)
    TPMP.save("p.json")
    words = "project in.nc --parameters p.json --sites sites.csv --output out.csv"
    assert main(words.split()) == 0
    return pd.read_csv("out.csv").senescence


@pytest.mark.parametrize("sea", [np.nan, -9999, 1e20, -99.9])
@pytest.mark.parametrize(
    "route",
    [by_calibrate, by_evaluate, by_climate_at_sites, by_maps_at_sites, by_adjust, by_command_line],
)
def test_a_coastal_site_takes_the_nearest_land(route, sea, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds = LAND.assign(tasmin=LAND.tasmin.where(LAND.lon > 6, sea))
    np.testing.assert_array_equal(np.ravel(route(ds)), DATES)


@pytest.mark.parametrize("packed", ["w", "w:gz"])
def test_weather_and_observations_come_from_a_tar_or_a_pattern(tmp_path, packed):
    LAND.to_netcdf(tmp_path / "tasmin.nc")
    OBSERVED.to_csv(tmp_path / "dates.csv", index=False)
    for name in ("tasmin.nc", "dates.csv"):
        with tarfile.open(tmp_path / f"{name}.tar{'.gz' * (packed != 'w')}", packed) as archive:
            archive.add(tmp_path / name, name)
    xr.testing.assert_equal(xpheno.open_climate(tmp_path / "tasmin*.tar*").tasmin, LAND.tasmin)
    assert xpheno.read_observations(tmp_path / "dates*.tar*").doy.tolist() == DATES.tolist()


@pytest.mark.parametrize("name", ["climate.nc", "climate.zarr", "notes.json"])
def test_saving_parameters_replaces_nothing_else(tmp_path, name):
    write = {"nc": LAND.to_netcdf, "zarr": LAND.to_zarr, "json": lambda p: p.write_text("{}")}
    write[name.partition(".")[2]](tmp_path / name)
    before = sorted((file, file.stat().st_mtime_ns) for file in tmp_path.rglob("*"))
    with pytest.raises(FileExistsError, match="holds no parameters"):
        TPMP.save(tmp_path / name)
    assert sorted((file, file.stat().st_mtime_ns) for file in tmp_path.rglob("*")) == before


@pytest.mark.parametrize("opener", [xpheno.open_climate, lambda p: xr.open_zarr(p, chunks=None)])
def test_a_store_that_changed_after_opening_is_noticed(tmp_path, opener):
    LAND.to_zarr(path := tmp_path / "in.zarr")
    maps = opener(path).pheno.senescence(TPMP)
    shutil.rmtree(path)
    LAND.assign(tasmin=LAND.tasmin + 5).to_zarr(path)
    with pytest.raises(xpheno.PhenoError, match="changed or removed"):
        maps.compute()
