"""NetCDF, GeoTIFF and tables, as the tools that they are meant for read them."""

import csv
import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from synthetic import DP3, weather, with_inputs

import xpheno
from xpheno.cf.time_series import by_year
from xpheno.export.tables import write_table

CDD, OTHER = (xpheno.Parameters("CDD", t_base=t, c=300) for t in (18, 20))
REGULAR = weather([44, 46, 48], (2001, 2004), lon=[6, 8, 10, 12])
POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}
LAMBERT = pyproj.CRS("EPSG:3034").to_cf()
ROTATED = REGULAR.rename(lat="rlat", lon="rlon").assign_coords(
    rlat=[-2.0, -1, 0], rlon=[-5.0, -4, -3, -2], rotated_pole=((), 0, POLE)
)
TREE = xr.DataTree.from_dict({"rcp85/b": ROTATED, "rcp85/a": ROTATED, "rcp45/b": ROTATED})
SPRING = xpheno.Parameters("TT", t0=1, t_base=5, c=150)
PERIODS = (2001, 2002), (2003, 2004)
RESULTS = {
    "maps": lambda: REGULAR.chunk(time=365).pheno.senescence(CDD),
    "masked": lambda: REGULAR.pheno.senescence(CDD).where(REGULAR.lat > 45),
    "stations": lambda: weather().pheno.senescence([CDD, OTHER]),
    "ensemble": lambda: TREE.pheno.senescence([CDD, OTHER], spring=SPRING),
    "details": lambda: with_inputs(REGULAR).pheno.senescence(DP3, details=True),
    "trend": lambda: ROTATED.pheno.senescence(CDD).pheno.trend(),
    "spread": lambda: TREE.pheno.senescence(CDD).pheno.change(*PERIODS).pheno.ensemble(),
    "seasonal": lambda: REGULAR.pheno.seasonal_drivers("autumn_temperature"),
    "daily": lambda: ROTATED.pheno.daily(),
    "driver": lambda: REGULAR.pheno.kbdi().to_dataset(),
}


def run(tool, *arguments):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    return subprocess.run([tool, *arguments], capture_output=True, text=True, check=True)


@pytest.fixture(scope="module")
def cf_errors():
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()

    def errors(path):
        with suite.load_dataset(str(path)) as file:
            checks, _ = suite.run_all(file, ["cf:1.11"], skip_checks=[])["cf:1.11"]
        return [t for c in checks if c.weight == 3 and c.value[0] < c.value[1] for t in c.msgs]

    return errors


@pytest.mark.parametrize("kind", RESULTS)
def test_results_follow_the_cf_conventions(tmp_path, cf_errors, kind):
    result = RESULTS[kind]()
    result.pheno.to_netcdf(path := tmp_path / "own.nc")
    assert cf_errors(path) == []
    xr.testing.assert_equal(by_year(xr.load_dataset(path)), result.compute())
    if kind != "masked":
        result.to_netcdf(path := tmp_path / "plain.nc")
        assert cf_errors(path) == []
    first = result[next(iter(result))]
    assert "xpheno" in result.attrs.get("history", first.attrs.get("history"))
    assert kind == "stations" or "grid_mapping_name" in result[first.grid_mapping].attrs


@pytest.mark.parametrize("kind", ["maps", "masked", "ensemble"])
def test_cdo_takes_maps_as_a_time_series(tmp_path, kind):
    (maps := RESULTS[kind]()).pheno.to_netcdf(path := tmp_path / "maps.nc")
    shown = run("cdo", "-s", "showyear", path)
    assert shown.stdout.split() == ["2001", "2002", "2003", "2004"] and not shown.stderr
    run("cdo", "-s", "timmean", path, tmp_path / "mean.nc")
    mean = xr.load_dataset(tmp_path / "mean.nc").senescence.values
    np.testing.assert_allclose(mean.ravel(), maps.senescence.mean("year").values.ravel(), 1e-6)


def test_summaries_work_on_the_reopened_file(tmp_path):
    (maps := RESULTS["ensemble"]()).pheno.to_netcdf(path := tmp_path / "maps.nc")
    expected = maps.pheno.change(*PERIODS).change
    for options in ({}, {"decode_times": False}, {"decode_coords": "all", "chunks": {}}):
        with xr.open_dataset(path, **options) as file:
            xr.testing.assert_allclose(file.pheno.change(*PERIODS).change, expected)
    file = xr.load_dataset(path)
    some = by_year(file.isel(run=[1, 2], time=slice(1, None)))  # two of four combinations
    wanted = {"scenario": "rcp85", "member": "b", "model": "CDD (2)", "year": [2002, 2003, 2004]}
    xr.testing.assert_equal(some.senescence.sel(wanted), maps.senescence.sel(wanted))
    assert some.senescence.isnull().mean() == 0.5


def test_a_failed_computation_leaves_no_file(tmp_path):
    maps = RESULTS["maps"]()
    broken = maps.senescence.data.map_blocks(lambda block: 1 / 0, meta=np.empty((0, 0, 0), "f4"))
    maps["senescence"] = maps.senescence.copy(data=broken)
    with pytest.raises(ZeroDivisionError):
        maps.pheno.to_netcdf(tmp_path / "maps.nc")
    assert list(tmp_path.iterdir()) == []


def numbered(**coords):
    """Each cell holds its own number."""
    axes = {name: axis for name, axis in coords.items() if name != "crs"}
    shape = [len(axis[1] if isinstance(axis, tuple) else axis) for axis in axes.values()]
    return xr.Dataset({"change": (list(axes), np.arange(np.prod(shape)).reshape(shape))}, coords)


def lon_lat(ds):
    """Of points well off each cell's centre, by pyproj alone."""
    if "crs" not in ds.coords:
        return (ds.lon + 180 + 0 * ds.change + 0.1) % 360 - 180, ds.lat + 0 * ds.change - 0.1
    y, x = (ds[dim] + 0 * ds.change for dim in ds.change.dims)
    x, y, crs = x.transpose(*y.dims), y, pyproj.CRS.from_cf(ds.crs.attrs)
    unit, off = (1, 0.1) if crs.is_geographic else (1000, 15)
    to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return [y.copy(data=v) for v in to_degrees.transform(unit * (x + off), unit * (y - off))]


KM = {"units": "km"}
GRIDS = {
    "south up": numbered(lat=[44.0, 45, 46], lon=[6.0, 8]),
    "lon first": numbered(lon=[280.0, 281, 282], lat=[-30.0, -31]),
    "greenwich": numbered(lat=[50.0, 51], lon=[0.0, 1, 358, 359]),
    "date line": numbered(lat=[50.0, 51], lon=[178.5, 179.5, 180.5]),
    "uneven": numbered(lat=[44.0, 47, 52], lon=[6.0, 7]),
    "one row": numbered(lat=[44.0], lon=[6.0, 7]),
    "rotated": numbered(rlat=[15.0, 16, 17], rlon=[-5.0, -4, -3, -2], crs=((), 0, POLE)),
    "lambert": numbered(
        y=("y", [2500.0, 2550], KM), x=("x", [4000.0, 4050, 4100], KM), crs=((), 0, LAMBERT)
    ),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_every_cell_lands_in_its_place(tmp_path, kind):
    rasterio, ds = pytest.importorskip("rasterio"), GRIDS[kind]
    ds.pheno.to_geotiff(path := tmp_path / "map.tif")
    lon, lat = (place.transpose(*ds.change.dims).values.ravel() for place in lon_lat(ds))
    with rasterio.open(path) as raster:
        to_raster = pyproj.Transformer.from_crs("EPSG:4326", raster.crs.to_wkt(), always_xy=True)
        found = np.ravel(list(raster.sample(zip(*to_raster.transform(lon, lat), strict=True))))
        assert found.tolist() == list(range(ds.change.size))
        assert raster.transform.e < 0 < raster.transform.a and np.isnan(raster.nodata)
        assert kind == "lambert" or -180 <= raster.bounds.left < raster.bounds.right <= 180
        if kind == "rotated":  # nothing is painted beyond the grid's 12 square degrees
            rows = raster.bounds.top + raster.transform.e * (np.arange(raster.height) + 0.5)
            area = (
                np.isfinite(raster.read(1)).sum(1) @ np.cos(np.radians(rows)) * raster.res[0] ** 2
            )
            assert area == pytest.approx(12 * np.cos(np.radians(16)), rel=0.05)
    assert [file.name for file in tmp_path.iterdir()] == ["map.tif"]


def test_gdal_finds_a_named_band_for_each_year(tmp_path):
    rasterio, maps = pytest.importorskip("rasterio"), RESULTS["maps"]()
    maps.pheno.to_geotiff(path := tmp_path / "maps.tif")
    info = json.loads(run("gdalinfo", "-json", path).stdout)
    assert info["geoTransform"] == [5, 2, 0, 49, 0, -2]
    assert [b["description"] for b in info["bands"]] == [
        f"senescence year={y}" for y in range(2001, 2005)
    ]
    assert (
        "WGS 84" in info["coordinateSystem"]["wkt"] and "xpheno" in info["metadata"][""]["history"]
    )
    with rasterio.open(path) as raster:
        np.testing.assert_array_equal(raster.read(), maps.senescence[:, ::-1])
    with pytest.raises(ValueError, match="stations"):
        RESULTS["stations"]().pheno.to_geotiff(tmp_path / "stations.tif")


def test_text_in_a_table_never_becomes_a_formula(tmp_path):
    openpyxl, sites = pytest.importorskip("openpyxl"), ["=1+1", "@a", "-5", "x;=2", "Zürich", "007"]
    table = pd.DataFrame(
        {"+days": np.float32([-1.1, np.nan, 0, 1, 2, 3])}, pd.Index(sites, name="site")
    )
    write_table(table, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"]] == [(s, "s") for s in ["site", *sites]]
    assert [cell.value for cell in sheet["B"]] == ["+days", -1.1, None, 0, 1, 2, 3]
    write_table(table, tmp_path / "t.csv")
    text = (tmp_path / "t.csv").read_text(encoding="utf-8")
    rows = list(csv.reader(text.splitlines()))
    assert [row[0] for row in rows] == ["site", "'=1+1", "'@a", *sites[2:]] and '"x;=2"' in text
    assert rows[0][1] == "'+days" and rows[1][1] == "-1.1"
    with pytest.raises(ValueError, match=r"\.csv or \.xlsx"):
        write_table(table, tmp_path / "t.xls")
