"""Preseason, drift, the bootstrap and the hindcast, on made-up records with known answers."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from known_answers import NOISES, coverage_and_width, made_up
from synthetic import DATA, needs_data, never_computing, weather

import xpheno
from xpheno import Parameters
from xpheno.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
QUICK = {"controls": {"effort": 0.3}}


def records(noise=(0, 0, 0), seed=0, **options):
    return made_up(np.random.default_rng(seed), noise, **options)


def warnings_of(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return " ".join(str(warning.message) for warning in caught)


def plain_preseason(tas, mean_date, b1, b2, reference):
    """For one northern place in a calendar of real days."""
    day = tas.time.dt.dayofyear
    end = round(mean_date)
    early = tas.where((day >= 91) & (day <= 172)).groupby("time.year").mean()
    late = tas.where((day > end - 60) & (day <= end)).groupby("time.year").mean()
    early, late = (v - v.sel(year=slice(*reference)).mean() for v in (early, late))
    return mean_date + b1 * early + b2 * late


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
@pytest.mark.parametrize("mean_dates", [None, [280.4, 300.0, 364.0]])
def test_preseason_against_a_plain_reading(calendar, mean_dates):
    ds = weather(years=(2001, 2008), calendar=calendar)[["tas"]]
    given = ds.assign(mean_senescence=("site", mean_dates)) if mean_dates else ds
    with never_computing():
        maps = given.chunk(time=400).pheno.senescence(
            Parameters("Preseason", doy=290, b1=-1.2, b2=2.4), reference=(2001, 2004)
        )
    for at, mean_date in enumerate(mean_dates or [290] * 3):
        expected = plain_preseason(ds.tas[:, at], mean_date, -1.2, 2.4, (2001, 2004))
        np.testing.assert_allclose(maps.senescence[:, at], expected, atol=1e-3)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_two_kelvin_give_twice_the_slopes_in_both_hemispheres(calendar):
    time = xr.date_range("2000-07-01", "2008-12-30", calendar=calendar, use_cftime=True)
    tas = xr.DataArray(2.0 * (time > time[0].replace(year=2004, month=12, day=30)), {"time": time})
    ds = (
        (tas + xr.DataArray([0, 0], {"lat": [-40, 45]}))
        .assign_attrs(units="degC")
        .to_dataset(name="tas")
    )
    ds["mean_senescence"] = "lat", [110, 290]
    maps = ds.pheno.senescence(
        Parameters("Preseason", doy=290, b1=-1, b2=3), reference=(2001, 2003)
    )
    np.testing.assert_allclose(maps.senescence.sel(year=[2002, 2007]), [[110, 290], [114, 294]])


def test_preseason_recovers_its_slopes_and_holds_one_that_is_fixed():
    ds, obs = records()
    values = ds.pheno.calibrate(obs, "Preseason").parameters.values
    assert (values["b1"], values["b2"]) == pytest.approx((-1.5, 2.5), abs=1e-3)
    assert ds.pheno.calibrate(obs, "Preseason", bounds={"b1": 0}).parameters.values["b1"] == 0


def drifting(model):
    """A warming of 0.6 K a decade, and records that drift by 3 days a decade besides."""
    ds, obs = records()
    ds["tas"] = ds.tas.copy(data=ds.tas + 0.06 * (ds.time.dt.year - 1995))
    values = {"Preseason": {"doy": 290, "b1": -1.5, "b2": 2.5}, "CDD": {"t_base": 20, "c": 700}}
    truth = Parameters(model, temperature="tas", **values[model])
    dates = ds.pheno.senescence(truth, reference=(1981, 2010)).senescence.values.ravel()
    return ds, obs.assign(doy=dates + 0.3 * (obs.year - 1995.5)), truth


@pytest.mark.parametrize(("model", "name"), [("Preseason", "b2"), ("CDD", "t_base")])
def test_a_drift_is_told_from_the_response(model, name):
    ds, obs, truth = drifting(model)
    options = {"anchored": True, "temperature": "tas"}
    fit = ds.pheno.calibrate(obs, model, drift=True, **options)
    assert fit.scores["drift"] == pytest.approx(3, abs=0.15)
    assert fit.parameters.values[name] == pytest.approx(truth.values[name], rel=0.05)
    # The line enters no date, so all of it is left in the errors.
    assert np.polyfit(fit.predictions.year, fit.predictions.error, 1)[0] == pytest.approx(
        -0.3, abs=0.02
    )
    assert "drift=True" in warnings_of(lambda: ds.pheno.calibrate(obs, model, **options))
    assert "drift" not in warnings_of(lambda: ds.pheno.calibrate(obs, model, drift=True, **options))


def test_the_search_minimises_the_error_after_each_species_own_line():
    ds, obs, _ = drifting("CDD")
    obs["species"] = np.where(obs.site < 7, "a", "b")
    obs["doy"] += np.where(obs.site < 7, -0.5, 0.2) * (obs.year - 1995)
    options = {"anchored": True, "drift": True, "temperature": "tas", "bounds": {"t_base": 20}}
    assert ds.pheno.calibrate(obs, "CDD", **options).parameters.values["c"] == pytest.approx(
        700, abs=8
    )


def test_records_without_a_drift_get_no_warning_and_a_pooled_fit_takes_none():
    ds, obs = records(NOISES["all"])
    assert "drift by" not in warnings_of(lambda: ds.pheno.calibrate(obs, "Preseason"))
    with pytest.raises(xpheno.PhenoError, match="anchored=True"):
        ds.pheno.calibrate(obs, "CDD", drift=True)


@pytest.mark.parametrize("noise", ["years", "sites", "single dates"])
def test_the_band_is_about_as_wide_as_the_fits_scatter(noise):
    held, width = coverage_and_width(NOISES[noise], trials=16, samples=40)
    assert held > 0.7 and 0.7 < width < 1.8


def test_intervals_of_evaluate_allow_for_sites_that_respond_differently():
    ds, obs = records(NOISES["sites"])
    row = ds.pheno.evaluate(obs, Parameters("Preseason", doy=290, b1=0, b2=0)).response.iloc[1]
    # The mean of 15 slopes that scatter by 1.2.
    assert row.observed_high - row.observed_low == pytest.approx(2 * 1.96 * 1.2 / 15**0.5, rel=0.45)


def test_the_hindcast_is_the_later_rows_departure_from_their_sites():
    ds, obs, _ = drifting("Preseason")
    obs = obs.sample(frac=0.8, random_state=0)
    row = ds.pheno.compare(obs, ["Preseason"], by="forward", folds=1, drift=True).loc["Preseason"]
    earlier, later = obs[obs.year <= 1995], obs[obs.year > 1995]

    def departure(values):
        return (
            values[later.index] - later.site.map(values[earlier.index].groupby(earlier.site).mean())
        ).mean()

    assert row.observed_change == pytest.approx(departure(obs.doy))
    assert row.change == pytest.approx(departure(obs.doy - 0.3 * obs.year), abs=0.05)
    assert row.observed_change_low < row.observed_change < row.observed_change_high
    assert row.change_high < row.observed_change  # the drift is no weather
    assert row.preseason_rmse == pytest.approx(row.rmse)


def one_site():
    ds, obs = records((0.5, 0, 0), sites=1)
    lags = {"abcdef"[n]: 3 * n for n in range(6)}
    return ds, pd.concat(
        [obs.assign(species=name, doy=obs.doy + lag) for name, lag in lags.items()]
    )


def test_records_of_one_site_work_throughout():
    ds, obs = one_site()
    row = ds.pheno.compare(obs, ["Preseason"], per="species").loc["Preseason"]
    assert row.year_signal < 0.4 * row.site_mean_year_signal
    assert row.k == 6 * (2 + 1)
    fit = ds.pheno.calibrate(obs, "Preseason", per="species")
    sets = [*fit.parameters, *fit.bootstrap(3)]
    assert len({p.values["b2"] for p in sets[6:9]}) == 3
    assert (
        np.unique(fits_in(ds.pheno.senescence(sets, reference=(1981, 2010))), return_counts=True)[
            1
        ].tolist()
        == [4] * 6
    )


def test_dates_in_january_are_kept_for_the_models_that_can_give_them():
    ds, obs = records()
    obs = obs.assign(lat=47, lon=8, doy=(obs.doy + 70).round())
    late = int((obs.doy > 366).sum())
    written = obs.assign(
        date=pd.to_datetime(obs.year, format="%Y") + pd.to_timedelta(obs.doy - 1, "D")
    )
    for table in (obs, written.drop(columns="doy"), written.drop(columns=["doy", "year"])):
        assert xpheno.read_observations(table).doy.tolist() == obs.doy.tolist()
    assert late > 20 and ds.pheno.calibrate(obs, "Preseason").dropped.empty
    assert len(ds.pheno.calibrate(obs, "CDD", temperature="tas", **QUICK).dropped) >= late


def test_observed_means_give_each_site_its_real_dates(tmp_path, monkeypatch, capsys):
    ds, obs = records(NOISES["all"])
    fitted = ds.pheno.calibrate(obs, "Solstice2", anchored=True, **QUICK).parameters
    raw = ds.pheno.senescence(fitted, reference=(1981, 2010))
    assert "fits no place" in raw.pheno.regional_mean().senescence.long_name
    expected = obs.groupby("site").doy.mean().values
    means = ds.pheno.mean_senescence(obs, method="observed")
    real = ds.assign(mean_senescence=means).pheno.senescence(fitted, reference=(1981, 2010))
    np.testing.assert_allclose(real.senescence.mean("year"), expected, atol=1e-3)
    assert "fits no place" not in real.senescence.long_name

    monkeypatch.chdir(tmp_path)
    ds.to_netcdf("in.nc"), obs.to_csv("obs.csv", index=False), fitted.save("p.json")
    command = "project in.nc --parameters p.json --reference 1981 2010 --overwrite --output out.nc"
    assert main(command.split()) == 0 and "fits no place" in capsys.readouterr().out
    assert main([*command.split(), "--mean-senescence", "obs.csv"]) == 0
    np.testing.assert_allclose(
        xr.load_dataset("out.nc").senescence.mean("time"), expected, atol=1e-3
    )


def test_fits_per_species_with_drift_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ds, obs = one_site()
    ds.to_netcdf("in.nc"), obs.to_csv("obs.csv", index=False)
    command = "calibrate in.nc --observations obs.csv --species a b --model Preseason --drift"
    assert main([*command.split(), "--per", "species", "--bootstrap", "1", "--output", "fits"]) == 0
    names = ["a with drift", "b with drift", "a with drift bootstrap 1", "b with drift bootstrap 1"]
    assert [p.name for p in Parameters.load_all("fits")] == names


def two_fits():
    ds, obs = records(NOISES["all"])
    fits = [
        ds.pheno.calibrate(obs.assign(doy=290 + sign * (obs.doy - 290)), "Preseason")
        for sign in (1, -1)
    ]
    return ds, [
        [fit.parameters, *fit.bootstrap(count)] for fit, count in zip(fits, (1, 4), strict=True)
    ]


def of_release_1_1(parameters):
    provenance = parameters.provenance
    provenance.get("bootstrap", {}).pop("of", None)
    provenance["species"] = "early" if parameters.values["b2"] < 0 else "late"
    return Parameters("Preseason", provenance=provenance, name="any", **parameters.values)


JOINED = {
    "one list": lambda project, a, b: project(a + b),
    "mixed": lambda project, a, b: project([*b[2:], *a[::-1], *b[:2]]),
    "relabelled": lambda project, a, b: project(a + b).assign_coords(model=list("stuvwxy")),
    "concatenated": lambda project, a, b: xr.concat([project(a), project(b)], "model"),
    "sets of 1.1.0": lambda project, a, b: project(list(map(of_release_1_1, a + b))),
}


@pytest.mark.parametrize("how", JOINED)
def test_two_fits_have_a_vote_each_whatever_their_labels(how):
    ds, (one, other) = two_fits()

    def project(sets):
        return ds.pheno.senescence(sets, reference=(1981, 2010)).pheno.trend().pheno.regional_mean()

    summary = JOINED[how](project, one, other).pheno.ensemble()
    votes = [float(project(sets).trend.mean()) for sets in (one, other)]
    assert float(summary["mean"]) == pytest.approx(np.mean(votes), abs=1e-5)
    shares = summary.variance_share.to_series()
    assert shares[["scenario", "member", "interaction"]].isna().all()
    assert shares["model"] + shares["parameters"] == pytest.approx(1)


@pytest.mark.parametrize("lazy", [False, True])
def test_members_that_lack_a_scenario_are_named(lazy):
    runs = {run: weather(seed=at)[["tas"]] for at, run in enumerate(["a/A", "b/A", "b/B", "b/C"])}
    tree = xr.DataTree.from_dict({run: ds.chunk() if lazy else ds for run, ds in runs.items()})
    trend = tree.pheno.senescence(
        Parameters("CDD", t_base=20, c=400, temperature="tas")
    ).pheno.trend()
    with pytest.warns(xpheno.PhenoWarning, match="lack a scenario: B, C"):
        assert trend.pheno.ensemble().variance_share.sel(source="member").isnull().all()


def test_the_general_set_weighs_regions_alike_and_is_one_vote():
    central, *spread = sets = Parameters.load_all("temperate-deciduous")
    assert central == Parameters.load("temperate-deciduous")
    entries = pd.DataFrame([p.provenance["bootstrap"] for p in spread])
    assert (
        entries.groupby([entries.series.str.partition("-")[0], "drift"]).size().tolist() == [6] * 6
    )
    maps = weather().pheno.senescence(sets, reference=(2001, 2004))
    assert np.unique(fits_in(maps)).size == 1 and len(json.loads(maps.parameters)) == 37


@pytest.mark.parametrize(
    ("lat", "warming", "word"), [(60, 6, "latitudes"), (46, 15, "climate"), (46, 0, "")]
)
def test_a_shipped_set_warns_where_it_was_not_tested(lat, warming, word):
    ds = weather([lat])[["tas"]]
    ds["tas"] = ds.tas.copy(data=ds.tas + warming)
    sets = Parameters.load_all("temperate-deciduous")
    said = warnings_of(lambda: ds.chunk().pheno.senescence(sets, reference=(2001, 2004)).compute())
    assert said.count("temperate-deciduous was tested") == bool(word) and word in said


@needs_data
def test_japans_maples_against_the_figures_of_a_prototype():
    ds = xr.load_dataset(DATA / "japan/weather.nc")
    obs = xpheno.read_observations(DATA / "japan/observations.csv", species="maple")
    for drift, slopes in [(False, (1.0, 5.5)), (True, (-1.1, 3.6))]:
        fit = ds.pheno.calibrate(obs, "Preseason", drift=drift)
        assert (fit.parameters.values["b1"], fit.parameters.values["b2"]) == pytest.approx(
            slopes, abs=0.1
        )
        assert fit.scores["drift"] == pytest.approx(2.2, abs=0.1)


def fits_in(maps):
    return list(json.loads(maps.fits).values())
