"""Small datasets with known daily values."""

import numpy as np
import pandas as pd
import xarray as xr

DAYS = pd.date_range("2003-08-01", periods=10)
HOURS = pd.date_range("2003-08-01 01:00", periods=240, freq="h")  # each closes an hour of DAYS
LOW = np.array([7.0, 9, 12, 11, 8, 6, 5, 9, 13, 10])
HIGH = LOW + np.array([8, 9, 12, 6, 7, 11, 10, 9, 8, 12])
RAIN = np.array([4.0, 0, 11, 2.5, 0, 0, 17, 1, 6, 3])
SUN = np.array([210.0, 260, 90, 180, 250, 270, 60, 200, 150, 170])


def series(name, values, units, time=DAYS, **attrs):
    """Two cells with the same values."""
    data = np.repeat(np.asarray(values, "f4")[:, None], 2, axis=1)
    coords = {"time": time, "lat": ("lat", [47.0, 48.0], {"units": "degrees_north"})}
    return xr.Dataset({name: (("time", "lat"), data, {"units": units, **attrs})}, coords)


def merged(*datasets):
    return xr.merge(datasets, join="outer", compat="no_conflicts", combine_attrs="drop_conflicts")


def assert_days(dataset, **expected):
    daily = dataset.pheno.daily()
    daily = daily.rename(valid_time="time") if "valid_time" in daily.dims else daily
    daily = daily.assign_coords(time=daily.time.dt.floor("D")).reindex(time=DAYS)
    for name, values in expected.items():
        got = daily[name].transpose(..., "time")
        np.testing.assert_allclose(got, np.broadcast_to(values, got.shape), 1e-4, 1e-3, True, name)
