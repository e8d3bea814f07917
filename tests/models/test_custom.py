"""A user's own model, wherever a built-in one goes."""

import json
import math
import pickle

import numpy as np
import pytest
import reference
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import VALUES, observe, outcomes, weather, with_inputs

import xpheno
from xpheno.models.threshold.zero_rate import zero_above

pytestmark = pytest.mark.filterwarnings("ignore::xpheno.PhenoWarning")
BOUNDS = {"t_base": (15, 35), "l_base": (11, 20), "c": (0, 15000)}
QUICK = {"controls": {"effort": 0.3}}


def restated(tasmin, day_length, t_base, l_base):
    if tasmin < t_base and day_length < l_base:
        return (t_base - tasmin) * day_length / l_base
    return 0.0


MINE = xpheno.Model("Mine", restated, bounds=BOUNDS)
OWN, BUILT_IN = (xpheno.Parameters(model, **VALUES["DM1_Za20"]) for model in (MINE, "DM1_Za20"))
SITES = with_inputs(weather([-48, -40, 38, 42, 46, 50, 54, 58], (2001, 2006)))
OBS = observe(SITES, SITES.pheno.senescence(BUILT_IN).senescence, leaf_out=SITES.leaf_out)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_a_restated_model_gives_the_same_dates(calendar):
    ds = weather(np.linspace(-70, 80, 61), (2001, 2003), calendar)
    ds["tasmin"] = ds.tasmin.where(np.random.default_rng(0).random(ds.tasmin.shape) > 0.003)
    tree = xr.DataTree.from_dict({"low/a": ds.chunk(site=20)})
    found = outcomes(tree.pheno.senescence([OWN, BUILT_IN]).compute().squeeze())
    assert found[0].tolist() == found[1].tolist()
    assert {"not_reached", "missing_input"} < set(found.ravel())


def test_the_day_length_that_a_rate_waits_for_is_found():
    assert zero_above(restated, t_base=(20, 20), l_base=(12, 13.1)) == pytest.approx(
        13.1, abs=0.003
    )


@settings(max_examples=200)
@given(
    st.sampled_from(
        [
            lambda tas, day_length, a: 0.0 if day_length > a else tas,
            lambda tas, day_length, a: 0.0 if day_length > a or tas > 5 else 1.0,
            lambda tas, day_length, a: 0.0 if day_length > a and tas > 5 else 1.0,
            lambda tas, day_length, a: max(a - day_length, 0.0),
            lambda tas, day_length, a: 1.0 if a < day_length < a + 1 else 0.0,
            lambda tas, day_length, a: 1.0 if day_length >= a else 0.0,
            lambda tas, day_length, a: math.exp(-tas) if tas < day_length else 0.0,
        ]
    ),
    st.floats(1, 23),
    st.floats(-30, 40),
    st.floats(0, 24),
)
def test_a_rate_is_zero_wherever_that_is_proved(rate, a, tas, hours):
    assert hours < zero_above(rate, a=(a, a)) or rate(tas, hours, a) == 0


def test_several_fields_a_falling_sum_and_a_driver_against_numpy():
    def rate(pr, tasmax, day, k):
        return k * pr + 22 - tasmax + day / 100

    def threshold(b0, b1, leaf_out_anomaly):
        return b0 + b1 * leaf_out_anomaly

    bounds = {"k": (-1, 1), "b0": (1, 900), "b1": (0, 9)}
    model = xpheno.Model("Wet", rate, bounds=bounds, after_day=190, threshold=threshold)
    p = xpheno.Parameters(model, k=-0.3, b0=250, b1=4)
    ds = SITES.isel(site=slice(2, None))
    maps = ds.pheno.senescence(p, reference=(2001, 2006))
    for site in ds.site.values:
        point = ds.sel(site=site)
        for year, season in reference.years_of(point).items():
            own, days = season.weather, season.position
            sums = np.where(
                days > 190, -0.3 * own["pr"] + 22 - own["tasmax"] + days / 100, 0
            ).cumsum()
            limit = 250 + 4 * float(point.leaf_out.sel(year=year) - point.leaf_out.mean())
            assert maps.senescence.sel(site=site, year=year) == days[sums >= limit][0]
    fit = ds.pheno.calibrate(observe(ds, maps.senescence, leaf_out=ds.leaf_out), model)
    assert fit.scores["rmse"] < 0.5 and fit.parameters.values["b1"] == pytest.approx(4, abs=0.4)


@pytest.mark.parametrize("driver", ["leafy_temperature_anomaly", "lpi"])
def test_the_cost_of_any_threshold_is_the_rmse_of_its_dates(driver):
    threshold = eval(f"lambda c, b1, {driver}: np.sqrt(c) * 20 + b1 * b1 * {driver}")
    model = xpheno.Model("Curved", restated, bounds={**BOUNDS, "b1": (0, 5)}, threshold=threshold)
    point, seen = [24, 13.4, 600, 4], []
    fit = SITES.pheno.calibrate(
        OBS, model, search=lambda cost, _: seen.append(cost(point)) or point
    )
    assert fit.scores["rmse"] == pytest.approx(seen[0], abs=1e-6)


def test_calibration_compare_and_bootstrap():
    fit = SITES.pheno.calibrate(OBS, MINE)
    assert fit.scores["rmse"] < 0.6 and fit.parameters.model == "Mine"
    assert SITES.pheno.senescence(fit.bootstrap(2)).status.sizes["model"] == 2
    table = SITES.pheno.compare(OBS, [MINE, "CDD"], folds=2, by="year", **QUICK)
    assert table.rmse["Mine"] < 1 < table.rmse["CDD"]
    with pytest.raises(xpheno.PhenoError, match="Two different models"):
        SITES.pheno.compare(
            OBS, [MINE, xpheno.Model("Mine", restated, bounds=BOUNDS, after_day=200)]
        )


def in_a_notebook(factor):
    cell = {"__name__": "__main__", "FACTOR": factor}
    exec("def chill(t): return max(20 - t, 0.0)\ndef rate(tas): return FACTOR * chill(tas)", cell)
    model = xpheno.Model("Cell", cell["rate"], bounds={"c": (1, 900)})
    cell["FACTOR"] = 1000.0  # a later cell
    return xpheno.Parameters(model, c=300)


def test_a_changed_function_is_another_job():
    one, again, two = (SITES.chunk().pheno.senescence(in_a_notebook(f)) for f in (1.0, 1.0, 2.0))
    assert one.senescence.data.name == again.senescence.data.name != two.senescence.data.name
    chill = np.maximum(20 - SITES.tas.sel(site="s4", time="2001")[173:], 0).cumsum()
    for maps, factor in [(one, 1), (two, 2)]:
        assert maps.senescence.sel(site="s4", year=2001) == 174 + np.argmax(
            factor * chill.values >= 300
        )


def test_on_a_cluster_of_other_processes():
    distributed = pytest.importorskip("distributed")
    p, north = in_a_notebook(1.0), OBS[OBS.lat > 0]
    expected = SITES.pheno.senescence(p), SITES.pheno.calibrate(north, MINE, **QUICK).bootstrap(3)
    with distributed.Client(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ):
        xr.testing.assert_equal(SITES.chunk(site=4).pheno.senescence(p).compute(), expected[0])
        assert SITES.pheno.calibrate(north, MINE, **QUICK).bootstrap(3) == expected[1]


def test_files_hold_no_code_and_name_their_model(tmp_path):
    OWN.save(path := tmp_path / "mine.json")
    document = json.loads(path.read_text())
    assert document["format_version"] == 2 and "tasmin <" not in path.read_text()
    with pytest.raises(xpheno.PhenoError, match="needs the model 'Mine'"):
        xpheno.Parameters.load(path)
    assert xpheno.Parameters.load(path, model=MINE) == OWN == pickle.loads(pickle.dumps(OWN))
    with pytest.warns(xpheno.PhenoWarning, match="another 'Mine'"):
        other = xpheno.Model("Mine", restated, bounds=BOUNDS, after_day=180)
        assert xpheno.Parameters.load(path, model=other) != OWN


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "TPMp"}, "is taken"),
        ({"name": "2_D_gC_P"}, "is taken"),
        ({"rate": lambda tasmn: tasmn}, "unknown argument 'tasmn'. Did you mean 'tasmin'"),
        ({"rate": lambda tas: json.dumps(tas)}, "numba cannot compile"),
        ({"rate": lambda tas: tas if tas > 0 else None}, "one number on every path"),
        ({"rate": lambda **fields: 0}, "plain arguments"),
        ({"rate": np.exp}, "must be a function"),
        ({"bounds": {}}, "add it to bounds"),
        ({"bounds": {"c": (1, 2), "k": (0, 1)}}, "Neither rate nor threshold takes k"),
        ({"bounds": {"c": (2, 1)}}, "lowest, highest"),
        ({"bounds": {"c": (1, 2), "tas": (0, 1)}}, "cannot be called"),
        ({"threshold": lambda c: math.exp(c)}, "np.exp"),
        ({"threshold": lambda c, lpi: c * lpi}, "l_base"),
        ({"after_day": 400}, "after_day"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(xpheno.PhenoError, match=message):
        xpheno.Model(**{"name": "X", "rate": lambda tas: tas, "bounds": {"c": (1, 2)}, **arguments})
