"""Small files for the tests of opening."""

import numpy as np
import pandas as pd
import xarray as xr

DIMS = ("time", "lat", "lon")
GRID = {"lat": [48.0, 47.0], "lon": [8.0, 9.0, 10.0]}


def series(start="2001-01-01", steps=6, freq="D", name="tasmin", add=0.0, **attrs):
    """Each value is `add`, plus the number of its step, plus a tenth of that of its cell."""
    values = add + np.arange(steps)[:, None, None] + np.arange(6).reshape(2, 3) / 10
    time = pd.date_range(start, periods=steps, freq=freq)
    variable = DIMS, values.astype("f4"), {"units": "degC", **attrs}
    return xr.Dataset({name: variable}, {"time": time, **GRID})


def bounded(dataset, start, end):
    """With time bounds, in hours from each stamp."""
    hours = np.stack(np.broadcast_arrays(start, end), -1).astype("timedelta64[h]")
    dataset = dataset.assign(time_bnds=(("time", "nv"), dataset.time.values[:, None] + hours))
    dataset.time.attrs["bounds"] = "time_bnds"
    dataset.time.encoding = {"units": "hours since 2001-01-01", "dtype": "f8"}
    return dataset


def write(folder, datasets, **options):
    """From a list, or a mapping of file names."""
    named = (
        datasets if isinstance(datasets, dict) else {f"{n}.nc": d for n, d in enumerate(datasets)}
    )
    for name, dataset in named.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        dataset.to_netcdf(folder / name, **options)
    return folder
