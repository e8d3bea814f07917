import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, stats
from synthetic import (
    DATA,
    DP3,
    TPMP,
    VALUES,
    counting,
    needs_data,
    observe,
    rotated,
    weather,
    with_inputs,
)

import xpheno
from xpheno.calibration.scores import scores
from xpheno.models.catalogue import CATALOGUE

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
QUICK = {"controls": {"effort": 0.2}}
SITES = with_inputs(weather([-48, -40, 38, 41, 44, 47, 50, 53, 56, 59], (2001, 2006)))
NORTH = SITES.isel(site=slice(2, None))
CLIMATE = SITES.drop_vars(["leaf_out", "mean_senescence", "year"])


def noisy(ds=SITES, p=TPMP, noise=4):
    obs = observe(ds, ds.pheno.senescence(p).senescence, leaf_out=ds.leaf_out)
    obs = obs[(obs.lat > 0) | (obs.year > 2001)].reset_index(drop=True)
    return obs.assign(doy=obs.doy + np.random.default_rng(0).integers(-noise, noise + 1, len(obs)))


OBS = noisy()
NORTHERN = OBS[OBS.lat > 0].reset_index(drop=True)


def at_rows(dates, table):
    return dates.sel(
        site=xr.DataArray(table.site.to_numpy(object)), year=xr.DataArray(table.year.to_numpy())
    ).values


@pytest.fixture(scope="module")
def phenocam():
    return xr.load_dataset(DATA / "phenocam/weather.nc"), xpheno.read_observations(
        DATA / "phenocam/observations.csv"
    )


@needs_data
@pytest.mark.parametrize(
    ("model", "best"),
    {
        "Null": 12.993,
        "CDD": 12.617,
        "DM1": 11.323,
        "DM2": 11.334,
        "DM1_Za20": 11.421,
        "DM2_Za20": 11.410,
        "TPMt": 11.463,
        "TPMp": 11.221,
    }.items(),
)
def test_defaults_reach_the_best_known_rmse(phenocam, model, best):
    ds, obs = phenocam
    for seed in range(10):
        fit = ds.pheno.calibrate(obs, model, seed=seed)
        assert fit.scores["n"] == 280
        assert best - 0.1 < fit.scores["rmse"] < best + 0.05


@needs_data
def test_a_model_never_fits_worse_than_one_it_contains(phenocam):
    ds, obs = phenocam[0], phenocam[1].dropna(subset="leaf_out")
    pairs = [
        (m.name, simpler)
        for m in CATALOGUE.values()
        for simpler in m.contains
        if m.name not in ("PIA+", "PIA-")
    ]
    rmse = {
        name: ds.pheno.calibrate(obs, name, **QUICK).scores["rmse"] for name in {*sum(pairs, ())}
    }
    assert len(pairs) > 20
    for model, simpler in pairs:
        assert rmse[model] <= rmse[simpler], (model, simpler)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("model", list(VALUES)[:7])
def test_dates_simulated_from_known_parameters_are_recovered(model, calendar):
    ds = with_inputs(weather(SITES.lat.values, (2001, 2006), calendar))
    fit = ds.pheno.calibrate(noisy(ds, xpheno.Parameters(model, **VALUES[model]), 0), model)
    assert fit.scores["rmse"] < 0.6 < 5 < fit.scores["null_rmse"]


@pytest.mark.parametrize("model", [*VALUES, "DP3", "2_A_hChRgNgH_S", "3_D_gFhP_X"])
def test_predictions_equal_senescence(model):
    fit = CLIMATE.pheno.calibrate(OBS, model, **QUICK)
    table = fit.predictions
    assert len(table) == len(OBS)
    given = table.set_index(["year", "site"]).to_xarray()
    ds = CLIMATE.assign(leaf_out=given.leaf_out)
    if "mean_senescence" in table:
        np.testing.assert_allclose(
            table.mean_senescence, table.groupby("site").doy.transform("mean")
        )
        ds["mean_senescence"] = given.mean_senescence.mean("year")
    maps = ds.pheno.senescence(fit.parameters, reference=(2001, 2006))
    np.testing.assert_equal(table.predicted.values, at_rows(maps.senescence, table))
    assert fit.scores["rmse"] == pytest.approx(np.sqrt((table.error**2).mean()))
    assert fit.scores["rmse"] < fit.scores["null_rmse"]


def test_southern_360_day_dates_are_recovered_exactly():
    ds = weather([-52, -48, -44, -40], (2001, 2008), "360_day")
    obs = observe(ds, ds.pheno.senescence(xpheno.Parameters("CDD", t_base=15, c=300)).senescence)
    assert ds.pheno.calibrate(obs, "CDD", bounds={"t_base": 15}).scores["rmse"] == 0


def test_a_threshold_driver_is_recovered():
    p = xpheno.Parameters("SIAM_Za20", **VALUES["SIAM_Za20"])
    obs = observe(
        NORTH, NORTH.pheno.senescence(p, reference=(2001, 2006)).senescence, leaf_out=NORTH.leaf_out
    )
    fit = CLIMATE.pheno.calibrate(
        obs, "SIAM_Za20", bounds={name: p.values[name] for name in ("l_base", "a", "b")}
    )
    assert fit.parameters.values["b1"] == pytest.approx(0.6, abs=0.03) and fit.scores["k"] == 2


@pytest.mark.parametrize(
    ("model", "more"), [("TT", {"c": 200}), ("PTT", {"c": 110}), ("M1", {"c": 400, "k": 2})]
)
def test_spring_models_are_recovered(model, more):
    dates = CLIMATE.pheno.leaf_out(xpheno.Parameters(model, t0=40, t_base=4, **more))
    obs = observe(SITES, dates).rename(columns={"doy": "leaf_out"})
    fit = CLIMATE.pheno.calibrate(obs, model)
    assert fit.scores["rmse"] < 1
    np.testing.assert_equal(
        fit.predictions.predicted.values,
        at_rows(CLIMATE.pheno.leaf_out(fit.parameters), fit.predictions),
    )
    with pytest.raises(xpheno.PhenoError, match="predicts leaf-out"):
        CLIMATE.pheno.calibrate(OBS.drop(columns="leaf_out"), model)


def test_dp3_on_both_stages():
    maps = NORTH.pheno.senescence(DP3, details=True)
    obs = observe(NORTH, maps.senescence, ls100=maps.ls100, leaf_out=NORTH.leaf_out)
    fixed = {
        name: value for name, value in DP3.values.items() if name not in ("s_X", "x_S", "y_ls100")
    }
    fit = CLIMATE.pheno.calibrate(obs, "DP3", ls100=True, bounds=fixed)
    assert fit.scores["n"] == obs.doy.count() + obs.ls100.count() > 60
    assert fit.scores["rmse"] < 0.5
    assert fit.parameters.values["y_ls100"] == pytest.approx(1.3, abs=0.02)
    assert "y_ls100" not in CLIMATE.pheno.calibrate(obs, "DP3", bounds=fixed).parameters.values


def test_scores_against_scipy():
    predicted, observed = (
        np.array([280, 291, np.nan, 300, 275.0]),
        np.array([282, 290, 340, 296, 279.0]),
    )
    got, counted = scores(predicted, observed, 2), np.array([280, 291, 367, 300, 275.0])
    rmse = math.sqrt((4 + 1 + 27**2 + 16 + 16) / 5)
    ratios = (
        stats.pearsonr(counted, observed)[0],
        counted.mean() / observed.mean(),
        stats.variation(counted) / stats.variation(observed),
    )
    likelihood = stats.norm.logpdf(counted - observed, 0, rmse).sum()
    expected = {
        "rmse": rmse,
        "bias": 5.2,
        "kge": 1 - math.dist(ratios, (1, 1, 1)),
        "aicc": -2 * likelihood + 4 + 12 / 2,
    }
    assert got == pytest.approx(expected)


def test_seeds_bounds_and_provenance(tmp_path):
    fits = [
        CLIMATE.pheno.calibrate(OBS, "TPMp", seed=seed, bounds={"a": 0.05, "b": (100, 300)})
        for seed in (1, 1, 2)
    ]
    assert fits[0].parameters == fits[1].parameters != fits[2].parameters
    assert fits[0].parameters.values["a"] == 0.05 and fits[0].scores["k"] == 3
    fits[0].parameters.save(tmp_path / "p.json")
    provenance = xpheno.Parameters.load(tmp_path / "p.json").provenance
    autumn = (
        NORTH.tasmin.sel(time=NORTH.time.dt.dayofyear.isin(range(244, 335)))
        .groupby("time.year")
        .mean()
    )
    assert provenance["climate"]["range"][0] == pytest.approx(float(autumn.min()), abs=0.011)
    assert (provenance["seed"], provenance["sites"], provenance["bounds"]["b"]) == (
        1,
        10,
        [100, 300],
    )
    for bad in ({"z": 1}, {"a": (1, 0)}, {"a": np.nan}):
        with pytest.raises(xpheno.PhenoError):
            CLIMATE.pheno.calibrate(OBS, "TPMp", bounds=bad)


def test_weak_fits_warn():
    with (
        pytest.warns(xpheno.PhenoWarning, match="c sits on a bound"),
        pytest.warns(xpheno.PhenoWarning, match="no better than Null"),
    ):
        CLIMATE.pheno.calibrate(NORTHERN, "CDD", bounds={"t_base": 25, "c": (0, 50)})


def test_annealing_and_a_users_own_optimiser():
    best = CLIMATE.pheno.calibrate(OBS, "CDD").scores["rmse"]
    annealed = CLIMATE.pheno.calibrate(
        OBS, "CDD", search="annealing", controls={"maxiter": 1500, "initial_temp": 5300}
    )
    own = CLIMATE.pheno.calibrate(
        OBS, "CDD", search=optimize.differential_evolution, controls={"rng": 0, "tol": 1e-3}
    )
    assert annealed.scores["rmse"] == pytest.approx(best, abs=0.3)
    assert own.scores["rmse"] == pytest.approx(best, abs=0.3)


@pytest.mark.parametrize(
    "model", ["TPMt", "TPDM2", "PIA-", "M1", "DP3", "2_A_hChRgNgH_S", "3_D_gFhP_X"]
)
def test_the_searched_cost_is_the_rmse_of_the_projected_dates(model):
    random, seen = np.random.default_rng(0), []

    def best_of_some(cost, bounds):
        low, high = np.transpose(bounds)
        points = low + (high - low) * random.random((300, len(bounds))) ** 2
        seen.append(min((cost(point), tuple(point)) for point in points))
        return seen[0][1]

    assert CLIMATE.pheno.calibrate(OBS, model, search=best_of_some).scores["rmse"] == pytest.approx(
        seen[0][0], abs=1e-6
    )


def test_per_species_and_per_site():
    both = pd.concat(
        [NORTHERN.assign(species="beech"), NORTHERN.assign(species="oak", doy=NORTHERN.doy + 12)]
    )
    fit = CLIMATE.pheno.calibrate(both, "CDD", per="species")
    maps = NORTH.pheno.senescence(fit.parameters).senescence
    assert float((maps.sel(model="oak") - maps.sel(model="beech")).mean()) == pytest.approx(
        12, abs=1.5
    )

    fit = CLIMATE.pheno.calibrate(NORTHERN.iloc[2:], "CDD", per="site")
    maps = CLIMATE.pheno.senescence(fit.parameters)
    np.testing.assert_equal(
        fit.predictions.predicted.values, at_rows(maps.senescence, fit.predictions)
    )
    xr.testing.assert_equal(
        CLIMATE.sel(site="s5").pheno.senescence(fit.parameters), maps.sel(site="s5")
    )
    assert fit.scores["k"] == 16 and (maps.status.sel(site="s0") == 2).all()


def test_bootstrap_gives_sets_for_senescence():
    fit = CLIMATE.pheno.calibrate(OBS, "CDD")
    sets = fit.bootstrap(6, seed=3)
    assert sets == fit.bootstrap(6, seed=3) and len(set(sets)) > 3
    assert NORTH.pheno.senescence(sets).senescence.std("model").mean() > 0


def sites(*places):
    rows = [
        (f"p{at}", lat, lon, year, 280 + year % 7)
        for at, (lat, lon) in enumerate(places)
        for year in range(2001, 2005)
    ]
    return pd.DataFrame(rows, columns=["site", "lat", "lon", "year", "doy"])


def predictions(ds, obs, **options):
    return ds.pheno.calibrate(obs, "TPMp", bounds=dict(TPMP.values), **options)


def test_sites_on_a_grid():
    ds, reads = weather([52, 50, 48, 46], lon=[354, 356, 358, 0, 2]), []
    ds["tasmin"][:, 1, 1] = np.nan
    obs = sites((47.2, -0.4), (50.1, -3.7), (52.9, 2.9), (53.2, 0), (48, 3.3), (48, 100))
    fit = predictions(counting(ds.chunk(time=(365, 365, 365, 366), lon=2), reads), obs)
    assert len(reads) <= 4 * 3 and {name for name, *_ in reads} == {"tasmin"}
    assert fit.dropped.groupby("site").reason.first().to_dict() == dict.fromkeys(
        ["p3", "p4", "p5"], "outside the grid"
    )
    for site, cell in [("p0", (48, 0)), ("p1", (50, 358)), ("p2", (52, 2))]:
        rows = fit.predictions[fit.predictions.site == site]
        own = ds.sel(lat=cell[0], lon=cell[1]).assign_coords(lat=rows.lat.iloc[0])
        np.testing.assert_equal(rows.predicted.values, own.pheno.senescence(TPMP).senescence.values)
    with pytest.warns(xpheno.PhenoWarning, match="12 for outside the grid"):
        predictions(ds, obs)


def test_sites_on_a_rotated_grid():
    ds = rotated(weather([47] * 6, lon=range(6)))
    maps = ds.pheno.senescence(TPMP)
    fit = predictions(ds, sites((float(maps.lat[1, 4]), float(maps.lon[1, 4])), (30, 10)))
    np.testing.assert_equal(fit.predictions.predicted.values, maps.senescence[:, 1, 4].values)
    assert set(fit.dropped.site) == {"p1"}


def test_every_row_left_out_has_its_reason():
    ds = CLIMATE.copy(deep=True)
    ds["tasmin"].loc["2003-08-30", "s4"] = np.nan
    obs = pd.concat(
        [
            NORTHERN,
            NORTHERN.iloc[:1].assign(year=1990),
            NORTHERN.iloc[:1].assign(site="x", lon=-70),
        ],
        ignore_index=True,
    )
    obs.loc[3, "leaf_out"] = np.nan
    fit = ds.pheno.calibrate(obs, "SIAM", **QUICK)
    assert len(fit.predictions) == len(obs) - 4
    assert [reason.split(",")[0] for reason in fit.dropped.reason] == [
        "no leaf_out",
        "gaps in the weather",
        "no weather for this site and year",
        "no station of this id",
    ]


def test_lapse_rate():
    ds, obs = NORTH.assign(elevation=("site", np.full(8, 500.0))), NORTHERN.assign(elevation=1500)
    cooled = ds.assign(tasmin=ds.tasmin.copy(data=ds.tasmin.values - 6.5))
    table = predictions(ds, obs, lapse_rate=6.5).predictions
    np.testing.assert_equal(
        table.predicted.values, at_rows(cooled.pheno.senescence(TPMP).senescence, table)
    )
    with pytest.raises(xpheno.PhenoError, match="K per km"):
        predictions(ds, obs, lapse_rate=0.0065)
    with pytest.raises(xpheno.PhenoError, match="elevation"):
        predictions(NORTH, obs, lapse_rate=6.5)


@pytest.mark.parametrize("method", ["random", "systematic", "stratified"])
def test_samples(method):
    obs = pd.DataFrame({"doy": np.random.default_rng(0).normal(285, 12, 400)})
    gaps = []
    for seed in range(10):
        calibration, validation = xpheno.split_observations(obs, method, seed=seed)
        assert (len(calibration), sorted([*calibration.index, *validation.index])) == (
            300,
            list(obs.index),
        )
        gaps.append(abs(calibration.doy.mean() - obs.doy.mean()))
    assert (np.mean(gaps) < 0.15) == (method != "random")
    assert xpheno.split_observations(obs, method, seed=9)[0].equals(calibration)


def test_a_validation_sample_is_only_scored():
    calibration, validation = xpheno.split_observations(NORTHERN)
    fit = CLIMATE.pheno.calibrate(calibration, "TDM_Za20", validation=validation, **QUICK)
    assert fit.parameters == CLIMATE.pheno.calibrate(calibration, "TDM_Za20", **QUICK).parameters
    errors = fit.predictions.query("sample == 'validation'").error
    assert fit.scores["validation_rmse"] == pytest.approx(np.sqrt((errors**2).mean()))


def test_compare_against_leaving_one_year_out_by_hand():
    table = CLIMATE.pheno.compare(NORTHERN, ["TPMp"], folds=6, by="year")
    others = [NORTHERN.doy[NORTHERN.year != year].mean() for year in NORTHERN.year]
    assert table.rmse["Null"] == pytest.approx(np.sqrt(((others - NORTHERN.doy) ** 2).mean()))
    assert list(table.index) == ["TPMp", "Null"] and (table.n == len(NORTHERN)).all()
    assert table.rmse["TPMp"] < 4 < table.null_rmse["TPMp"]


@pytest.mark.parametrize("by", ["site", "year"])
def test_nothing_leaks_from_a_fold_into_its_predictions(by):
    models = ["SIAM_Za20", "TDM_Za20", "PIA_GSI"]
    before = CLIMATE.pheno.cross_validate(OBS, models, folds=2, by=by, **QUICK)
    first = before.query("model == 'Null'").fold.values == 0
    spoiled = OBS.assign(doy=OBS.doy + 15 * first)
    spoiled.loc[touched := np.flatnonzero(first)[0], "leaf_out"] += 20
    after = CLIMATE.pheno.cross_validate(spoiled, models, folds=2, by=by, **QUICK)
    assert before.groupby(by).fold.nunique().max() == 1
    same = np.tile(first & (OBS.index != touched), 4)
    np.testing.assert_equal(after.predicted[same].values, before.predicted[same].values)
    assert (after.predicted != before.predicted)[before.fold == 1].mean() > 0.8


def test_the_formulation_search_extends_the_best_two_until_nothing_is_new():
    tried = CLIMATE.drop_vars("rsds").pheno.search_formulations(
        NORTHERN, stressors="CP", controls={"effort": 0.05}
    )
    assert set(tried.query("iteration == 1").index) == {"2_D_gC_P", "2_D_gP_P"}
    assert tried.validation_aicc.is_monotonic_increasing and tried.index.is_unique
    for label in tried.index[:2]:
        assert {label[:-1] + rate for rate in "SPX"} | {
            phases + label[1:] for phases in "23"
        } <= set(tried.index)
    assert tried.rmse["2_D_gCgP_P"] <= tried.rmse[["2_D_gC_P", "2_D_gP_P"]].min()
    assert tried.parameters.iloc[0].model == tried.index[0]
