"""Solstice against its equations, and the shift of anchored sets."""

import numpy as np
import pytest
import reference
import xarray as xr
from synthetic import SOLSTICE, TPMP, weather

import xpheno

REFERENCE = (2002, 2005)
RAW = xpheno.Parameters("Solstice", **SOLSTICE.values)


@pytest.mark.parametrize(("calendar", "b2"), [("standard", 0), ("360_day", 0), ("noleap", 0.05)])
def test_solstice_against_a_plain_reading(calendar, b2):
    ds = weather([-50, -42, 44, 47, 52, 60], (2001, 2007), calendar)[["tas"]]
    p = xpheno.Parameters("Solstice2", b2=b2, **RAW.values) if b2 else RAW
    maps = ds.pheno.senescence(p, reference=REFERENCE)
    drivers = ds.pheno.seasonal_drivers(
        "early_temperature_anomaly", reference=REFERENCE, temperature="tas"
    )
    for site in ds.site.values:
        years = {y: v for y, v in reference.years_of(ds.sel(site=site)).items() if y > 2001}
        early = {y: v.weather["tas"][abs(v.position - 131.5) < 41].mean() for y, v in years.items()}
        late = {y: v.weather["tas"][227:273].mean() for y, v in years.items()}
        for y, year in years.items():
            later = late[y] - np.mean([late[k] for k in range(2002, 2006)])
            anomaly = early[y] - np.mean([early[k] for k in range(2002, 2006)])
            counts = (year.position > 173) & (year.hours < 13.4)
            sums = year.weight * np.cumsum(counts * np.maximum(25 - year.weather["tas"], 0))
            expected = year.dates[sums >= 480 * np.exp(-0.08 * anomaly + b2 * later)][0]
            assert maps.senescence.sel(site=site, year=y) == expected
            assert drivers.early_temperature_anomaly.sel(site=site, year=y) == pytest.approx(
                anomaly, abs=1e-4
            )


@pytest.mark.parametrize("chunks", [None, {"site": 2, "time": 400}])
def test_an_anchored_set_is_shifted_to_the_mean_date(chunks):
    ds = weather([-45, 44, 47, 52, 55], (2001, 2009))[["tas", "tasmin"]]
    ds = ds.chunk(chunks) if chunks else ds
    wanted = xr.DataArray([101.5, 270.25, 300, 362, np.nan], ds.site.coords)
    raw = ds.pheno.senescence([SOLSTICE, TPMP], reference=REFERENCE).sel(year=slice(2002, 2009))
    maps = ds.assign(mean_senescence=wanted).pheno.senescence([SOLSTICE, TPMP], reference=REFERENCE)
    maps = maps.sel(year=raw.year)
    dates = maps.senescence[0]
    np.testing.assert_allclose(dates.sel(year=slice(*REFERENCE)).mean("year"), wanted, atol=1e-4)
    np.testing.assert_allclose((dates - raw.senescence[0]).std("year")[:4], 0, atol=1e-4)
    assert (maps.status[0, :, 4] == 2).all()
    xr.testing.assert_equal(maps.senescence[1], raw.senescence[1])
    xr.testing.assert_equal(
        raw.senescence[0].variable,
        ds.pheno.senescence(RAW, reference=REFERENCE).senescence.sel(year=raw.year).variable,
    )


def test_a_southern_date_may_be_shifted_across_new_year():
    ds, p = weather([-45], (2001, 2006)), xpheno.Parameters("TPMp", anchored=True, **TPMP.values)
    raw, maps = (
        d.pheno.senescence(p, reference=REFERENCE) for d in (ds, ds.assign(mean_senescence=1))
    )
    assert maps.senescence.max() > 360
    np.testing.assert_allclose(
        *(m.pheno.change((2002, 2003), (2004, 2006)).change for m in (maps, raw)), atol=1e-4
    )


def test_the_shift_needs_reference_years():
    with pytest.raises(xpheno.PhenoError, match="reference="):
        weather().assign(mean_senescence=280).pheno.senescence(
            xpheno.Parameters("TPMp", anchored=True, **TPMP.values)
        )
