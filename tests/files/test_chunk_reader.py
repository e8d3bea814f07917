"""Our own chunk reader equals the NetCDF library on generated files, or stands aside."""

import h5py
import netCDF4
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xpheno
from xpheno.chunks import hdf5, netcdf

SIZES = {"time": 11, "lat": 4, "lon": 5}
UNITS = {"time": "days since 2001-01-01", "lat": "degrees_north", "lon": "degrees_east"}
TYPES = st.sampled_from(["<f4", "<f4", ">f4", "<f8", ">f8", "<i2", ">i2", "<i4", "u1"])
generated = settings(max_examples=60, derandomize=True, deadline=None, database=None)


@st.composite
def layouts(draw):
    dims = tuple(draw(st.permutations(list(SIZES))))
    return {
        "dims": dims,
        "chunks": tuple(draw(st.integers(2, SIZES[dim])) for dim in dims),
        "unlimited": draw(st.sets(st.sampled_from(dims), max_size=2)),
        "dtype": np.dtype(draw(TYPES)),
        "deflate": draw(st.sampled_from([True, True, True, False])),
        "shuffle": draw(st.booleans()),
        "checksum": draw(st.sampled_from([False, False, False, True])),
        "window": {dim: slice(draw(st.integers(0, 2)), draw(st.integers(3, 11))) for dim in dims},
    }


def numbered(layout):
    shape = [SIZES[dim] for dim in layout["dims"]]
    return np.arange(1, np.prod(shape) + 1).reshape(shape).astype(layout["dtype"])


def write_with_h5py(path, layout, libver="latest", userblock=0, spare=0):
    most = [None if dim in layout["unlimited"] else SIZES[dim] + spare for dim in layout["dims"]]
    with h5py.File(path, "w", libver=libver, userblock_size=userblock) as file:
        variable = file.create_dataset(
            "tasmin",
            data=numbered(layout),
            chunks=layout["chunks"],
            maxshape=most,
            compression="gzip" if layout["deflate"] else None,
            shuffle=layout["shuffle"],
            fletcher32=layout["checksum"],
        )
        for axis, dim in enumerate(layout["dims"]):
            scale = file.create_dataset(dim, data=np.arange(SIZES[dim], dtype=float))
            scale.attrs["units"] = UNITS[dim]
            scale.make_scale(dim)
            variable.dims[axis].attach_scale(scale)


def assert_reads_as(path, layout, expected):
    tasmin = xpheno.open_climate(path).tasmin
    np.testing.assert_array_equal(tasmin, expected)
    key = tuple(layout["window"][dim] for dim in layout["dims"])
    view = next(iter(tasmin.data.dask.layers[min(tasmin.data.dask.layers)].values())).args[0]
    np.testing.assert_array_equal(view.select(key).read(), expected[key])


@generated
@given(
    layouts(),
    st.sampled_from(["earliest", "latest", "latest"]),
    st.sampled_from([0, 0, 0, 512]),
    st.sampled_from([0, 0, 7]),
)
def test_every_kind_of_chunk_index(tmp_path_factory, layout, libver, userblock, spare):
    path = tmp_path_factory.mktemp("h5") / "in.nc"
    write_with_h5py(path, layout, libver, userblock, spare)
    with netCDF4.Dataset(path) as file:
        np.testing.assert_array_equal(expected := file["tasmin"][:].data, numbered(layout))
    assert_reads_as(path, layout, expected)


@generated
@given(layouts(), st.sampled_from([None, False, 7]), st.booleans(), st.integers(1, 11))
def test_fill_modes_packing_and_unwritten_steps(tmp_path_factory, layout, fill, packed, written):
    path, dims = tmp_path_factory.mktemp("nc") / "in.nc", layout["dims"]
    time, dtype = dims.index("time"), layout["dtype"]
    if written < 11 and (fill is False or dtype.itemsize == 1):
        # Whole chunks: nothing marks the rest of a chunk as unwritten, for the library either.
        written = max(written // layout["chunks"][time], 1) * layout["chunks"][time]
    held = (slice(None),) * time + (slice(written),)
    with netCDF4.Dataset(path, "w") as file:
        for dim, size in SIZES.items():
            file.createDimension(dim, None if dim in layout["unlimited"] else size)
            file.createVariable(dim, "f8", dim)[:] = np.arange(size)
            file[dim].units = UNITS[dim]
        variable = file.createVariable(
            "tasmin",
            dtype,
            dims,
            zlib=layout["deflate"],
            shuffle=layout["shuffle"],
            fletcher32=layout["checksum"],
            chunksizes=layout["chunks"],
            endian="big" if dtype.byteorder == ">" else "native",
            fill_value=fill,
        )
        variable[held] = numbered(layout)[held]
        if packed:
            variable.setncatts({"scale_factor": 0.5, "add_offset": -3.0})
    expected = np.full(numbered(layout).shape, np.nan)
    with netCDF4.Dataset(path) as file:
        expected[held] = np.ma.filled(file["tasmin"][held].astype(float), np.nan)
    assert_reads_as(path, layout, expected)


PLAIN = {
    "dims": tuple(SIZES),
    "chunks": (3, 2, 5),
    "unlimited": {"time"},
    "dtype": np.dtype("<f4"),
    "deflate": True,
    "shuffle": True,
    "checksum": False,
}


@pytest.mark.parametrize(
    ("change", "options", "ours"),
    [
        ({}, {}, True),
        ({}, {"libver": "earliest"}, True),
        ({"unlimited": set(), "dtype": np.dtype(">i2"), "shuffle": False}, {}, True),
        ({"unlimited": {"lat"}}, {}, False),
        ({"checksum": True}, {}, False),
        ({}, {"userblock": 512}, False),
        ({}, {"spare": 3}, False),
    ],
)
def test_which_layouts_we_read_ourselves(tmp_path, monkeypatch, change, options, ours):
    write_with_h5py(path := tmp_path / "in.nc", PLAIN | change, **options)
    with hdf5.opened(str(path)) as root:
        assert bool(hdf5.index_chunks(hdf5.variable_in(root, "tasmin"))) == ours
    if ours:
        monkeypatch.delattr(netcdf.NetCDFVariable, "_read_with_h5py")
    np.testing.assert_array_equal(xpheno.open_climate(path).tasmin, numbered(PLAIN | change))


def test_a_chunk_that_skipped_its_filters(tmp_path):
    write_with_h5py(path := tmp_path / "in.nc", PLAIN)
    expected = numbered(PLAIN)
    expected[3:6, :2] = -5
    with h5py.File(path, "a") as file:
        file["tasmin"].id.write_direct_chunk((3, 0, 0), expected[3:6, :2].tobytes(), 0b11)
    np.testing.assert_array_equal(xpheno.open_climate(path).tasmin, expected)
