import numpy as np
import pytest
import xarray as xr
from made_maps import maps_of
from scipy import stats
from synthetic import POLE, TPMP, never_computing, weather

import xpheno

YEARS = np.arange(2001, 2021)
PERIODS = {"baseline": (2001, 2010), "future": (2011, 2020)}


def test_change_reports_and_masks_years_that_are_not_reached():
    dates = np.repeat([[280.0] * 6, [290.0] * 6], 10, axis=0)
    dates[-1:, 1], dates[-2:, 2], dates[-2:, 3], dates[-3:, 4], dates[:, 5] = (
        -1,
        -1,
        np.nan,
        np.nan,
        np.nan,
    )
    with never_computing():
        change = maps_of(dates).chunk(year=3).pheno.change(**PERIODS)
    np.testing.assert_equal(change.change.values, [10, 10, np.nan, 10, np.nan, np.nan])
    np.testing.assert_allclose(change.not_reached_future, [0, 0.1, 0.2, 0, 0, np.nan])
    assert maps_of(dates).pheno.change(**PERIODS, max_not_reached=0.2).change[2] == 10
    with pytest.raises(xpheno.PhenoError, match="2001 to 2020"):
        maps_of(dates).pheno.change((1981, 2010), (2011, 2020))


def test_southern_dates_across_new_year():
    maps = maps_of([[360, 200], [5, 210]], lat=("site", [-45, 45]))
    assert maps.pheno.change((2001, 2001), (2002, 2002)).change.values.tolist() == [10, 10]
    length = maps.assign(leaf_out=("site", [280, 100])).pheno.season_length()
    assert length.season_length.values.tolist() == [[80, 100], [90, 110]]
    assert length.pheno.change((2001, 2001), (2002, 2002)).change.values.tolist() == [10, 10]
    with pytest.raises(xpheno.PhenoError, match="both hemispheres"):
        maps.assign_coords(lon=("site", [0, 0])).pheno.regional_mean()


def test_trend_against_scipy():
    dates = 280 + np.random.default_rng(0).normal(0, 4, (20, 3)).cumsum(0)
    dates[[0, 7], 1] = np.nan
    got = maps_of(dates).pheno.trend().trend
    for at, series in enumerate(dates.T):
        known = np.isfinite(series)
        assert got[at] == pytest.approx(
            10 * stats.linregress(YEARS[known], series[known]).slope, abs=1e-4
        )


def ensemble_of(values):
    return xr.Dataset(
        {"change": (("scenario", "member", "model"), np.array(values, float), {"units": "d"})}
    )


def test_ensemble_against_numpy():
    values = np.random.default_rng(0).normal(2, 3, (2, 6, 3))
    values[0, 0, 0] = np.nan
    got = ensemble_of(values).chunk(member=2).pheno.ensemble((0.1, 0.5)).compute()
    np.testing.assert_allclose(got["mean"], np.nanmean(values, (1, 2)), rtol=1e-6)
    np.testing.assert_allclose(got.quantiles, np.nanquantile(values, (0.1, 0.5), (1, 2)), rtol=1e-6)
    assert got.runs.values.tolist() == [17, 18]
    np.testing.assert_allclose(got.agreement, (values > 0).sum((1, 2)) / [17, 18], rtol=1e-6)


def test_variance_shares_of_known_effects():
    s, m, p = np.meshgrid([-3, 3], [-2, 2], [-1, 1], indexing="ij")
    values = 10 + s + m + p + s * m / 3
    expected = np.array([9, 4, 1, 4]) / 18
    np.testing.assert_allclose(
        ensemble_of(values).pheno.ensemble().variance_share, expected, rtol=1e-6
    )
    one_sided = np.concatenate([values, [[[50, 50]], [[np.nan, np.nan]]]], axis=1)
    np.testing.assert_allclose(
        ensemble_of(one_sided).pheno.ensemble().variance_share, expected, rtol=1e-6
    )


def test_runs_that_never_reach_senescence_do_not_drop_out_silently():
    dates = np.full((3, 20, 2), 280.0)
    dates[0, 10:, 0], dates[0, :, 1] = -1, np.nan
    got = maps_of(dates, ("member", "year", "site")).pheno.change(**PERIODS).pheno.ensemble()
    np.testing.assert_equal(got["mean"].values, [np.nan, 0])
    np.testing.assert_allclose(got.valid, [2 / 3, 1])


def test_regional_means_weigh_by_area():
    dates = [[[300] * 3, [270] * 3], [[300] * 3, [270, 270, -1]]]
    maps = maps_of(dates, ("year", "lat", "lon"), lat=[0.0, 60.0], lon=[0.0, 1.0, 359.0])
    got = maps.pheno.regional_mean()
    np.testing.assert_allclose(got.senescence, [290, np.nan])
    np.testing.assert_allclose(got.not_reached, [0, 1 / 9], rtol=1e-6)
    np.testing.assert_allclose(maps.pheno.regional_mean(maps.lon < 2).senescence, [290, 290])
    turned = maps.rename(lat="rlat", lon="rlon").assign_coords(pole=((), 0, POLE))
    assert turned.pheno.regional_mean().senescence[0] == pytest.approx(290)


def test_areas_of_a_curvilinear_grid():
    lat, lon = np.meshgrid(np.linspace(20, 70, 51), np.arange(30.0), indexing="ij")
    maps = maps_of([350 - lat], ("year", "y", "x"), lat=(("y", "x"), lat), lon=(("y", "x"), lon))
    expected = np.average(350 - lat, weights=np.cos(np.radians(lat)))
    assert maps.pheno.regional_mean().senescence.item() == pytest.approx(expected, abs=0.01)


def test_extrapolation():
    ds = weather([40, 47, 60], (2001, 2001))
    ds["tasmin"][:] = [12.5, 7, -1]
    climate = {
        "driver": "autumn_temperature",
        "temperature": "tasmin",
        "range": [2, 10],
        "latitude": [42, 55],
    }
    got = ds.pheno.extrapolation(
        xpheno.Parameters("TPMp", **TPMP.values, provenance={"climate": climate})
    )
    assert got.extrapolation.values.tolist() == [[2.5, 0, -3]]
    assert got.latitude_beyond.values.tolist() == [-2, 0, 5]
    with pytest.raises(xpheno.PhenoError, match="calibration climate"):
        ds.pheno.extrapolation(TPMP)


def test_a_year_with_only_its_early_dates_is_masked():
    dates = np.tile([260.0, 280, 300, 320, np.nan], (3, 1))
    dates[2, 1:] = np.nan
    places = {"lat": ("site", [47] * 5), "lon": ("site", [8] * 5)}
    series = maps_of(dates, **places).pheno.regional_mean()
    np.testing.assert_equal(series.senescence.values, [290, 290, np.nan])
    assert series.valid.values.tolist() == [1, 1, 0.25]
    runs = maps_of([dates, np.where(dates > 0, dates, 270)], ("member", "year", "site"), **places)
    np.testing.assert_equal(
        runs.pheno.ensemble()["mean"].values[2], [260, np.nan, np.nan, np.nan, 270]
    )


def test_the_regional_mean_of_a_partly_masked_change_is_masked():
    maps = maps_of([[280, 280, 280], [290, 294, -1]], lat=("site", [47] * 3), lon=("site", [8] * 3))
    change = maps.pheno.change((2001, 2001), (2002, 2002))
    assert change.pheno.regional_mean().change.isnull()
    assert change.pheno.regional_mean(min_valid=0.5, max_not_reached=0.5).change == 12


def test_southern_means_after_a_leap_year():
    maps = maps_of(np.full((5, 2), 298), lat=("site", [-45, -46]), lon=("site", [8, 8]))
    maps = maps.rename(senescence="leaf_out").assign_attrs(climate_calendar="standard")
    assert (maps.pheno.regional_mean().leaf_out == 298).all()
    assert (xr.concat([maps, maps], "member").pheno.ensemble()["mean"] == 298).all()


def test_without_status_absent_dates_are_not_taken_for_harmless():
    maps = maps_of([[280, np.nan]] * 18 + [[-1, np.nan]] * 2)[["senescence"]]
    with pytest.warns(xpheno.PhenoWarning, match="no `status`"):
        change = maps.pheno.change(**PERIODS)
    np.testing.assert_allclose(change.not_reached_future, [0.2, np.nan])
    assert change.change.isnull().all()


def test_a_period_that_the_maps_hold_only_in_part_warns():
    with pytest.warns(xpheno.PhenoWarning, match="9 of the 10 years of the future"):
        maps_of(np.full((19, 1), 280)).pheno.change(**PERIODS)
