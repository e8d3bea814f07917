"""Every model against the plain reading in `reference`."""

import math

import numpy as np
import pytest
import reference
import xarray as xr
from synthetic import (
    DATA,
    TPMP,
    VALUES,
    counting,
    needs_data,
    never_computing,
    outcomes,
    weather,
    with_inputs,
)

import xpheno
from xpheno.kernels.elementary import round_up

SETS = [xpheno.Parameters(model, **values) for model, values in VALUES.items()]


def assert_agrees(ds, sets, years, dim="site", own=None):
    """`own` is the data in the reference's units, if those of `ds` differ."""
    maps = ds.pheno.senescence(sets, reference=(years[0], years[-1])).sel(year=years).compute()
    dated = 0
    for at in range(ds.sizes[dim]):
        point = (ds if own is None else own).isel({dim: at})
        seasons = {y: season for y, season in reference.years_of(point).items() if y in years}
        leaf_out = {y: float(point.leaf_out.sel(year=y)) for y in years}
        for p in sets:
            expected = reference.dates(
                p.model,
                p.values,
                seasons,
                leaf_out,
                float(point.mean_senescence),
                years,
                p.temperature,
            )
            got = outcomes(maps.sel(model=p.name).isel({dim: at}))
            assert list(got) == list(expected.values()), (p.model, at)
            dated += sum(not isinstance(value, str) for value in got)
    assert dated > 0.25 * maps.status.size


def test_the_catalogue_has_all_21():
    assert {p.model for p in SETS} == set(reference.MODELS)
    assert len(SETS) == 21


@pytest.mark.parametrize("calendar", ["standard", "noleap", "all_leap", "360_day"])
def test_all_models_in_both_hemispheres(calendar):
    ds = with_inputs(weather([-52, -41, 0, 33, 47, 58, 69], (2002, 2005), calendar))
    assert_agrees(ds, SETS, [2003, 2004, 2005])


def test_mean_temperature_switches_rate_and_driver():
    sets = [xpheno.Parameters(p.model, temperature="tas", **p.values) for p in SETS]
    assert_agrees(with_inputs(weather()), sets, [2001, 2002, 2003, 2004])


@needs_data
def test_all_models_on_era5():
    raw = xr.load_dataset(DATA / "era5/daily_surface_cancities_1990-1993.nc")
    raw["mrso"] = (200 + 0.3 * (280 - raw.tas) * 20).clip(min=20).assign_attrs(units="kg m-2")
    raw = with_inputs(raw)
    own = raw.assign(
        {name: raw[name].astype(float) - 273.15 for name in ("tasmin", "tas", "tasmax")}
    )
    own["pr"] = raw.pr.astype(float).clip(min=0) * 86400
    assert_agrees(raw, SETS, [1990, 1991, 1992, 1993], "location", own)


@needs_data
def test_all_models_on_phenocam():
    ds = xr.load_dataset(DATA / "phenocam/weather.nc").sel(time=slice("2012", "2014"))
    ds = ds.isel(site=ds.tasmin.count("time").values > 1090).isel(site=slice(12))
    made_up = weather(
        ds.lat.values, (2012, 2014)
    )  # Daymet's extract has no radiation or soil water
    ds = ds.assign({name: made_up[name].variable for name in ("rsds", "rss", "rls", "mrso")})
    ds = with_inputs(ds)
    assert_agrees(ds, SETS, [2012, 2013, 2014], own=ds.assign(tas=(ds.tasmin + ds.tasmax) / 2))


@pytest.mark.parametrize("seed", range(3))
def test_random_parameters_latitudes_and_gaps(seed):
    random = np.random.default_rng(seed)
    ds = weather(random.uniform(-80, 80, 25), (2001, 2003), seed=seed)
    ds["tasmin"] = ds.tasmin.where(random.random(ds.tasmin.shape) > 0.003)
    sets = []
    for model in list(VALUES)[:7]:
        values = {name: value * random.uniform(0.85, 1.15) for name, value in VALUES[model].items()}
        values |= {name: random.integers(3) for name in ("x", "y") if name in values}
        values["c"] *= 15.0 ** (values.get("x", 2) - 2)
        sets.append(xpheno.Parameters(model, **values))
    assert_agrees(with_inputs(ds), sets, [2002, 2003])


@pytest.mark.parametrize("model", ["TPMp", "TPMt", "DM1", "DM2", "TDM2"])
def test_float32_kernels_match_float64_on_a_large_kelvin_grid(model):
    ds = weather(np.linspace(30, 70, 100), (2001, 2001), lon=range(200))[["tasmin"]]
    ds["tasmin"] = (ds.tasmin + 273.15).assign_attrs(units="K")
    p = VALUES[model] | ({"b1": 0} if model == "TDM2" else {})
    t, day = ds.tasmin.values.astype(float) - 273.15, np.arange(1, 366)[:, None, None]
    hours, (form, after, _) = (
        reference.day_length(ds.lat.values[:, None], day),
        reference.MODELS[model],
    )
    t_base, l_base = p.get("t_base", np.inf), p.get("l_base", np.inf)
    counts = (day > after) & (t < t_base) & (hours < l_base)
    if form == "sigmoid":
        rate = np.maximum.accumulate(counts) / (1 + np.exp(p["a"] * (t * hours - p["b"])))
    else:
        light = hours / l_base if form == "mon-" else 1 - hours / l_base
        rate = counts * abs(t_base - t) ** p["x"] * abs(light) ** p["y"]
    met = rate.cumsum(0) >= p.get("c", p.get("b0"))
    expected = np.where(met.any(0), met.argmax(0) + 1, 366)
    got = (
        ds.assign(leaf_out=120)
        .pheno.senescence(xpheno.Parameters(model, **p))
        .senescence.fillna(366)[0]
    )
    assert (got == expected).mean() >= 0.999
    assert abs(got - expected).max() <= 1


def steady(tasmin, lat=47.0, calendar="standard"):
    ds = weather([lat], (2001, 2002), calendar)[["tasmin"]].squeeze("site")
    return ds.assign(tasmin=xr.full_like(ds.tasmin, tasmin))


@pytest.mark.parametrize(
    ("c", "expected"),
    [
        (100, 210),
        (100.001, 211),
        (10, 201),
        (0, 201),
        (-5, 201),
        (1650, 365),
        (1651, "not_reached"),
    ],
)
def test_cdd_by_hand(c, expected):
    maps = steady(10).pheno.senescence(xpheno.Parameters("CDD", t_base=20, c=c))
    assert outcomes(maps)[0] == expected


def test_a_day_at_the_base_temperature_never_counts():
    p = xpheno.Parameters("DM1", t_base=20, l_base=14, x=0, y=0, c=0)
    assert outcomes(steady(20).pheno.senescence(p))[0] == "not_reached"


def test_the_southern_season_counts_from_july():
    maps = steady(10, lat=-47).pheno.senescence(xpheno.Parameters("CDD", t_base=20, c=100))
    assert maps.senescence.sel(year=2002) == 210 - 184


def test_a_360_day_year_does_not_come_out_early():
    p = xpheno.Parameters("CDD", t_base=20, c=900)
    assert abs(steady(10, calendar="360_day").pheno.senescence(p).senescence - 290).max() <= 1


@pytest.mark.parametrize(
    ("gap", "expected"),
    [(100, 210), (200, 210), (201, "missing_input"), (210, "missing_input"), (211, 210)],
)
@pytest.mark.parametrize("as_nan", [True, False])
def test_a_missing_day_spoils_only_a_date_that_depends_on_it(gap, expected, as_nan):
    ds = steady(10)
    ds = ds.where(ds.time != ds.time[gap - 1]) if as_nan else ds.drop_isel(time=gap - 1)
    assert list(outcomes(ds.pheno.senescence(xpheno.Parameters("CDD", t_base=20, c=100)))) == [
        expected,
        210,
    ]


def test_sea_is_missing_even_where_days_never_get_short():
    p = xpheno.Parameters("TPMp", l_base=10, a=0.05, b=120, c=20)
    assert outcomes(steady(10, lat=5).pheno.senescence(p))[0] == "not_reached"
    assert outcomes(steady(np.nan, lat=5).pheno.senescence(p))[0] == "missing_input"


def test_null_gives_its_date_on_land_in_its_own_hemisphere():
    ds = weather([44, 47, 52, -45])
    ds["tasmin"][:, 1] = np.nan
    maps = ds.pheno.senescence(xpheno.Parameters("Null", doy=286.5))
    assert list(outcomes(maps)[1]) == [286.5, "missing_input", 286.5, "missing_input"]


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    ("model", "more"), [("TT", {"c": 180}), ("PTT", {"c": 95}), ("M1", {"c": 330, "k": 2.3})]
)
def test_spring_models(model, more, calendar):
    ds, p = weather([-50, -38, 40, 55, 72], calendar=calendar), {"t0": 32, "t_base": 3.3, **more}
    got = ds.pheno.leaf_out(xpheno.Parameters(model, **p))
    for at in range(5):
        for year, season in reference.years_of(ds.isel(site=at)).items():
            np.testing.assert_equal(
                float(got.sel(year=year)[at]), reference.leaf_out(model, p, season)
            )


def test_a_spring_model_inside_senescence_equals_assigning_its_dates():
    ds = with_inputs(weather([-45, 47, 52])).drop_vars(["leaf_out", "year"]).chunk(time=100)
    spring = xpheno.Parameters("TT", t0=20, t_base=4, c=160)
    inside = ds.pheno.senescence(SETS, spring=spring, reference=(2002, 2003))
    assigned = ds.assign(leaf_out=ds.pheno.leaf_out(spring))
    xr.testing.assert_equal(
        inside.drop_vars("leaf_out"), assigned.pheno.senescence(SETS, reference=(2002, 2003))
    )
    xr.testing.assert_equal(inside.leaf_out, assigned.leaf_out.sel(year=inside.year))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_seasonal_drivers_as_maps(calendar):
    ds = with_inputs(weather([-45, 47, 60], calendar=calendar))
    names = {
        name.removesuffix("_anomaly") for _, _, names in reference.MODELS.values() for name in names
    }
    names = sorted(names - {"leaf_out"})
    maps = (
        ds.chunk(time=77)
        .pheno.seasonal_drivers(*names, "gsi_sum_anomaly", l_base=13, reference=(2002, 2003))
        .compute()
    )
    for at in range(3):
        point = ds.isel(site=at)
        for year, season in reference.years_of(point).items():
            for name in names:
                expected = reference.seasonal_driver(
                    name,
                    season,
                    float(point.leaf_out.sel(year=year)),
                    float(point.mean_senescence),
                    13,
                )
                assert float(maps[name].sel(year=year)[at]) == pytest.approx(expected, rel=1e-5), (
                    name
                )
    np.testing.assert_allclose(
        maps.gsi_sum_anomaly,
        maps.gsi_sum - maps.gsi_sum.sel(year=[2002, 2003]).mean("year"),
        atol=1e-4,
    )


def test_low_precipitation_indices_by_hand():
    ds = weather([47], (2001, 2001))
    ds["pr"][:] = 5
    ds["pr"][129:149] = 0  # days 130–149: the 7th to the 20th count
    ds["pr"][199:209] = 1.9
    maps = ds.assign(leaf_out=120, mean_senescence=285).pheno.seasonal_drivers(
        "lpi", "lpi_za20", l_base=20
    )
    assert maps.lpi.item() == pytest.approx(14 / 55)  # days 120–174
    assert maps.lpi_za20.item() == 30
    for last, is_missing in [(208, True), (209, False)]:
        short = ds.assign(leaf_out=120, mean_senescence=last).pheno.seasonal_drivers("lpi_za20")
        assert math.isnan(short.lpi_za20.item()) == is_missing


def test_a_missing_leaf_out_is_missing_input():
    ds = with_inputs(weather())
    ds["leaf_out"][1, 2] = np.nan
    assert_agrees(ds, SETS, [2001, 2002, 2003, 2004])
    assert (ds.pheno.senescence(SETS[7:], reference=(2001, 2004)).status[:, 1, 2] == 2).all()


def test_all_missing_inputs_are_named_at_once():
    with pytest.raises(xpheno.PhenoError) as raised:
        weather()[["tasmin"]].pheno.senescence(SETS[-1], reference=(2001, 2002))
    for hint in (
        "rsds",
        "lai=4",
        "xpheno.co2",
        "rss",
        "rls",
        "mrso",
        "pawc=",
        "leaf_out=",
        "mean_senescence=",
    ):
        assert hint in str(raised.value)


@pytest.mark.parametrize(
    ("years", "message"),
    [
        (None, "needs reference years"),
        ((1990, 2002), "outside the data"),
        ((2003, 2001), "first and a last"),
        (2001, "first and a last"),
    ],
)
def test_anomalies_need_reference_years_within_the_data(years, message):
    with pytest.raises(ValueError, match=message):
        with_inputs(weather()).pheno.senescence(SETS[7], reference=years)


def test_a_list_of_models_reads_each_chunk_once():
    reads = []
    ds = counting(with_inputs(weather()).chunk(time=73), reads)
    with never_computing():
        maps = ds.pheno.senescence(SETS, reference=(2001, 2003))
    maps.compute()
    assert len(reads) == len(set(reads)) > 100


def test_only_autumn_temperature_is_read():
    reads = []
    counting(weather(years=(2001, 2001)).chunk(time=10), reads).pheno.senescence(TPMP).compute()
    assert sorted(reads) == [
        ("tasmin", first, min(first + 9, 364)) for first in range(170, 365, 10)
    ]


def test_large_inputs_are_read_again_rather_than_held_for_the_reference(monkeypatch):
    ds, reads = with_inputs(weather()), []
    expected = ds.pheno.senescence(SETS[-3], reference=(2001, 2004))
    monkeypatch.setattr("xpheno.engine.years._HELD_BYTES", 0)
    maps = counting(ds.chunk(time=365), reads).pheno.senescence(SETS[-3], reference=(2001, 2004))
    xr.testing.assert_identical(maps.compute(scheduler="synchronous"), expected)
    assert sum(name == "tasmin" for name, *_ in reads) > sum(name == "tasmax" for name, *_ in reads)


def test_limits_are_rounded_up_to_the_nearest_float32():
    exact = np.append(np.random.default_rng(0).normal(0, 30, 1000), [0, 20, -5, 1e-60, np.inf])
    rounded = round_up(exact)
    assert (rounded >= exact).all() and (np.nextafter(rounded, np.float32(-np.inf)) < exact).all()


def test_sets_that_share_a_kernel_give_the_dates_of_each_alone():
    ds = weather(np.linspace(-60, 75, 50), (2001, 2002), lon=range(50))[["tasmin"]]
    known = np.random.default_rng(0).random(ds.tasmin.shape) > 0.002
    known[ds.time.dt.month.isin([6, 12])] = True  # a season's last days tell land from sea
    ds["tasmin"] = ds.tasmin.where(known).where(ds.lon > 0)
    sets = [
        xpheno.Parameters("TPMp", **{**TPMP.values, "l_base": hours, "c": 2 * hours})
        for hours in (11, 15, 12, 14, 9)
    ]
    maps = ds.pheno.senescence(sets)
    for at, p in enumerate(sets):
        xr.testing.assert_equal(maps.isel(model=at, drop=True), ds.pheno.senescence(p))
    assert set(np.unique(maps.status)) == {0, 1, 2}
