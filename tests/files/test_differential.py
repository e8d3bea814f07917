"""Our reader gives the values of `ds.load()`, for seeded draws of layout, opener and operations."""

import dask
import numpy as np
import pytest
import xarray as xr
from synthetic import TPMP, weather

import xpheno
from xpheno import _compat

DATA = weather([44, 47, 50], (2003, 2004), lon=[5, 6, 7, 8])[["tasmin"]]
DATA["tasmin"][250, 1, 2] = np.nan
TYPES = [
    {"dtype": "f4", "_FillValue": 1e20},
    {"dtype": "f4"},
    {"dtype": "f8", "_FillValue": -9999.0},
    {"dtype": "i2", "scale_factor": 0.01, "add_offset": 5.0, "_FillValue": -32000},
]
OPERATIONS = [
    lambda t: t + 1.5,
    lambda t: t.where(t.lat > 45),
    lambda t: t.where(t > 0, 0),
    lambda t: t.isel(lon=slice(None, None, -1)),
    lambda t: t.isel(lat=slice(1, None)) if t.lat.size > 1 else t,
    lambda t: t.isel(time=slice(11, None)),
    lambda t: t.transpose(*t.dims[::-1]),
    lambda t: t.sortby("lon"),
]


def written(folder, random):
    dims = list(random.permutation(list(DATA.tasmin.dims))) if random.random() < 0.4 else [...]
    data = DATA.transpose(*dims)
    steps = {"time": [1, 1, 30, 731], "lat": [2, 3], "lon": [3, 4]}
    chunks = tuple(int(random.choice(steps[dim])) for dim in data.tasmin.dims)
    encoding = dict(TYPES[random.integers(len(TYPES))])
    if random.random() < 0.3:
        options = {"zarr_format": int(random.integers(2, 4))}
        chunks = tuple(
            max(c, 30) if d == "time" else c for d, c in zip(data.tasmin.dims, chunks, strict=True)
        )
        data.to_zarr(
            folder / "in.zarr", encoding={"tasmin": encoding | {"chunks": chunks}}, **options
        )
        return folder / "in.zarr"
    encoding |= {"chunksizes": chunks, "zlib": random.random() < 0.8}
    encoding |= {"shuffle": bool(random.integers(2))}
    unlimited = ["time"] if random.integers(2) else []
    data.to_netcdf(folder / "in.nc", encoding={"tasmin": encoding}, unlimited_dims=unlimited)
    return folder / "in.nc"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(36))
def test_the_fast_reader_equals_load(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("xpheno.chunks.hdf5._SMALL_CHUNK", 1)
    monkeypatch.setattr("xpheno.engine.blocks.SLAB_VALUES", 500)
    random = np.random.default_rng(seed)
    path = written(tmp_path, random)
    openers = [
        xpheno.open_climate,
        xr.open_dataset,
        lambda p: xr.open_dataset(p, chunks={"time": 200}),
    ]
    lazy = openers[seed % 3](path).tasmin
    loaded = xr.load_dataset(path).tasmin
    for operation in random.choice(OPERATIONS, random.integers(4)):
        lazy, loaded = operation(lazy), operation(loaded)
    ours, theirs = (t.assign_attrs(units="degC").to_dataset(name="tasmin") for t in (lazy, loaded))
    with dask.config.set(scheduler="synchronous"):
        np.testing.assert_array_equal(ours.pheno.daily().tasmin, loaded.astype("f4"))
        xr.testing.assert_equal(ours.pheno.senescence(TPMP), theirs.pheno.senescence(TPMP))


def test_hdf5_is_not_called_where_that_was_never_tested(monkeypatch):
    monkeypatch.setattr(_compat.platform, "machine", lambda: "riscv64")
    assert _compat._hdf5_library.__wrapped__() is None


def test_a_file_under_another_driver_is_left_to_xarray(tmp_path):
    import netCDF4

    DATA.to_netcdf(path := tmp_path / "in.nc")
    if not _compat._hdf5_library():
        pytest.skip("HDF5 is not called on this platform or in this version")
    with netCDF4.Dataset(path):
        assert _compat.netcdf4_reads(str(path), path.stat(), True)
    with netCDF4.Dataset(path, diskless=True):
        assert not _compat.netcdf4_reads(str(path), path.stat(), True)
