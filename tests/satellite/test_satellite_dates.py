"""Satellite dates: decoded as a plain reading does, and good for a whole calibration."""

import runpy
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from made_product import FILL, one_cycle, since_1970, write_netcdf, write_tiffs
from synthetic import DATA, POLE, needs_data, weather

import xpheno
from xpheno.calibration.site_years import spatial_blocks
from xpheno.cf import unit_vectors
from xpheno.cli import main
from xpheno.observations.satellites import band_of
from xpheno.satellite import streaming

pytestmark = pytest.mark.filterwarnings("ignore:Without a mask", "ignore:Dropped")
SINUSOIDAL = "+proj=sinu +R=6371007.181"


def cells(lat, lon):
    return weather(lat, (2001, 2001), lon=lon)[["tas"]]


def four_pixels(value):
    return xr.DataArray(value, [("year", [2018]), ("lat", [46, 46.1]), ("lon", [7, 7.1])])


def plain_medians(pixels, least=10):
    groups = pixels.groupby(["lat", "lon", "year"])["doy"].agg(["median", "count"])
    return groups[groups["count"] >= least].reset_index().to_numpy()


def as_array(table):
    return table.sort_values(["lat", "lon", "year"])[
        ["lat", "lon", "year", "doy", "count"]
    ].to_numpy()


@needs_data
def test_the_real_grid_as_a_plain_reading_gives_it():
    path = DATA / "modis" / "MCD12Q2.061_500m_aid0001.nc"
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        dates, quality, lat, lon = (
            file[name][:] for name in ("Dormancy", "QA_Overall", "lat", "lon")
        )
    year, row, column = np.nonzero(
        (dates[..., 0] < FILL) & (dates[..., 1] == FILL) & (quality[..., 0] < 2)
    )
    pixels = pd.DataFrame(
        {"lat": lat[row] // 0.25 / 4 + 0.125, "lon": lon[column] // 0.25 / 4 + 0.125}
    )
    pixels["year"] = 2009 + year
    pixels["doy"] = (
        dates[year, row, column, 0] - np.array([since_1970(y, 0) for y in (2009, 2010, 2011)])[year]
    )
    eobs = xpheno.open_climate(DATA / "eobs")
    with pytest.warns(xpheno.PhenoWarning, match="Without a mask"):
        table = eobs.pheno.satellite_dates(path, layer="Dormancy")
    np.testing.assert_array_equal(as_array(table), plain_medians(pixels))
    assert table.attrs["dropped"]["two cycles"] == (dates[..., 1] < FILL).sum()
    assert table["count"].sum() + sum(table.attrs["dropped"].values()) == dates[..., 0].size
    with pytest.raises(xpheno.PhenoError, match=r"no layer MidGreendown.*Greenup.*Dormancy"):
        eobs.pheno.satellite_dates(path)


@needs_data
def test_the_real_geotiffs_and_points():
    rasterio = pytest.importorskip("rasterio")
    bands = [rasterio.open(path).read(1) for path in sorted((DATA / "modis").glob("*.tif"))]
    good = bands[0][(bands[0] < FILL) & (bands[1] == FILL) & (bands[2] < 2)]
    table = cells([36, 38], [282, 284]).pheno.satellite_dates(
        str(DATA / "modis/*.tif"), layer="greenup"
    )
    assert table[["lon", "year", "count"]].values.tolist() == [[-76, 2010, good.size]]
    assert table.doy.item() == table.leaf_out.item() == np.median(good) - since_1970(2010, 0)
    path = DATA / "modis" / "points-MCD12Q2-061-results.csv"
    rows = pd.read_csv(path).query(
        "MCD12Q2_061_QA_Overall_0 < 2 and MCD12Q2_061_Dormancy_1 == 32767"
    )
    expected = rows["MCD12Q2_061_Dormancy_0"] - [
        since_1970(int(date[:4]), 0) for date in rows["Date"]
    ]
    for choice in ({"phase": "Dormancy"}, {"columns": {"MCD12Q2_061_Dormancy_0": "doy"}}):
        assert xpheno.read_observations(path, **choice).doy.tolist() == expected.tolist()
    path = DATA / "modis" / "modistools_MortonArb.csv"
    rows = pd.read_csv(path).query("band == 'MidGreenup.Num_Modes_01'")
    with pytest.warns(xpheno.PhenoWarning, match="lacks QA_Overall"):
        table = xpheno.read_observations(path, phase="leaf_out")
    assert table.doy.tolist() == pd.to_datetime(rows["value"], unit="D").dt.dayofyear.tolist()


@pytest.mark.filterwarnings("ignore:.*lacks")
@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("MCD12Q2_061_MidGreendown_0", 17821),
        ("VNP22Q2_001_Date_Mid_Senescence_Phase_1", 6878),
        ("s1_EOSD", 18290),
    ],
)
def test_each_product_has_its_own_17_october_2018(name, number):
    points = pd.DataFrame(
        {"ID": "a", "Latitude": 46, "Longitude": 7, "Date": ["2018-01-01"], name: number}
    )
    grid = xr.Dataset({name: four_pixels(number)})
    for table in (
        xpheno.read_observations(points),
        cells([46, 47], [7, 8]).pheno.satellite_dates(grid),
    ):
        assert table[["year", "doy"]].values.tolist() == [[2018, 290]]


def test_which_cycle_a_name_stands_for():
    first = [
        "MCD12Q2_061_Dormancy_0",
        "Dormancy_1",
        "Dormancy.Num_Modes_01",
        "VPP_2018_s1_EOSD.tif",
    ]
    second = [
        "MCD12Q2_061_Dormancy_1",
        "Dormancy_2",
        "Dormancy.Num_Modes_02",
        "VPP_2018_s2_EOSD.tif",
    ]
    assert [band_of(name).cycle for name in first + second] == [0] * 4 + [1] * 4
    assert band_of("MCD12Q2_061_QA_Detailed_0_Greenup") is None


def test_the_pixels_of_modistools_give_their_median_or_have_their_own_places():
    box = {"xllcorner": 0.0, "yllcorner": 5e6, "cellsize": 500, "nrows": 2, "ncols": 2}
    request = {
        "site": "a",
        "latitude": 45,
        "longitude": 0,
        "modis_date": "A2018001",
        "calendar_date": "2018-01-01",
    }
    bands = {"MidGreendown": [17821, 17823, 17831, 17700], "QA_Overall": [0, 1, 0, 3]}
    table = pd.DataFrame(
        box | request | {"band": f"{band}.Num_Modes_01", "pixel": pixel, "value": value}
        for band, values in bands.items()
        for pixel, value in enumerate(values, 1)
    )
    site = xpheno.read_observations(table)
    assert site[["doy", "count"]].values.tolist() == [[292, 3]]
    assert site.attrs["dropped"] == {"poor quality": 1}
    pixels = xpheno.read_observations(table, columns={"pixel": "site"})
    lon, lat = pyproj.Proj(SINUSOIDAL)([250, 750, 250], [5000750, 5000750, 5000250], inverse=True)
    np.testing.assert_allclose(pixels[["lon", "lat"]], np.transpose([lon, lat]))


@pytest.mark.parametrize("mask_kind", ["map", "classes", "polygons"])
def test_sinusoidal_pixels_on_a_rotated_grid_in_small_blocks(tmp_path, monkeypatch, mask_kind):
    geopandas = pytest.importorskip("geopandas")
    monkeypatch.setattr(streaming, "BLOCK_PIXELS", 2**8)
    x, y = 6e5 + 463.3127 * np.arange(120), 5.25e6 - 463.3127 * np.arange(90)
    doy = np.random.default_rng(0).integers(250, 320, (1, 90, 120))
    layers = {"MidGreendown": one_cycle(since_1970(2010, doy)), "QA_Overall": one_cycle(0 * doy)}
    folder = write_tiffs(tmp_path / "modis", [2010], y, x, layers, SINUSOIDAL)
    axes = {"rlat": np.arange(-4.5, -2, 0.11), "rlon": np.arange(-8, -5, 0.11)}
    climate = xr.DataArray(
        5.0, [("time", pd.date_range("2001", periods=2)), *axes.items()], attrs={"units": "degC"}
    )
    climate = climate.to_dataset(name="tas").assign_coords(rotated_pole=((), 0, POLE))
    cover = xr.DataArray([[4, 12], [5, 12]], {"lat": [46.5, 47.5], "lon": [7.8, 8.8]}).T
    mask = {
        "map": cover < 10,
        "classes": (cover, [4, 5]),
        "polygons": geopandas.GeoSeries.from_wkt(
            ["POLYGON((7 46, 8.3 46, 8.3 48, 7 48, 7 46))"], crs=4326
        ),
    }[mask_kind]
    table = climate.pheno.satellite_dates(folder, mask=mask, min_count=1)
    lon, lat = pyproj.Proj(SINUSOIDAL)(*np.meshgrid(x, y), inverse=True)
    rotate = pyproj.Transformer.from_crs(4326, pyproj.CRS.from_cf(POLE), always_xy=True)
    rlon, rlat = (
        np.rint((v[lon < 8.3] - low) / 0.11)
        for v, low in zip(rotate.transform(lon, lat), (-8, -4.5), strict=True)
    )
    pixels = pd.DataFrame({"lat": rlat, "lon": rlon, "year": 2010, "doy": doy[0][lon < 8.3]})
    expected = plain_medians(pixels, 1)
    # A pixel whose centre lies within metres of an edge may fall on either side.
    assert len(table) == len(expected) and np.abs(table["count"] - expected[:, 4]).max() <= 2
    assert np.abs(table["doy"] - expected[:, 3])[table["count"] > 100].max() <= 1
    assert abs(table.attrs["dropped"]["outside the mask"] - (lon >= 8.3).sum()) <= 2


def test_bad_sources_and_masks_are_refused():
    climate = cells([46, 47], [7, 8])
    dates = four_pixels(290)
    for source, options, message in [
        (dates + 17531, {}, "4 no date"),
        (dates[0].drop_vars("year"), {}, "has no years"),
        (dates.expand_dims(band=2), {}, "one map a year"),
        (dates, {"mask": dates[0] - 286}, "such as 4.*classes"),
        (dates.to_dataset(name="eos"), {}, "under their own names"),
    ]:
        with pytest.raises(xpheno.PhenoError, match=message):
            climate.pheno.satellite_dates(source, **options)


def test_blocks_are_compact_and_even():
    lat, lon = np.meshgrid(np.arange(24) / 10, np.arange(24) / 10)
    blocks = spatial_blocks(unit_vectors(lat.ravel(), lon.ravel()))
    assert np.bincount(blocks).tolist() == [18] * 32
    assert max(np.ptp(axis.ravel()[blocks == n]) for axis in (lat, lon) for n in range(32)) < 0.7


TRUTH = xpheno.Parameters("CDD", t_base=20, c=400, temperature="tas")


@pytest.fixture(scope="module", params=[1, -1], ids=["north", "south"])
def study(request, tmp_path_factory):
    """Sixteen pixels a cell: nine of forest, five of crops, one clouded, one with two cycles."""
    side, folder, random = request.param, tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    climate = weather(side * np.arange(44.0, 50), (2001, 2013), lon=np.arange(6.0, 12))[["tas"]]
    years = range(2002, 2014)
    truth = climate.pheno.senescence(TRUTH).senescence.sel(year=list(years))
    truth = truth + random.integers(-15, 15, truth.shape[1:])
    days = (
        np.array([since_1970(y, truth.sel(year=y).values) for y in years]).repeat(4, 1).repeat(4, 2)
    )
    kind = np.tile(np.arange(16).reshape(4, 4), (6, 6))
    dates = one_cycle(days + np.where(kind < 9, kind - 4, -60))
    dates[:, kind == 15, 1] = days[:, kind == 15]
    quality = one_cycle(0 * days + 3 * (kind == 14))
    if side < 0:  # half of the pixels peak before New Year, and so stand under the year before
        dates, quality = (np.concatenate([np.full_like(v[:1], FILL), v]) for v in (dates, quality))
        for values in (dates, quality):
            values[:, kind % 2 == 1] = np.roll(values[:, kind % 2 == 1], -1, axis=0)
        years = range(2001, 2014)
    lat, lon = side * (43.625 + np.arange(24) / 4), 5.625 + np.arange(24) / 4
    write_netcdf(
        folder / "modis.nc", years, lat, lon, {"MidGreendown": dates, "QA_Overall": quality}
    )
    cover = xr.DataArray(
        np.where((kind < 9) | (kind > 13), 4, 12), {"lat": lat, "lon": lon}, name="cover"
    )
    cover.to_netcdf(folder / "cover.nc"), climate.to_netcdf(folder / "climate.nc")
    return (
        climate,
        truth,
        climate.pheno.satellite_dates(folder / "modis.nc", mask=cover == 4),
        folder,
    )


@pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
def test_known_parameters_come_back(study):
    climate, truth, table, _ = study
    got = table.set_index(["year", "lat", "lon"]).doy.to_xarray().reindex_like(truth)
    np.testing.assert_array_equal(got, truth)
    assert (table["count"] == 9).all()
    fit = climate.pheno.calibrate(
        table, "CDD", anchored=True, temperature="tas", bounds={"t_base": 20}
    )
    assert abs(fit.parameters.values["c"] - 400) < 25 and fit.scores["rmse"] < 0.7
    assert fit._fitted[0].resampler.sites == 8 and len(fit.bootstrap(2)) == 2
    means = climate.pheno.mean_senescence(table, method="observed")
    np.testing.assert_allclose(means, truth.mean("year"))
    check = climate.pheno.evaluate(table, TRUTH)
    lag = (climate.pheno.senescence(TRUTH).senescence - truth).mean("year")
    sites = check.sites.set_index(["lat", "lon"]).to_xarray().reindex_like(lag)
    np.testing.assert_allclose(sites["bias"], lag, atol=0.3)
    np.testing.assert_allclose(sites["rmse"], abs(lag), atol=0.5)
    assert (sites["correlation"] > 0.97).all()
    figure = check.plot()
    assert sum(axes.get_label() == "<colorbar>" for axes in figure.axes) == 3


def test_on_the_command_line(study, monkeypatch):
    _, _, table, folder = study
    monkeypatch.chdir(folder)
    given = "climate.nc --observations modis.nc --layer MidGreendown --mask cover.nc --classes 4 5"
    assert main(f"inspect {given} --output dates.csv".split()) == 0
    saved = xpheno.read_observations("dates.csv")
    pd.testing.assert_frame_equal(saved, table, check_dtype=False)
    options = "--models Preseason --anchored --folds 4 --predictions p.csv"
    assert main(f"compare {given} {options}".split()) == 0
    folds = pd.read_csv("p.csv").groupby(["lat", "lon"])["fold"].first().unstack().to_numpy()
    assert (np.diff(folds, axis=0) == 0).mean() + (np.diff(folds, axis=1) == 0).mean() > 1


@pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
def test_the_example_gives_each_cell_its_own_dates(study, monkeypatch):
    _, truth, _, folder = study
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "argv", ["", "climate.nc", "modis.nc", "cover.nc", "maps.zarr"])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / "modis_to_maps.py"))
    maps = xr.open_zarr("maps.zarr").senescence.sel(year=truth.year)
    np.testing.assert_allclose(maps.mean("year"), truth.mean("year"), atol=0.5)
