"""The tables of quantiles and the weights between grids, against NumPy and pyproj."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from synthetic import POLE

from xpheno.adjustment import quantiles, regridding
from xpheno.cf import Grid


@pytest.mark.filterwarnings("ignore:All-NaN")
@pytest.mark.parametrize(("days", "cells"), [(1, 1), (31, 17), (930, 300)])
def test_tables_and_looking_up_are_those_of_numpy(days, cells):
    random = np.random.default_rng(days)
    values = random.normal(size=(days, cells)).astype("f4")
    values[random.random(values.shape) < 0.1] = np.nan
    values[:, 1:2] = np.nan
    nudges = np.zeros(days, "f4")
    table = quantiles.quantile_table(values, nudges)
    expected = np.nanquantile(values, np.arange(0.01, 1, 0.02), axis=0).T
    np.testing.assert_allclose(table, expected, atol=1e-6)
    if days > 1:
        amounts = random.normal(size=table.shape).astype("f4")
        got = quantiles.look_up_amounts(2 * values, nudges, table, amounts)
        for cell in range(2, cells):
            expected = np.interp(2 * values[:, cell], table[cell], amounts[cell])
            np.testing.assert_allclose(got[:, cell], expected, atol=1e-4)


def plane(**coords):
    return Grid(xr.Dataset(coords=coords), tuple(coords)[:2])


def test_interpolation_is_bilinear_in_the_models_own_projection():
    model = plane(rlat=np.arange(-5, -2, 0.44), rlon=np.arange(-9, -3, 0.44), pole=((), 0, POLE))
    swiss = pyproj.CRS("EPSG:2056")
    metres = {"units": "m"}
    x, y = np.arange(2.5e6, 2.8e6, 7e3), np.arange(1.1e6, 1.25e6, 7e3)
    fine = plane(y=("y", y, metres), x=("x", x, metres), crs=((), 0, swiss.to_cf()))
    values = xr.DataArray(np.random.default_rng(0).normal(size=model.shape), dims=model.dims)
    values = values.assign_coords(rlat=model.dataset.rlat, rlon=model.dataset.rlon)
    to_rotated = pyproj.Transformer.from_crs("EPSG:4326", pyproj.CRS.from_cf(POLE), always_xy=True)
    rlon, rlat = to_rotated.transform(fine.longitude.values, fine.latitude.values)
    expected = values.interp(rlat=xr.Variable(fine.dims, rlat), rlon=xr.Variable(fine.dims, rlon))
    got = regridding.interpolating(fine, model) @ values.values.ravel()
    np.testing.assert_allclose(got, expected.values.ravel(), atol=0.005)


@pytest.mark.parametrize("lon", [np.arange(0, 360, 2), np.r_[0:12:2, 350:360:2], np.r_[-10:12:2]])
def test_interpolation_crosses_the_seam_of_a_grid(lon):
    model = plane(lat=np.arange(54.0, 44, -2), lon=lon.astype(float))
    fine = plane(lat=np.array([48.3, 48.6]), lon=np.arange(-5, 5, 0.3))
    values = model.spread((model.longitude + 180) % 360 - 180 + model.latitude)
    got = regridding.interpolating(fine, model) @ values.ravel()
    np.testing.assert_allclose(got, fine.spread(fine.longitude + fine.latitude).ravel(), atol=0.01)
