"""Two arrays share their tasks only if they hold the same values."""

import io
import os

import numpy as np
import pytest
import xarray as xr
from small_files import series, write

import xpheno
from xpheno import _compat
from xpheno.cf import TimeAxis
from xpheno.chunks.chunking import stream_variable
from xpheno.chunks.graphs import trace
from xpheno.paths.states import state_of

DATA = series()


def streamed(dataset):
    return stream_variable("tasmin", dataset.variables["tasmin"], TimeAxis(dataset, "time"))


def assert_differ_by(first, second, difference):
    np.testing.assert_allclose(
        np.asarray(streamed(second) - streamed(first)), difference, atol=1e-3
    )


@pytest.fixture(params=["netcdf4", "scipy", "zarr"])
def reopen(request, tmp_path):
    path = tmp_path / "in"
    DATA.to_zarr(path, zarr_format=2) if request.param == "zarr" else DATA.to_netcdf(
        path, engine=request.param
    )
    return lambda **options: xr.open_dataset(path, engine=request.param, **options)


def test_one_file_opened_twice_is_read_once(reopen, tmp_path):
    array = streamed(reopen())
    assert array.name == streamed(reopen()).name
    (task,) = (task for key, task in array.dask.items() if key[0].startswith("open-"))
    assert list(task.args[0].sources()) == [str(tmp_path / "in")]
    assert_differ_by(reopen().isel(lat=[0]), reopen().isel(lat=[1]), 0.3)


def test_values_edited_in_place(reopen):
    edited = reopen()
    edited.tasmin[0] += 5
    assert_differ_by(reopen(), edited, np.broadcast_to(np.eye(6)[0, :, None, None] * 5, (6, 2, 3)))


def test_values_decoded_by_corrected_attributes(reopen):
    runs = [reopen(decode_cf=False) for _ in range(2)]
    runs[0].tasmin.attrs["add_offset"], runs[1].tasmin.attrs["add_offset"] = 1.0, 3.0
    assert_differ_by(*map(xr.decode_cf, runs), 2)


def test_one_path_that_held_two_files(tmp_path):
    before = xr.open_dataset(write(tmp_path, [DATA]) / "0.nc")
    os.replace(write(tmp_path / "new", [DATA + 4]) / "0.nc", tmp_path / "0.nc")
    assert_differ_by(before, xr.open_dataset(tmp_path / "0.nc"), 4)


def test_files_in_memory_are_never_copied_to_be_named(monkeypatch):
    runs = [
        xr.open_dataset(io.BytesIO((DATA + add).to_netcdf(engine="scipy")), engine="scipy")
        for add in (0, 2)
    ]
    copies = []
    monkeypatch.setattr(xr.backends.ScipyDataStore, "__reduce_ex__", copies.append, raising=False)
    assert_differ_by(*runs, 2)
    assert not copies


def test_a_file_that_changes_after_opening_is_not_read(tmp_path):
    ds = xpheno.open_climate(write(tmp_path, [DATA]))
    view = trace(ds.tasmin.data, (ds.tasmin.data.name, 0, 0, 0))
    assert view.sources() == {str(tmp_path / "0.nc"): state_of(str(tmp_path / "0.nc"))}
    write(tmp_path, [series("2002", steps=9)])
    with pytest.raises(xpheno.PhenoError, match="changed or removed since"):
        ds.load()


def test_a_store_is_named_by_its_chunks(tmp_path):
    DATA.to_zarr(store := tmp_path / "in.zarr", zarr_format=2)
    names = [xpheno.open_climate(store).tasmin.data.name for _ in range(2)]
    (store / "tasmin" / "0.0.0").unlink()
    assert names[0] == names[1] != xpheno.open_climate(store).tasmin.data.name


def test_reading_without_xarray_s_private_names(tmp_path, monkeypatch):
    packing = {"dtype": "i2", "scale_factor": 0.1, "_FillValue": -1, "zlib": True}
    write(tmp_path, [DATA.where(DATA.lon < 10)], encoding={"tasmin": packing})
    expected, lock = xr.load_dataset(tmp_path / "0.nc"), _compat.netcdf_lock()
    monkeypatch.setattr(_compat, "private", lambda module, name: None)
    monkeypatch.setattr(_compat, "_wrappers", lambda variable: [None])
    assert _compat.netcdf_lock.__wrapped__() is lock
    xr.testing.assert_equal(xpheno.open_climate(tmp_path), expected)
    unread = xr.open_dataset(tmp_path / "0.nc")
    assert streamed(unread).name != streamed(unread).name
    np.testing.assert_array_equal(streamed(unread), expected.tasmin)
