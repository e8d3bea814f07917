"""Whatever is done to a lazy dataset, the dates are those of its values; and few days are read."""

import os
import pickle

import dask
import netCDF4
import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import TPMP, chunks_read

import xpheno
from xpheno import _compat
from xpheno.chunks import Formulas, formulas, is_read_by_day, xarray_backends, zarr_chunks
from xpheno.export.graph_fingerprint import GraphFingerprint

RANDOM = np.random.default_rng(0)
TIME = xr.date_range("2003-01-01", "2004-12-31")
SEASON = 8 - 9 * np.cos(2 * np.pi * (TIME.day_of_year.to_numpy() / 365 - 0.05))
VALUES = (SEASON[:, None, None] + RANDOM.normal(0, 4, (TIME.size, 4, 4))).astype("f4")
VALUES[250, 1, 2] = np.nan
DATA = xr.Dataset(
    {"tasmin": (("time", "lat", "lon"), VALUES, {"units": "degC"})},
    {"time": TIME, "lat": [55.0, 50.0, 45.0, 40.0], "lon": [0.0, 5.0, 10.0, 15.0]},
)
DAYS = {"zlib": True, "chunksizes": (1, 4, 4), "_FillValue": 1e20}
PACKED = {"dtype": "i2", "scale_factor": 0.01, "add_offset": 5.0, "_FillValue": -32000}
YEARS = {"chunks": {"time": 200}}


@pytest.fixture(autouse=True)
def slabs_of_eight_days(monkeypatch):
    monkeypatch.setattr("xpheno.engine.blocks.SLAB_VALUES", 1)
    monkeypatch.setattr("xpheno.chunks.hdf5._SMALL_CHUNK", 1)
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    root = tmp_path_factory.mktemp("routes")
    for year, part in DATA.groupby("time.year"):
        part.to_netcdf(root / f"days{year}.nc", encoding={"tasmin": DAYS})
    DATA.to_netcdf(root / "packed.nc", encoding={"tasmin": DAYS | PACKED})
    DATA.to_netcdf(root / "series.nc", encoding={"tasmin": DAYS | {"chunksizes": (731, 2, 3)}})
    DATA.to_netcdf(root / "classic.nc", engine="scipy")
    DATA.to_zarr(root / "in.zarr", zarr_format=2, encoding={"tasmin": {"chunks": (90, 3, 4)}})
    return root


OPENED = {
    "by xpheno": lambda root: xpheno.open_climate(root / "days*.nc"),
    "two files": lambda root: xr.open_mfdataset(sorted(root.glob("days*.nc")), **YEARS),
    "day by day": lambda root: (
        xr.open_dataset(root / "packed.nc").isel(time=slice(170, 330)).chunk(time=1, lat=3)
    ),
    "packed": lambda root: xr.open_dataset(root / "packed.nc", inline_array=True, **YEARS),
    "cut first": lambda root: (
        xr.open_dataset(root / "packed.nc").isel(lat=slice(None, None, -1)).chunk(time=300, lon=2)
    ),
    "series": lambda root: xr.open_dataset(root / "series.nc", chunks={}),
    "classic": lambda root: xr.open_dataset(root / "classic.nc", engine="scipy", **YEARS),
    "zarr": lambda root: xr.open_zarr(root / "in.zarr"),
}
FOLLOWED = {
    "warmer": lambda t: t + 2,
    "double precision": lambda t: t * np.float64(1.1),
    "by latitude": lambda t: t - t.lat / 20,
    "a map first": lambda t: t.lon / 10 + t,
    "by month": lambda t: t + t.time.dt.month / 4,
    "mask": lambda t: t.where(t.lat + t.lon > 47),
    "cropping mask": lambda t: t.where(t.lon != t.lon[-1] + (t.lon.size == 1), drop=True),
    "mask in time": lambda t: t.where((t.time.dt.dayofyear != 240) | (t.lon > 0)),
    "mask of a day": lambda t: t.where(t.isel(time=3, drop=True) > -2),
    "mask of a mean": lambda t: t.where(t.max("time") > 25),
    "mask of itself": lambda t: t.where(t > 3, t / 2),
    "filled": lambda t: t.fillna(4),
    "clipped": lambda t: np.maximum(t.clip(max=14), -1),
    "rounded": lambda t: t.round(1),
    "whole degrees": lambda t: t.fillna(0).astype("i2"),
    "transposed": lambda t: t.transpose(*t.dims[1:], t.dims[0]),
    "flipped": lambda t: t.isel(lat=slice(None, None, -1)),
    "thinned": lambda t: t.isel(lon=slice(None, None, 2)),
    "sorted": lambda t: t.sortby("lat"),
    "later": lambda t: t.isel(time=slice(7, None)),
    "without a day": lambda t: t.drop_isel(time=20),
    "rechunked": lambda t: t.chunk(time=500),
    "spliced": lambda t: xr.concat(
        [t.isel(time=slice(cut := t.time.size // 3)), t.isel(time=slice(cut, None)) + 3], "time"
    ),
}
OTHERS = {
    "running mean": lambda t: t.rolling(time=3, min_periods=1).max(),
    "shifted": lambda t: t.shift(time=5),
    "a user's function": lambda t: t.copy(
        data=t.data.map_blocks(lambda b: b - np.nan_to_num(b).std() / 9) if t.chunks else t.data
    ),
    "tiled": lambda t: t.chunk(lat=1),
    "backwards": lambda t: t.isel(time=slice(None, None, -1)),
    "optimised": lambda t: dask.optimize(t)[0],
    "persisted": lambda t: t.persist(),
}
EDITS = FOLLOWED | OTHERS


def dates(tasmin):
    dataset = tasmin.assign_attrs(units="degC").to_dataset(name="tasmin")
    return dataset.pheno.senescence(TPMP)


def assert_dates_of_its_values(tasmin):
    found, expected = dates(tasmin).compute(), dates(tasmin.compute())
    xr.testing.assert_equal(found, expected)


@pytest.fixture
def inflated(monkeypatch):
    """An entry for each chunk that our own reader takes."""
    return chunks_read(monkeypatch)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(list(OPENED)), st.lists(st.sampled_from(list(EDITS)), max_size=4))
def test_any_chain_of_edits_gives_the_dates_of_its_values(root, opened, edits):
    tasmin = OPENED[opened](root).tasmin
    for edit in edits:
        tasmin = EDITS[edit](tasmin)
    assert_dates_of_its_values(tasmin)


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(["by xpheno", "two files", "packed", "cut first", "classic"]),
    st.lists(st.sampled_from(list(FOLLOWED)), min_size=1, max_size=4),
    st.randoms(use_true_random=False),
)
def test_any_part_of_a_formula_is_that_part_of_dask_s_chunk(root, opened, edits, random):
    tasmin = OPENED[opened](root).tasmin
    for edit in edits:
        tasmin = FOLLOWED[edit](tasmin)
    array = tasmin.data
    at = tuple(map(random.randrange, array.numblocks))

    def computed(chunk):
        if isinstance(chunk, tuple):
            return dask.get(dict(array.dask), chunk)
        return formulas.whole_chunk(chunk.operations, list(map(computed, chunk.given)))

    if formula := Formulas(array, tasmin.get_axis_num("time")).in_slabs((array.name, *at)):
        expected = computed((array.name, *at))
        chunk = formulas.unread_chunk(formula.operations, list(map(computed, formula.given)))
        key = tuple(slice(*sorted(random.sample(range(n + 1), 2))) for n in expected.shape)
        assert chunk.shape == expected.shape
        np.testing.assert_array_equal(chunk[key], expected[key], strict=True)


@pytest.mark.parametrize("opened", ["by xpheno", "two files"])
@pytest.mark.parametrize("edit", FOLLOWED)
def test_only_the_autumn_is_read(root, opened, edit, inflated):
    tasmin = FOLLOWED[edit](OPENED[opened](root).tasmin)
    assert is_read_by_day(tasmin.data, tasmin.get_axis_num("time"))
    found = dates(tasmin).compute()
    whole_record = TIME.size * (edit == "mask of a mean" and opened == "by xpheno")
    assert 2 * 40 < len(inflated) - whole_record < 2 * 200
    xr.testing.assert_equal(found, dates(tasmin.compute()))


@pytest.mark.parametrize("edit", FOLLOWED)
def test_single_days_are_joined_only_where_they_are_treated_alike(root, edit):
    tasmin = FOLLOWED[edit](OPENED["day by day"](root).tasmin.isel(lat=slice(3), time=slice(120)))
    loaded = FOLLOWED[edit](
        OPENED["day by day"](root).tasmin.isel(lat=slice(3), time=slice(120)).load()
    )
    found, expected = (
        t.assign_attrs(units="degC").to_dataset(name="tasmin").pheno.daily()
        for t in (tasmin, loaded)
    )
    xr.testing.assert_equal(found.compute(), expected.compute())


def test_open_mfdataset_with_its_defaults(root, inflated, monkeypatch):
    reads, read = [], xarray_backends._from_netcdf
    monkeypatch.setattr(xarray_backends, "_from_netcdf", lambda *a: reads.append(a) or read(*a))
    tasmin = xr.open_mfdataset(sorted(root.glob("days*.nc"))).tasmin
    xr.testing.assert_equal(dates(tasmin).compute(), dates(DATA.tasmin))
    assert 2 * 40 < len(inflated) < 2 * 200 and len(reads) < len(inflated) / 4


@pytest.mark.parametrize("edit", ["a user's function", "running mean", "tiled"])
def test_other_steps_are_left_to_dask(root, edit):
    assert not is_read_by_day(OTHERS[edit](OPENED["two files"](root).tasmin).data, 0)


@pytest.mark.parametrize("engine", ["netcdf4", "h5netcdf"])
@pytest.mark.parametrize(("file", "by_day"), [("packed.nc", True), ("series.nc", False)])
def test_long_series_are_not_read_day_by_day(root, engine, file, by_day):
    pytest.importorskip({"netcdf4": "netCDF4"}.get(engine, engine))
    with xr.open_dataset(root / file, engine=engine, chunks={"time": -1}) as opened:
        assert is_read_by_day(opened.tasmin.data, 0) == by_day
        assert_dates_of_its_values(opened.tasmin)


def test_a_variable_is_not_read_again_for_each_tile_of_another(root, inflated):
    whole, tiled = (OPENED[opened](root).tasmin for opened in ("two files", "zarr"))
    both = xr.Dataset({"tasmin": whole, "tasmax": tiled.chunk(time=-1, lat=1)})
    np.testing.assert_array_equal(both.pheno.daily().tas, VALUES)
    assert len(inflated) == TIME.size


@pytest.mark.parametrize("chunks", [{"time": 200}, None])
@pytest.mark.parametrize("old_file", ["replaced", "moved away"])
def test_an_open_file_whose_path_has_gone_to_another(tmp_path, chunks, old_file):
    changed = DATA.copy(deep=True)
    changed.tasmin[:330] -= 8
    DATA.to_netcdf(path := tmp_path / "in.nc", encoding={"tasmin": DAYS})
    changed.to_netcdf(tmp_path / "new.nc", encoding={"tasmin": DAYS})
    with xr.open_dataset(path, chunks=chunks) as before:
        if old_file == "moved away":
            os.replace(path, tmp_path / "old.nc")
        os.replace(tmp_path / "new.nc", path)
        with xr.open_dataset(path, chunks=chunks) as after:
            found = [dates(opened.tasmin).compute() for opened in (before, after)]
    xr.testing.assert_equal(found[0], dates(DATA.tasmin))
    xr.testing.assert_equal(found[1], dates(changed.tasmin))
    assert not found[0].equals(found[1])


def test_values_that_a_writer_has_not_flushed(tmp_path):
    DATA.to_netcdf(path := tmp_path / "in.nc", encoding={"tasmin": DAYS})
    with netCDF4.Dataset(path, "a") as writer, xr.open_dataset(path, **YEARS) as opened:
        writer["tasmin"][230:260] = -10
        assert_dates_of_its_values(opened.tasmin)


def test_attributes_corrected_after_opening(root):
    raw = xr.open_dataset(root / "packed.nc", decode_cf=False)
    raw.tasmin.attrs["add_offset"] = 1.0
    assert_dates_of_its_values(xr.decode_cf(raw).chunk(time=200).tasmin)


@pytest.mark.parametrize("opened", ["by xpheno", "two files", "series", "zarr"])
def test_a_job_is_recognised_and_its_inputs_are_known(root, opened):
    def evidence(warming):
        tasmin = OPENED[opened](root).tasmin.drop_encoding()
        tasmin = FOLLOWED["mask"](tasmin + np.array(warming)) if warming else tasmin
        return GraphFingerprint(dates(tasmin).drop_encoding())

    for warming in (0, 2.0):
        first, second, other = map(evidence, (warming, warming, warming + 1e-12))
        assert first.steps == second.steps != other.steps and not first.doubts
        assert first.states() and all(path.startswith(str(root)) for path in first.states())


def test_tasks_travel_to_other_processes(root):
    tasmin = FOLLOWED["mask of a day"](OPENED["two files"](root).tasmin + 2)
    sent = pickle.loads(pickle.dumps(dates(tasmin)))
    xr.testing.assert_equal(sent.compute(), dates(tasmin.compute()))


@pytest.mark.parametrize("gone", ["private", "_wrappers", "_hdf5_library"])
def test_without_private_names_xarray_reads(root, monkeypatch, inflated, gone):
    stand_ins = {"_wrappers": lambda lazy: [None]}
    monkeypatch.setattr(_compat, gone, stand_ins.get(gone, lambda *_: None))
    assert_dates_of_its_values(OPENED["two files"](root).tasmin + 2)
    assert not inflated


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(
        [(2, "C", "auto"), (2, "F", "auto"), (2, "C", None), (3, None, "auto"), (3, None, "blosc")]
    ),
    st.sampled_from(["<f4", ">f4", "<i2", "u1", "<f8"]),
    st.tuples(*[st.integers(1, 6)] * 2),
    st.randoms(use_true_random=False),
)
def test_zarr_chunks_are_read_as_zarr_reads_them(tmp_path_factory, layout, dtype, chunks, random):
    version, order, codec = layout
    array = zarr.create_array(
        tmp_path_factory.mktemp("store"),
        shape=(7, 5),
        chunks=chunks,
        dtype=dtype,
        zarr_format=version,
        order=order,
        fill_value=9,
        compressors=zarr.codecs.BloscCodec() if codec == "blosc" else codec,
    )
    array[:4] = np.arange(20).reshape(4, 5)
    key = tuple(slice(*sorted(random.sample(range(n + 1), 2))) for n in array.shape)
    found = zarr_chunks.read(array, key)
    if found is not None or (order != "F" and codec and dtype[0] == "<"):
        np.testing.assert_array_equal(found, array[key], strict=True)


def test_a_zarr_chunk_of_another_size_is_an_error(tmp_path):
    store = tmp_path / "in.zarr"
    DATA.to_zarr(store, zarr_format=2, encoding={"tasmin": {"chunks": (90, 4, 4)}})
    (store / "tasmin" / "2.0.0").write_bytes((store / "lat" / "0").read_bytes())
    with pytest.raises(xpheno.PhenoError, match="cannot be read"):
        xpheno.open_climate(store).load()
