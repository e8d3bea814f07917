import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from made_maps import maps_of, random_maps
from shapely import box
from synthetic import TPMP, rotated, weather

import xpheno
from xpheno.analysis.tidying import tidy

SITES = pd.DataFrame(
    {"site": ["west", "east", "west"], "lat": [46.2, 47.9, 46.2], "lon": [-1.8, 2.3, -1.8]}
)
AXES = {"lat": [44.0, 46, 48], "lon": [0.0, 2, 4, 356, 358]}
CLIMATE = weather(AXES["lat"], (2001, 2003), lon=AXES["lon"])[["tasmin"]]


def of_cells(array, lat=(46, 48), lon=(358, 2)):
    return array.sel(lat=xr.DataArray(list(lat)), lon=xr.DataArray(list(lon)))


def test_the_nearest_cell_and_its_distance(tmp_path):
    maps = random_maps(**AXES)
    SITES.rename(columns=str.upper).to_csv(tmp_path / "sites.csv", sep=";", index=False)
    got = maps.pheno.at_sites(tmp_path / "sites.csv")
    assert got.site.values.tolist() == ["west", "east"] and got.senescence.dims == ("year", "site")
    np.testing.assert_array_equal(got.senescence, of_cells(maps.senescence))
    metres = pyproj.Geod(a=6371e3, f=0).inv([-1.8, 2.3], [46.2, 47.9], [-2, 2], [46, 48])[2]
    np.testing.assert_allclose(got.distance, np.array(metres) / 1000)
    assert got.lat.values.tolist() == [46.2, 47.9] and got.cell_lon.values.tolist() == [-2, 2]
    xr.testing.assert_equal(got.pheno.trend(), maps.pheno.trend().pheno.at_sites(SITES))
    np.testing.assert_allclose(got.pheno.regional_mean().senescence, got.senescence.mean("site"))


def test_sea_is_passed_over_but_a_date_not_reached_is_not():
    maps = maps_of(
        [[[np.nan, 280, -1, 290]]] * 2, ("year", "lat", "lon"), lat=[47.0], lon=[0.0, 1, 2, 3]
    )
    table = pd.DataFrame({"site": ["coast", "warm", "far"], "lat": 47, "lon": [0.1, 2.1, 4]})
    for result in (maps, maps.pheno.change((2001, 2001), (2002, 2002))):
        with pytest.warns(xpheno.PhenoWarning, match="outside the grid: far"):
            got = result.pheno.at_sites(table)
        assert got.cell_lon.values.tolist() == [1, 2] and "far" in got.attrs["sites_left_out"]
    with pytest.raises(xpheno.PhenoError, match="no data nearby: coast"):
        maps.where(maps.lon < 0).pheno.at_sites(table)


def test_members_with_different_coasts_share_a_cell():
    dates = [[[[280, 281, 282]]], [[[np.nan, 291, 292]]]]
    maps = maps_of(dates, ("member", "year", "lat", "lon"), lat=[47.0], lon=[0.0, 1, 2])
    got = maps.pheno.at_sites(pd.DataFrame({"site": ["a"], "lat": [47], "lon": [0]}))
    assert got.senescence.values.ravel().tolist() == [281, 291]


def test_a_cell_with_data_on_a_single_day_is_found():
    ds = CLIMATE.where(CLIMATE.time == CLIMATE.time[3])
    assert ds.pheno.at_sites(SITES).cell_lat.values.tolist() == [46, 48]


@pytest.mark.parametrize("layout", [lambda ds: ds, lambda ds: rotated(ds).chunk(time=400, rlat=2)])
@pytest.mark.filterwarnings("ignore:TPMp is no better")
def test_a_climate_at_sites_gives_the_dates_of_a_calibration(layout):
    ds = layout(CLIMATE.where((CLIMATE.lat != 46) | (CLIMATE.lon != 358)))
    sites = SITES.drop_duplicates() if "lat" in ds.dims else SITES[:2].assign(lon=[26, 10])
    obs = sites.merge(pd.DataFrame({"year": [2001, 2002, 2003]}), "cross").assign(
        doy=range(280, 286)
    )
    fit = ds.pheno.calibrate(obs, "TPMp", bounds={k: v for k, v in TPMP.values.items() if k != "c"})
    dates = ds.pheno.at_sites(obs).pheno.senescence(fit.parameters).senescence.to_series()
    expected = fit.predictions.set_index(["year", "site"]).predicted
    assert len(expected) == 6 and dates[expected.index].tolist() == expected.tolist()


def test_only_the_chunks_of_the_sites_are_read():
    read = set()

    def note(block, block_id):
        read.add(block_id[1:])
        return block

    data = CLIMATE.tasmin.chunk(time=365, lat=1, lon=2).data
    ds = CLIMATE.assign(tasmin=CLIMATE.tasmin.copy(data=data.map_blocks(note, meta=data._meta)))
    got = ds.pheno.at_sites(SITES)
    assert got.tasmin.chunks
    np.testing.assert_array_equal(got.tasmin, of_cells(CLIMATE.tasmin))
    assert read == {(1, 2), (2, 0)}


def test_stations_are_matched_by_id_and_else_by_place():
    ds = weather(years=(2001, 2001))[["tasmin"]]
    table = pd.DataFrame({"site": ["s2", "beside"], "lat": [52.2, 44.01], "lon": [10, 8]})
    for stations in (ds, ds.rename(site="station")):
        np.testing.assert_array_equal(stations.pheno.at_sites(table).tasmin, ds.tasmin[:, [2, 0]])
    np.testing.assert_array_equal(
        ds.isel(site=0).pheno.at_sites(table[1:]).tasmin, ds.tasmin[:, :1]
    )


def test_the_runs_of_a_tree_may_have_different_grids():

    shifted = CLIMATE.assign_coords(lon=CLIMATE.lon + 0.5)
    tree = xr.DataTree.from_dict({"/": xr.Dataset({"lai": 4}), "s/a": CLIMATE, "s/b": shifted})
    at_sites = tree.pheno.at_sites(SITES)
    assert (
        at_sites["s/b"]["cell_lon"].values.tolist() == [-1.5, 2.5] and at_sites["s/a"]["lai"] == 4
    )
    maps = at_sites.pheno.senescence(TPMP)
    assert maps.senescence.shape == (1, 2, 3, 2) and "distance" not in maps.coords


def test_tidy_tables():
    maps = random_maps(3, member=["a", "b"], **AXES)
    maps["senescence"][0, 0, 1, 4], maps["status"][0, 0, 1, 4] = np.nan, 1
    at_sites = maps.pheno.at_sites(SITES)
    table = tidy(at_sites)
    assert list(table)[:3] == ["member", "site", "year"] and len(table) == 12
    assert table.status.tolist() == ["not_reached"] + ["ok"] * 11
    assert table.senescence[4] == maps.senescence.sel(member="a", lat=48, lon=2, year=2002)

    summary = at_sites.pheno.ensemble((0.05, 0.975))
    table = tidy(summary).set_index(["site", "year"])
    assert {"mean", "q05", "q97.5", "variance_share_member", "not_reached"} <= set(table)
    assert table.loc[("east", 2003), "q97.5"] == summary.quantiles[1, 2, 1]
    assert len(tidy(maps.sel(member="b").pheno.trend().pheno.regional_mean())) == 1
    days = tidy(weather(years=(2001, 2001), calendar="360_day"))
    assert days.time[59] == "2001-02-30" and days.site[360] == "s1"


def test_a_site_that_within_pushed_from_its_cell_is_named():
    maps = random_maps(lat=[46.0, 47, 48], lon=[7.0, 8, 9])
    sites = pd.DataFrame({"site": ["in", "out"], "lat": 47, "lon": [7, 8]})
    west = maps.pheno.within(geopandas.GeoDataFrame(geometry=[box(6, 45, 7.5, 49)], crs=4326))
    with pytest.warns(xpheno.PhenoWarning, match="sites out lie outside the area"):
        west.pheno.at_sites(sites)
