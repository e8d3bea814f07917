"""Summaries of maps that have been masked, cut, joined or stored."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from made_maps import maps_of, random_maps
from synthetic import POLE, never_computing

import xpheno

pytestmark = pytest.mark.filterwarnings("error::xpheno.PhenoWarning")
PERIODS = (2001, 2003), (2004, 2006)
MAPS = random_maps(lat=[40.0, 45, 50, 55, 60, 65], lon=[0.0, 5, 10, 15])
FOREST = xr.DataArray(np.random.default_rng(1).random((6, 4)) < 0.6, MAPS.senescence[0].coords)
FOREST = FOREST.drop_vars("year") & (MAPS.lat != 50) & (MAPS.lat != 55)


def area_mean(values, inside):
    weights = inside.values * np.cos(np.radians(inside.lat.values))[:, None]
    return (values * weights).sum((-2, -1)) / weights.sum()


@pytest.mark.parametrize(
    "cut",
    [
        lambda maps: maps.where(FOREST),
        lambda maps: maps.where(FOREST, drop=True),
        lambda maps: maps.assign(senescence=maps.senescence.where(FOREST)),
        lambda maps: maps.where(FOREST).chunk(lat=4, year=2).transpose("lon", "year", "lat"),
        lambda maps: maps.stack(cell=["lat", "lon"]).where(FOREST.stack(cell=["lat", "lon"])),
    ],
)
def test_masked_cells_count_for_nothing(cut):
    dates = MAPS.senescence.values.astype(float)
    with never_computing():
        series, change = cut(MAPS).pheno.regional_mean(), cut(MAPS).pheno.change(*PERIODS)
    np.testing.assert_allclose(series.senescence, area_mean(dates, FOREST), rtol=1e-6)
    assert (series.valid == 1).all() and (series.not_reached == 0).all()
    expected = area_mean(dates[3:].mean(0) - dates[:3].mean(0), FOREST)
    assert change.pheno.regional_mean().change.values == pytest.approx(expected, abs=1e-4)


def test_a_stack_of_masks_gives_a_mean_for_each():
    masks = xr.concat([FOREST, ~FOREST], "region").assign_coords(region=["forest", "open"])
    got = MAPS.where(masks).pheno.regional_mean().senescence.sel(region="open")
    np.testing.assert_allclose(got, area_mean(MAPS.senescence.values, ~FOREST), rtol=1e-6)


def test_the_share_not_reached_is_of_the_cells_that_are_kept():
    maps = maps_of([[280, -1, 280, -1, 280]], lat=("site", [47] * 5), lon=("site", range(5)))
    assert maps.where(maps.lon < 2).pheno.regional_mean().not_reached == 0.5


def test_masking_one_hemisphere_leaves_a_region_in_the_other():
    maps = maps_of([[360, 10, 280]], lat=("site", [-40, -40, 50]), lon=("site", [0, 1, 2]))
    assert maps.where(maps.lat < 0).pheno.regional_mean().senescence == 2.5
    assert maps.where(maps.lat > 0).chunk().pheno.regional_mean().senescence == 280


def test_season_length_of_masked_maps_keeps_a_whole_status():
    maps = maps_of([[280, -1, 280]]).assign(leaf_out=120)
    length = maps.where(maps.site < 2).pheno.season_length()
    assert length.status.values.tolist() == [[0, 1, 2]]


def test_the_status_of_senescence_says_nothing_of_leaf_out():
    maps = maps_of([[280]] * 3 + [[-1]] * 3).assign(leaf_out=(("year", "site"), [[120], [110]] * 3))
    change = maps.drop_vars("senescence").pheno.change(*PERIODS)
    assert change.change.item() == pytest.approx(-10 / 3) and change.not_reached_future == 0


def test_a_change_without_its_shares_warns():
    change = MAPS.pheno.change(*PERIODS)
    with pytest.warns(xpheno.PhenoWarning, match="lost its `not_reached`"):
        change[["change"]].pheno.regional_mean()


def test_joined_maps():
    early, late = MAPS.isel(year=slice(3)), MAPS.isel(year=slice(3, 6))
    xr.testing.assert_allclose(xr.concat([late, early], "year").pheno.trend(), MAPS.pheno.trend())
    with pytest.raises(xpheno.PhenoError, match="2001, 2002, 2003 more than once"):
        xr.concat([MAPS, early], "year").pheno.trend()
    with pytest.warns(xpheno.PhenoWarning, match="only 5 of the 6"):
        MAPS.drop_sel(year=2003).pheno.trend((2001, 2006))

    sites = maps_of([[280, 290]], lat=("site", [47, 48]), lon=("site", [8, 9]))
    later = sites.assign(senescence=sites.senescence + 4)
    joined = xr.concat([sites, later], "member", coords="all")
    assert joined.pheno.regional_mean().senescence.values.tolist() == [[285], [289]]
    with pytest.raises(xpheno.PhenoError, match="rename the dimension"):
        joined.rename(member="gcm").pheno.ensemble()


def test_a_row_a_cell_and_nothing():
    dates = MAPS.senescence
    np.testing.assert_allclose(
        MAPS.sel(lat=45).pheno.regional_mean().senescence, dates[:, 1].mean("lon")
    )
    np.testing.assert_allclose(
        MAPS.sel(lat=45, lon=5).pheno.regional_mean().senescence, dates[:, 1, 1]
    )
    with pytest.raises(xpheno.PhenoError, match="empty along lat"):
        MAPS.sel(lat=slice(60, 40)).pheno.trend()


def runs():
    axes = {"scenario": ["low", "high"], "member": ["a", "b"], "model": ["A", "B 1", "B 2"]}
    maps = random_maps(**axes, rlat=[0.0, 1], rlon=[0.0, 1, 2]).transpose(*axes, ...)
    lat, lon = xr.broadcast(50.75 + maps.rlat, 18 + 1.6 * maps.rlon)
    names = ("model", ["A", "B", "B"])
    return maps.assign_coords(pole=((), 0, POLE), model_name=names, lat=lat, lon=lon)


@pytest.mark.parametrize("decode_coords", [True, "all"])
@pytest.mark.parametrize("write", [xr.Dataset.to_netcdf, lambda ds, to: ds.pheno.to_netcdf(to)])
def test_summaries_survive_netcdf(write, decode_coords, tmp_path):
    def reopened(result):
        write(result, path := tmp_path / f"{len(list(tmp_path.iterdir()))}.nc")
        return xr.load_dataset(path, decode_coords=decode_coords)

    maps = runs()
    for steps in [("trend", "ensemble"), ("regional_mean", "trend", "ensemble")]:
        expected, got = (
            maps.where(maps.rlon < 2),
            reopened(maps).pipe(lambda m: m.where(m.rlon < 2)),
        )
        for step in steps:
            expected, got = getattr(expected.pheno, step)(), reopened(getattr(got.pheno, step)())
        for name, values in expected.items():
            np.testing.assert_allclose(got[name].transpose(*values.dims), values, atol=1e-5)


def test_summaries_pass_the_cf_checker(tmp_path):
    suite = pytest.importorskip("compliance_checker.suite").CheckSuite()
    suite.load_all_available_checkers()
    maps = runs()
    summary = maps.pheno.trend().pheno.ensemble()
    assert [line.split(": ")[1] for line in summary.history.splitlines()] == [
        "trend(2001-2006)",
        "ensemble(member, model)",
    ]
    assert summary["mean"].grid_mapping == "pole"
    for number, result in enumerate([summary, maps.pheno.regional_mean()]):
        result.pheno.to_netcdf(path := tmp_path / f"{number}.nc")
        with suite.load_dataset(str(path)) as file:
            checks, _ = suite.run_all(file, ["cf:1.11"], skip_checks=[])["cf:1.11"]
        assert [c.msgs for c in checks if c.weight == 3 and c.value[0] < c.value[1]] == []


@pytest.mark.parametrize("store", ["maps-zarr2.zarr", "maps-zarr3.zarr"])
def test_stores_of_the_first_release(store):
    maps = xr.open_zarr(Path(__file__).parents[1] / "formats/1" / store)
    dates, years = maps.senescence.values.astype(float), maps.year.values.tolist()
    change = maps.pheno.change((years[0], years[0]), (years[-1], years[-1]))
    np.testing.assert_allclose(change.change, dates[-1] - dates[0])
    np.testing.assert_allclose(maps.pheno.regional_mean().senescence, dates.mean(1), rtol=1e-6)
