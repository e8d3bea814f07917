"""Maps with dates that a test chooses."""

import numpy as np
import xarray as xr


def maps_of(dates, dims=("year", "site"), **coords):
    """−1 stands for not reached, and NaN for missing input. The years start in 2001."""
    dates = xr.DataArray(np.array(dates, "float32"), dims=dims)
    status = xr.where(dates > 0, 0, xr.where(dates == -1, 1, 2)).astype("int8")
    status.attrs = {
        "long_name": "status",
        "flag_values": np.arange(3, dtype="int8"),
        "flag_meanings": "ok not_reached missing_input",
    }
    years = {"year": 2001 + np.arange(dates.sizes["year"], dtype="int32")}
    return xr.Dataset({"senescence": dates.where(dates > 0), "status": status}, {**years, **coords})


def random_maps(years=6, seed=0, **axes):
    """Whole days from 260 to 299, on the given axes."""
    shape = [years, *map(len, axes.values())]
    return maps_of(np.random.default_rng(seed).integers(260, 300, shape), ("year", *axes), **axes)
