"""A difference in height is corrected once: never lost, and never counted twice."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from synthetic import weather

import xpheno

pytestmark = pytest.mark.filterwarnings("ignore:The adjustment is trained on only")
VALLEY = weather([46, 47], (2001, 2006), lon=[7, 8])[["tas"]]
VALLEY["orog"] = ("lat", "lon"), np.full((2, 2), 500.0), {"units": "m"}
SITES = pd.DataFrame({"site": ["a", "b"], "lat": [46.1, 47], "lon": [7, 8], "elevation": 1300})
PLAIN = xpheno.Parameters("CDD", t_base=20, c=400, temperature="tas")


def colder(ds, kelvin):
    return ds.assign(tas=ds.tas.copy(data=ds.tas.values - np.float32(kelvin)))


def dates(ds, parameters=PLAIN):
    return ds.pheno.senescence(parameters).senescence.transpose(..., "year", "site").values


MOUNTAIN = dates(colder(VALLEY, 5.2).pheno.at_sites(SITES))


@pytest.fixture(scope="module")
def fitted():
    rows = SITES.merge(pd.DataFrame({"year": range(2001, 2007)}), "cross")
    records = rows.assign(doy=MOUNTAIN.T.ravel())
    options = {"temperature": "tas", "bounds": {"t_base": 20, "c": (399.9, 400.1)}}
    return records, VALLEY.pheno.calibrate(records, "CDD", lapse_rate=6.5, **options).parameters


def test_at_sites_corrects_in_the_variables_own_units():
    fahrenheit = VALLEY.assign(tas=(VALLEY.tas * 1.8 + 32).assign_attrs(units="degF"))
    for ds in (VALLEY, fahrenheit.chunk(time=365)):
        got = ds.pheno.at_sites(SITES, lapse_rate=6.5)
        np.testing.assert_array_equal(dates(got), MOUNTAIN)
        assert got.orog.values.tolist() == [1300, 1300]


def test_a_fitted_rate_is_applied_once(fitted):
    records, parameters = fitted
    for rate in (None, 6.5):
        at_sites = VALLEY.pheno.at_sites(SITES, lapse_rate=rate)
        np.testing.assert_array_equal(dates(at_sites, parameters), MOUNTAIN)
        assert abs(at_sites.pheno.evaluate(records, parameters).scores["bias"].item()) < 0.2
    assert VALLEY.pheno.evaluate(records, parameters, lapse_rate=0).scores["bias"].item() > 15


def test_each_set_of_a_list_has_its_own_rate(fitted):
    at_sites = VALLEY.pheno.at_sites(SITES)
    expected = [MOUNTAIN, dates(at_sites), MOUNTAIN]
    np.testing.assert_array_equal(dates(at_sites, [fitted[1], PLAIN, fitted[1]]), expected)


def test_a_rate_that_cannot_be_applied_is_named(fitted):
    records, parameters = fitted
    for ds, sites in [(VALLEY.drop_vars("orog"), SITES), (VALLEY, SITES.drop(columns="elevation"))]:
        with pytest.warns(xpheno.PhenoWarning, match="lapse rate of 6.5"):
            ds.pheno.at_sites(sites).pheno.senescence(parameters)
        with pytest.warns(xpheno.PhenoWarning, match="lapse rate of 6.5"):
            ds.pheno.evaluate(records[[*sites, "year", "doy"]], parameters)
        with pytest.raises(xpheno.PhenoError, match="elevation"):
            ds.pheno.at_sites(sites, lapse_rate=6.5)
    with pytest.warns(xpheno.PhenoWarning, match="height is missing: b"):
        VALLEY.pheno.at_sites(SITES.assign(elevation=[1300, np.nan]), lapse_rate=6.5)


def test_an_adjusted_run_has_the_height_of_the_observations_and_its_own_cell(fitted):
    observed = colder(VALLEY, 2.6).assign(orog=VALLEY.orog + 400)
    observed = observed.assign_coords(lat=[46.1, 47.1])
    own = VALLEY.pheno.at_sites(SITES)
    stations = observed.pheno.at_sites(SITES)
    for model, weather_at in [(VALLEY, stations), (own, stations), (VALLEY, observed)]:
        got = model.pheno.adjust(weather_at, (2001, 2006), method="shift").pheno.at_sites(SITES)
        assert got.orog.values.tolist() == [900, 900]
        xr.testing.assert_allclose(got.distance.variable, own.distance.variable)
        np.testing.assert_array_equal(dates(got, fitted[1]), MOUNTAIN)
    assert "orog" not in VALLEY.pheno.adjust(stations.drop_vars("orog"), (2001, 2006))
