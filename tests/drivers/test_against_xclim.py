"""The quantities that xclim has too. docs/drivers.md explains the differences."""

import numpy as np
import pytest
import xarray as xr
from synthetic import weather

indices = pytest.importorskip("xclim.indices", reason="xclim comes with the dev extra")


def test_day_length():
    ds = weather([-55, -30, 0, 47, 55], (2001, 2001))
    theirs = indices.helpers.day_lengths(ds.time, ds.lat.assign_attrs(units="degrees_north"))
    assert abs(ds.pheno.day_length() - theirs).max() < 0.3


def test_saturation_vapour_pressure():
    ds = weather()
    low, high = (
        indices.saturation_vapor_pressure(ds[name], method="sonntag90")
        for name in ("tasmin", "tasmax")
    )
    np.testing.assert_allclose(ds.pheno.vpd(), (high - low) / 2, rtol=0.01)


def kbdi_of_both(ds):
    annual = xr.full_like(ds.lat, 800).assign_attrs(units="mm/year")
    theirs = indices.keetch_byram_drought_index(ds.pr, ds.tasmax, annual) / 0.254
    return ds.pheno.kbdi(annual_rainfall=800), theirs.transpose(*ds.pr.dims)


def test_standard_kbdi_dries_alike():
    ds = weather([20, 25]).sel(time=slice("2001-05", "2001-09"))
    ours, theirs = kbdi_of_both(ds.assign(pr=xr.zeros_like(ds.pr)))
    assert ours.max() > 700
    np.testing.assert_allclose(ours, theirs, rtol=0.004)


def test_standard_kbdi_with_rain():
    ours, theirs = kbdi_of_both(weather([30, 38, 47]))
    assert 0 < (ours - theirs).mean() < 6  # of 800
    assert abs(ours - theirs).max() < 15
