import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from synthetic import DP3, observe, weather, with_inputs

import xpheno

SITES = with_inputs(weather([40, 43, 46, 49, 52, 55]))


def test_site_climate():
    obs = observe(SITES, SITES.leaf_out + 160, leaf_out=SITES.leaf_out)
    table = SITES.pheno.site_climate(pd.concat([obs, obs]))
    row, point = table.iloc[-1], SITES.assign(kbdi=SITES.pheno.kbdi("meier2025")).isel(site=-1)
    year = reference.years_of(point)[2004]
    anet = reference.photosynthesis(
        year.weather["tas"], year.weather["rsds"], year.hours, 4, 400, daily_respiration=True
    )
    expected = [
        year.weather["tas"].mean(),
        year.weather["kbdi"].mean(),
        anet[int(row.leaf_out) - 1 : 172].sum(),
    ]
    assert row[["mean_temperature", "mean_kbdi", "early_photosynthesis"]].tolist() == pytest.approx(
        expected, rel=1e-5
    )


def test_bins_by_hand():
    details = pd.DataFrame(
        {
            "elevation": [0, 100, 900, 1000],
            "induction": [150, 160, 170, 180],
            "predicted": [280, 300, 290, np.nan],
            "cause": ["stress", "aging", "both", "stress"],
            "cold_at_induction": [0.2, 0.4, 1, 0.5],
        }
    )
    summary = xpheno.summarize_by_bins(details, "elevation", 2)
    for row, expected in {
        ("size", "site_years"): [2, 2],
        ("size", "not_reached"): [0, 0.5],
        ("timing", "senescence"): [290, 290],
        ("duration", "senescence"): [135, 120],
        ("cause", "aging"): [0.5, 0],
        ("stress at induction", "cold"): [0.3, 0.75],
    }.items():
        assert summary.loc[row].tolist() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
def test_bins_of_maps_equal_those_of_a_fit():
    maps = SITES.pheno.senescence(DP3, details=True)
    obs = observe(SITES, maps.senescence.fillna(330), ls100=maps.ls100, leaf_out=SITES.leaf_out)
    fit = SITES.pheno.calibrate(obs, "DP3", bounds=dict(DP3.values), ls100=True)
    of_maps, of_fit = (
        xpheno.summarize_by_bins(details, "lat", 3) for details in (maps, fit.predictions)
    )
    assert len(of_maps) >= 16
    np.testing.assert_allclose(of_maps, of_fit.loc[of_maps.index], atol=1e-6)


def test_the_regression_of_mean_dates_against_statsmodels():
    formula = pytest.importorskip("statsmodels.formula.api")
    random = np.random.default_rng(0)
    sites = pd.DataFrame(
        {
            "site": range(40),
            "lat": random.uniform(46, 56, 40),
            "lon": random.uniform(-5, 15, 40),
            "elevation": random.uniform(0, 1400, 40),
        }
    )
    sites["doy"] = (
        386
        - 1.69 * sites.lat
        - 1.61 * sites.lon
        - 0.0142 * sites.elevation
        + random.normal(0, 3, 40)
    )
    obs = pd.concat(
        [sites.assign(year=2001, doy=sites.doy - 4), sites.assign(year=2002, doy=sites.doy + 4)]
    )
    ds = weather([48, 52], lon=[357, 10]).assign(
        orog=(("lat", "lon"), [[0.1, 0.9], [0.2, 0.3]], {"units": "km"})
    )
    got, fit = (
        ds.pheno.mean_senescence(obs),
        formula.ols("doy ~ lat + lon + elevation", sites).fit(),
    )
    for name, expected in [
        ("estimates", fit.params),
        ("standard_errors", fit.bse),
        ("p_values", fit.pvalues),
        ("adjusted_r2", fit.rsquared_adj),
    ]:
        np.testing.assert_allclose(got.attrs[name], expected, rtol=1e-6)
    assert float(got.sel(lat=52, lon=357)) == pytest.approx(fit.params @ [1, 52, -3, 200])
    season = ds.assign(mean_senescence=got, leaf_out=120).pheno.seasonal_drivers(
        "growing_temperature"
    )
    assert season.growing_temperature.notnull().all() and isinstance(got, xr.DataArray)


def test_the_error_model_recovers_simulated_effects():
    formula, api = (
        pytest.importorskip("statsmodels.formula.api"),
        pytest.importorskip("statsmodels.api"),
    )
    random = np.random.default_rng(0)
    table = pd.MultiIndex.from_product(
        [range(80), range(15), ["CDD", "Null"]], names=["site", "year", "model"]
    ).to_frame(index=False)
    table["elevation"] = random.uniform(0, 1500, 80)[table.site]
    table["mean_temperature"] = 9 + np.repeat(random.normal(0, 1.5, 1200), 2)
    warmth, is_cdd = table.mean_temperature - table.mean_temperature.mean(), table.model == "CDD"
    table["error"] = (
        3
        - 1.8 * is_cdd
        + (-2 + 0.7 * is_cdd) * warmth
        + 0.011 * (table.elevation - table.elevation.mean())
    )
    table["error"] += random.normal(0, 6, 80)[table.site] + random.normal(0, 4, len(table))
    coefficients, shares = xpheno.analyze_errors(table)
    truth = {
        "intercept": 3,
        "model[CDD]": -1.8,
        "mean_temperature": -2,
        "model[CDD]:mean_temperature": 0.7,
        "elevation": 0.011,
        "model[CDD]:elevation": 0,
    }
    for term, effect in truth.items():
        assert coefficients.lower[term] < effect < coefficients.upper[term], term
    assert coefficients.estimate[["site sd", "residual sd"]].tolist() == pytest.approx(
        [6, 4], rel=0.15
    )

    table = table.assign(warmth=warmth, cdd=is_cdd * 1.0)
    squares = api.stats.anova_lm(
        formula.ols("error ~ cdd * warmth + C(site)", table).fit(), typ=3
    ).sum_sq
    squares = squares[["C(site)", "warmth", "cdd", "cdd:warmth"]]
    shares = xpheno.analyze_errors(table, ["mean_temperature"])[1]
    np.testing.assert_allclose(
        shares[["site", "mean_temperature", "model", "model:mean_temperature"]],
        squares / squares.sum(),
    )
