"""A made-up MCD12Q2 in the layouts that AppEEARS gives."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

FILL = 32767


def since_1970(year, doy):
    return (pd.Timestamp(year, 1, 1) - pd.Timestamp(1970, 1, 1)).days + doy - 1


def write_netcdf(path, years, lat, lon, layers, chunks=None):
    """Each layer is (year, lat, lon, cycle)."""
    days = [since_1970(year, 1) - since_1970(2000, 1) for year in years]
    time = ("time", days, {"units": "days since 2000-01-01 00:00:00", "calendar": "julian"})
    ds = xr.Dataset(coords={"time": time, "lat": lat, "lon": lon, "Num_Modes": [0, 1]})
    ds["crs"] = (), np.int8(0), {"grid_mapping_name": "latitude_longitude"}
    for name, values in layers.items():
        attrs = {"units": "none" if "QA" in name else "days since 1-1-1970", "grid_mapping": "crs"}
        ds[name] = ("time", "lat", "lon", "Num_Modes"), values.astype("i2"), attrs
        ds[name].encoding = {"_FillValue": FILL, "zlib": True, "complevel": 1, "chunksizes": chunks}
    ds.to_netcdf(path)
    return path


def write_tiffs(folder, years, y, x, layers, crs):
    import rioxarray  # noqa: F401

    folder.mkdir(exist_ok=True)
    for name, values in layers.items():
        for (at, year), cycle in itertools.product(enumerate(years), (0, 1)):
            band = xr.DataArray(values[at, ..., cycle].astype("i2"), {"y": y, "x": x})
            path = folder / f"MCD12Q2.061_{name}_{cycle}_doy{year}001_aid0001.tif"
            band.rio.write_crs(crs).rio.write_nodata(FILL).rio.to_raster(path)
    return folder


def one_cycle(first):
    return np.stack([first, np.full_like(first, FILL)], -1)
