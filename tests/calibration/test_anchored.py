"""Anchored fits, their validation, and the response to warming."""

import runpy
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import DATA, SOLSTICE, VALUES, needs_data, observe, weather, with_inputs

import xpheno

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
QUICK = {"controls": {"effort": 0.2}, "anchored": True}
DS = weather([44, 45, 46, 47, 48, 49], (2001, 2016))
OFFSETS = xr.DataArray([-12, 9, -3, 14, -8, 0], DS.site.coords)
LEAF_OUT = with_inputs(DS).leaf_out
EXACT = observe(
    DS,
    DS.pheno.senescence(SOLSTICE, reference=(2001, 2016)).senescence + OFFSETS,
    leaf_out=LEAF_OUT,
)
OBS = EXACT.assign(doy=EXACT.doy + np.random.default_rng(0).integers(-2, 3, len(EXACT)))


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def sensitivities(table, column, detrend=False, ds=DS):
    """By least squares, with an intercept (and a trend) for each site."""
    day, at = (
        ds.time.dt.dayofyear,
        {
            k: xr.DataArray(table[k].to_numpy(object if k == "site" else int))
            for k in ("site", "year")
        },
    )
    means = [
        ds.tas.sel(time=(day >= a) & (day <= b)).groupby("time.year").mean().sel(at)
        for a, b in [(91, 172), (244, 304)]
    ]
    sites = pd.get_dummies(table.site).to_numpy(float)
    design = np.column_stack(
        [*means, sites, *[sites * (table.year.to_numpy()[:, None] - 2000)] * detrend]
    )
    return np.linalg.lstsq(design, table[column].to_numpy(float))[0][:2]


def test_parameters_and_offsets_are_recovered():
    fit = DS.pheno.calibrate(EXACT, "Solstice", anchored=True)
    assert fit.scores["rmse"] < 0.5 and fit.scores["k"] == 4 + 6 and fit.parameters.anchored
    assert fit.parameters.values["b1"] == pytest.approx(-0.08, abs=0.015)
    np.testing.assert_allclose(fit.predictions.groupby("site").offset.first(), OFFSETS, atol=1)
    assert fit.scores["site_mean_rmse"] == pytest.approx(
        rms(EXACT.doy - EXACT.groupby("site").doy.transform("mean"))
    )
    assert all(p.anchored for p in fit.bootstrap(2))
    assert not DS.pheno.calibrate(EXACT, "CDD").parameters.anchored


@pytest.mark.parametrize("model", ["Solstice", "TPMp", "TDM2", "DP3"])
def test_the_anchored_cost_is_as_defined(model):
    values = {**VALUES, "Solstice": SOLSTICE.values}.get(model)
    point, seen = list(values.values()) if values else [20, 130, 6, 0.1, 0, 0.1, 60, 0, 0.1, 1], []
    fit = DS.pheno.calibrate(
        OBS, model, anchored=True, search=lambda cost, _: seen.append(cost(point)) or point
    )
    raw = fit.predictions.error - fit.predictions.offset
    within = raw - raw.groupby(fit.predictions.site).transform("mean")
    assert seen[0] == pytest.approx(np.hypot(rms(within), raw.mean()))
    assert fit.scores["rmse"] == pytest.approx(rms(within))


@pytest.mark.parametrize("by", ["site", "year", "forward"])
def test_no_test_row_reaches_an_offset_or_a_mean(by):
    models = ["Solstice", "SIAM_Za20"]
    before = DS.pheno.cross_validate(OBS, models, folds=2, by=by, **QUICK).query("fold == 1")
    tested = OBS.set_index(["site", "year"]).index.isin(before.set_index(["site", "year"]).index)
    spoiled, ds, row = (
        OBS.assign(doy=OBS.doy + 15 * tested),
        DS.copy(deep=True),
        OBS[tested].iloc[0],
    )
    spoiled.loc[row.name, "leaf_out"] += 20
    ds["tas"].loc[str(row.year), row.site] += 6
    after = ds.pheno.cross_validate(spoiled, models, folds=2, by=by, **QUICK).query("fold == 1")
    others = (before.site != row.site) | (before.year != row.year)
    np.testing.assert_equal(after.predicted[others].values, before.predicted[others].values)
    assert (after.offset.dropna() == 0).all() == (by == "site")


def test_forward_folds_and_the_further_columns_by_hand():
    rows = DS.pheno.cross_validate(OBS, ["Solstice"], folds=3, by="forward", **QUICK).query(
        "model == 'Solstice'"
    )
    assert rows.groupby("fold").year.agg(["min", "max"]).values.tolist() == [
        [2005, 2008],
        [2009, 2012],
        [2013, 2016],
    ]
    own = [
        OBS.doy[(OBS.site == r.site) & (OBS.year < 2005 + 4 * r.fold)].mean()
        for r in rows.itertuples()
    ]
    scores = DS.pheno.compare(OBS, ["Solstice"], folds=3, by="forward", **QUICK).loc["Solstice"]
    assert scores.site_mean_rmse == pytest.approx(rms(own - rows.doy))
    assert scores.year_signal == pytest.approx(rms(rows.groupby("year").error.mean()))
    assert scores.site_mean_year_signal == pytest.approx(
        rms((own - rows.doy).groupby(rows.year).mean())
    )
    np.testing.assert_allclose(
        scores[["early", "autumn"]], sensitivities(rows, "predicted"), atol=1e-4
    )
    np.testing.assert_allclose(
        scores[["observed_early", "observed_autumn"]], sensitivities(rows, "doy"), atol=1e-4
    )


def test_a_wrong_response_is_warned_of(recwarn):
    with pytest.warns(xpheno.PhenoWarning, match="A kelvin more from April to the solstice"):
        DS.pheno.calibrate(OBS, "CDD", temperature="tas")
    DS.pheno.calibrate(OBS, "Solstice", anchored=True)
    assert not [w for w in recwarn if "kelvin" in str(w.message)]


def test_any_number_of_workers_gives_the_same_fits():
    found = []
    for config in ({"scheduler": "synchronous"}, {"num_workers": 3}):
        with dask.config.set(config):
            fit = DS.pheno.calibrate(OBS, "CDD", per="site")
            found.append(
                (fit.parameters, DS.pheno.compare(OBS, ["TPMp"], folds=3, **QUICK).rmse.tolist())
            )
    assert found[0] == found[1]


def test_evaluate_by_hand():
    check = DS.pheno.evaluate(OBS, [SOLSTICE, cdd := xpheno.Parameters("CDD", **VALUES["CDD"])])
    rows, count = (
        check.predictions.query("model == 'CDD'"),
        OBS.groupby("site").doy.transform("size"),
    )
    assert rows.predicted.tolist() == observe(DS, DS.pheno.senescence(cdd).senescence).doy.tolist()
    noise = OBS.doy - EXACT.doy
    from_others = [
        (v - v.groupby(OBS.site).transform("mean")) * count / (count - 1) for v in (noise, OBS.doy)
    ]
    assert check.scores.loc["Solstice", ["rmse", "site_mean_rmse"]].tolist() == pytest.approx(
        list(map(rms, from_others))
    )
    response = check.response.loc["CDD"]
    for name, column in [("observed", "doy"), ("modelled", "predicted")]:
        expected = [*sensitivities(rows, column), *sensitivities(rows, column, detrend=True)]
        slope = np.polyfit(
            rows.year, rows[column] - rows.groupby("site")[column].transform("mean"), 1
        )[0]
        np.testing.assert_allclose(response[name], [*expected, 10 * slope], atol=1e-4)
        assert (
            (response[f"{name}_low"] < response[name]) & (response[name] < response[f"{name}_high"])
        ).all()
    assert len(check.plot().axes) == 2 and "d/decade" in check._repr_html_()


def test_intervals_cover_the_truth_when_sites_share_their_years():
    random, covered = np.random.default_rng(0), 0
    ds = weather([45], (1981, 2020))[["tas"]].isel(site=[0] * 6).assign_coords(site=list("abcdef"))
    table, null = (
        observe(ds, xr.zeros_like(ds.tas.groupby("time.year").mean()) + 280),
        xpheno.Parameters("Null", doy=280, temperature="tas"),
    )
    for _ in range(12):
        shared = random.normal(0, 4, 40)[table.year - 1981]
        row = ds.pheno.evaluate(table.assign(doy=280 + shared), null).response.loc["Null", "early"]
        covered += row.observed_low < 0 < row.observed_high
    assert covered >= 10  # resampling single dates would cover about 7


def test_evaluate_takes_anomalies_from_reference_years_without_dates():
    late, raw = OBS[OBS.year > 2010], xpheno.Parameters("Solstice", **SOLSTICE.values)
    maps = DS.pheno.senescence(raw, reference=(2001, 2006)).sel(year=slice(2011, None))
    rows = DS.pheno.evaluate(late, raw, reference=(2001, 2006)).predictions
    assert rows.predicted.tolist() == observe(DS, maps.senescence).doy.tolist()
    with pytest.raises(xpheno.PhenoError, match="reference years 1999, 2000"):
        DS.pheno.evaluate(late, raw, reference=(1999, 2006))


def test_evaluate_says_what_it_cannot_give():
    fit = DS.pheno.calibrate(few := OBS[(OBS.year < 2006) & (OBS.lat < 47)], "CDD", per="site")
    check = DS.pheno.evaluate(few, fit.parameters)
    assert check.scores.rmse["CDD"] == pytest.approx(fit.scores["rmse"])
    texts = [axes.texts[0].get_text() for axes in check.plot().axes]
    assert "5 sites" in texts[0] and "10 years" in texts[1] and "10 years" in repr(check)
    assert DS.pheno.evaluate(OBS[:1], SOLSTICE).scores.site_mean_rmse.isna().all()


def test_extrapolation_covers_the_thresholds_driver():
    p = DS.pheno.calibrate(OBS, "Solstice", **QUICK).parameters
    warm = DS.assign(
        tas=DS.tas.copy(data=DS.tas + 9 * (DS.time.dt.year == 2016) * (DS.time.dt.month < 7))
    )
    early = warm.tas.sel(time=DS.time.dt.dayofyear.isin(range(91, 173))).groupby("time.year").mean()
    anomaly = (early - early.sel(year=slice(2001, 2010)).mean("year")).sel(year=2016)
    highest = p.provenance["climate"]["drivers"]["early_temperature_anomaly"][1]
    beyond = warm.pheno.extrapolation(p, reference=(2001, 2010)).early_temperature_anomaly_beyond
    np.testing.assert_allclose(beyond.sel(year=2016), anomaly - highest, atol=1e-3)
    with pytest.warns(xpheno.PhenoWarning, match="could not be held against"):
        warm.pheno.extrapolation(p)


@needs_data
@pytest.mark.parametrize(
    ("name", "observed"),
    {"beech": (-1.25, 1.94), "chestnut": (-2.79, 0.96), "larch": (-0.81, 1.95)}.items(),
)
def test_the_swiss_sets_respond_as_the_records_do(name, observed):
    ds = xpheno.open_climate(DATA / "swiss/weather.nc")
    obs = xpheno.read_observations(DATA / "swiss/observations.csv", species="all")
    check = ds.pheno.evaluate(obs, xpheno.Parameters.load(f"swiss-{name}"))
    np.testing.assert_allclose(check.response.observed[:2], observed, atol=0.006)
    np.testing.assert_allclose(check.response.modelled[:2], observed, atol=0.7)
    assert (check.scores.year_signal < 0.75 * check.scores.site_mean_year_signal).all()


@needs_data
def test_the_script_remakes_the_shipped_sets(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["open_records.py", str(DATA), str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "examples/open_records.py"))
    assert len(list(tmp_path.glob("*.json"))) == 7
    for path in tmp_path.glob("*.json"):
        remade, shipped = map(xpheno.Parameters.load, (path, path.stem))
        assert dict(remade.values) == pytest.approx(dict(shipped.values), rel=0.05, abs=0.005)
        for scores in remade.provenance.get("cross_validation", {}).values():
            assert scores["year_signal"] <= 0.85 * scores["site_mean_year_signal"]
    general = xpheno.Parameters.load(tmp_path / "temperate-deciduous.json")
    assert max(general.provenance["year_signal_when_left_out"].values()) <= 1.05
