"""Writing Zarr: whole, resumable, and never at the cost of something else."""
# ruff: noqa: F811

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import fsspec
import numpy as np
import pytest
import xarray as xr
from synthetic import DP3, TPMP, counting, rotated, weather, with_inputs
from writing import failing_writes, target  # noqa: F401

import xpheno

GRID = rotated(weather([1, 2, 3], (2001, 2006), "noleap", lon=range(4)))
OTHER = xpheno.Parameters("CDD", t_base=40, c=900)


def opened(path):
    return xr.open_zarr(str(path)).load()


def assert_not_a_result(path):
    for place in (path, f"{path}.partial", f"{path}.partial/store"):
        with pytest.raises((FileNotFoundError, ValueError)):
            xr.open_zarr(str(place), consolidated=False)


def files_of(path):
    return {file.relative_to(path): file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("zarr_format", [2, 3])
@pytest.mark.parametrize("lazy", [True, False])
def test_round_trip(target, zarr_format, lazy):
    maps = (GRID.chunk(time=365, rlat=2) if lazy else GRID).pheno.senescence([TPMP, OTHER])
    maps.pheno.to_zarr(target, zarr_format=zarr_format)
    got = opened(target)
    xr.testing.assert_equal(got, maps)
    assert got.senescence.attrs["grid_mapping"] == "rotated_pole" and got.lat.ndim == 2
    assert got.rotated_pole.attrs["grid_north_pole_latitude"] == 39.25
    assert json.loads(got.attrs["parameters"])[0]["values"] == TPMP.values
    assert got.attrs["xpheno_version"] == xpheno.__version__ and got.status.dtype == np.int8
    filesystem, path = fsspec.url_to_fs(str(target))
    assert not filesystem.exists(f"{path}.partial")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_plain_xarray_writers_and_inherited_encoding(tmp_path):
    packing = {
        "dtype": "int16",
        "scale_factor": 0.01,
        "_FillValue": -32767,
        "zlib": True,
        "chunksizes": (7, 2, 3),
    }
    with_inputs(weather(lon=range(4))).to_netcdf(tmp_path / "in.nc", encoding={"tasmin": packing})
    ds = xr.open_dataset(tmp_path / "in.nc").chunk(time=400, lon=(1, 3))
    maps = ds.pheno.senescence([TPMP, DP3], details=True)
    for number, result in enumerate(
        [maps, maps.pheno.change((2001, 2002), (2003, 2004)), ds.pheno.daily()]
    ):
        result.to_zarr(tmp_path / f"{number}.zarr")
        result.to_netcdf(tmp_path / f"{number}.nc")
        result.pheno.to_zarr(tmp_path / f"{number}-own.zarr")
        for name in (f"{number}.zarr", f"{number}.nc", f"{number}-own.zarr"):
            xr.testing.assert_equal(xr.load_dataset(tmp_path / name), result.compute())


def test_a_store_is_replaced_only_when_told_and_only_by_a_whole_one(target, failing_writes):
    old, new = GRID.pheno.senescence(OTHER), GRID.chunk(time=365).pheno.senescence(TPMP)
    old.pheno.to_zarr(target)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        new.pheno.to_zarr(target)
    with pytest.raises(OSError, match="No space"):
        new.pheno.to_zarr(target, overwrite=True)
    xr.testing.assert_equal(opened(target), old)
    failing_writes[0] = 7
    new.pheno.to_zarr(target, overwrite=True)
    xr.testing.assert_equal(opened(target), new)


@pytest.mark.parametrize(
    "own", ["out.zarr", "out.zarr/thesis.tex", "out.zarr.partial/notes.txt", "in a store"]
)
def test_other_files_are_never_deleted(tmp_path, own):
    maps = GRID.pheno.senescence(TPMP)
    if own == "in a store":
        maps.pheno.to_zarr(tmp_path / "out.zarr")
        own = "out.zarr/notes.txt"
    (tmp_path / own).parent.mkdir(exist_ok=True)
    (tmp_path / own).write_text("precious")
    with pytest.raises(FileExistsError):
        maps.pheno.to_zarr(tmp_path / "out.zarr", overwrite=True)
    assert (tmp_path / own).read_text() == "precious"


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_failed_write_resumes_with_only_what_is_missing(target, failing_writes, zarr_format):
    reads = []
    ds = counting(GRID.chunk(time=365), reads)
    with pytest.raises(OSError, match="No space"):
        ds.pheno.senescence(TPMP).pheno.to_zarr(target, zarr_format=zarr_format)
    assert_not_a_result(target)
    failing_writes[0] = 99
    warmer = GRID.assign(tasmin=GRID.tasmin.copy(data=GRID.tasmin.values + 1)).chunk(time=365)
    for other in (ds.pheno.senescence(OTHER), warmer.pheno.senescence(TPMP)):
        with pytest.raises(FileExistsError, match="other inputs or parameters"):
            other.pheno.to_zarr(target, zarr_format=zarr_format)
    reads.clear()
    ds.pheno.senescence(TPMP).pheno.to_zarr(target, zarr_format=zarr_format)
    assert len(reads) == 4
    xr.testing.assert_equal(opened(target), GRID.pheno.senescence(TPMP))


def test_an_input_file_that_changed_is_not_mixed_in(tmp_path, failing_writes):
    GRID.to_netcdf(source := tmp_path / "in.nc")
    with pytest.raises(OSError, match="No space"):
        xpheno.open_climate(source).pheno.senescence(TPMP).pheno.to_zarr(tmp_path / "out.zarr")
    GRID.assign(tasmin=GRID.tas).to_netcdf(source)
    with pytest.raises(FileExistsError, match="other inputs"):
        xpheno.open_climate(source).pheno.senescence(TPMP).pheno.to_zarr(tmp_path / "out.zarr")


def test_a_kill_between_the_two_renames_loses_nothing(tmp_path, monkeypatch):
    old, new, path = (
        GRID.pheno.senescence(OTHER),
        GRID.pheno.senescence(TPMP),
        tmp_path / "out.zarr",
    )
    old.pheno.to_zarr(path)
    replace = os.replace
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(
            os, "replace", lambda a, b: sys.exit() if str(a).endswith("store") else replace(a, b)
        )
        new.pheno.to_zarr(path, overwrite=True)
    with pytest.raises(FileExistsError):
        new.pheno.to_zarr(path)
    xr.testing.assert_equal(opened(path), old)


_RUN = """
import sys, time, xarray as xr, xpheno
from xpheno.export import zarr_store as store
write = store._write_block
def slowly(*arguments):
    time.sleep(float(sys.argv[3]))
    write(*arguments)
    print("block", flush=True)
store._write_block = slowly
opener = xpheno.open_climate if sys.argv[4] == "open_climate" else xr.open_dataset
p = xpheno.Parameters.load("delpierre2009-oak")
opener(sys.argv[1]).pheno.senescence([p, p]).pheno.to_zarr(sys.argv[2])
"""


@pytest.mark.parametrize("opener", ["open_climate", "open_dataset"])
def test_a_killed_run_resumes_to_the_same_store(tmp_path, opener):
    GRID.to_netcdf(source := tmp_path / "in.nc")
    command = [sys.executable, "-c", _RUN, source, tmp_path / "out.zarr"]
    with subprocess.Popen([*command, "0.5", opener], stdout=subprocess.PIPE) as process:
        for _ in range(4):
            assert process.stdout.readline()
        process.kill()
    assert_not_a_result(tmp_path / "out.zarr")
    resumed = subprocess.run([*command, "0", opener], check=True, capture_output=True, text=True)
    assert 0 < resumed.stdout.count("block") <= 12 - 4
    p = xpheno.Parameters.load("delpierre2009-oak")
    xpheno.open_climate(source).pheno.senescence([p, p]).pheno.to_zarr(tmp_path / "unbroken.zarr")
    assert files_of(tmp_path / "out.zarr") == files_of(tmp_path / "unbroken.zarr")


def test_progress_shows_on_a_terminal_only(tmp_path, capsys, monkeypatch):
    maps = GRID.chunk(time=365).pheno.senescence(TPMP)
    maps.pheno.to_zarr(tmp_path / "quiet.zarr")
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    maps.pheno.to_zarr(tmp_path / "shown.zarr")
    assert "Writing" in capsys.readouterr().err


def test_a_cluster_survives_the_death_of_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    ds, mark = with_inputs(weather(years=(2001, 2012))), tmp_path / "killed"
    ds.to_netcdf(tmp_path / "in.nc")
    sets = [TPMP, xpheno.Parameters("SIAM_Za20", l_base=13.4, a=0.03, b=110, b0=24, b1=0.6)]

    def die_once(block, block_id):
        if block_id[1] == 6 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.05)
        return block

    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster):
        maps = xpheno.open_climate(tmp_path / "in.nc").pheno.senescence(
            sets, reference=(2001, 2005)
        )
        maps["status"] = maps.status.copy(
            data=maps.status.data.map_blocks(die_once, meta=maps.status.data._meta)
        )
        maps.pheno.to_zarr(tmp_path / "out.zarr")
        persisted = ds.chunk(time=1000).persist()
        xr.testing.assert_equal(persisted.pheno.kbdi().compute(), ds.pheno.kbdi())
        with pytest.raises(xpheno.PhenoError, match="every worker shares"):
            maps.pheno.to_zarr("memory://only-here.zarr")
    assert mark.exists()
    xr.testing.assert_equal(
        opened(tmp_path / "out.zarr"), ds.pheno.senescence(sets, reference=(2001, 2005))
    )


@pytest.mark.parametrize("name", ["maps-zarr2.zarr", "maps-zarr3.zarr"])
def test_stores_of_format_1_still_open(name):
    maps = opened(Path(__file__).parents[1] / "formats" / "1" / name)
    assert (
        maps.attrs["xpheno_format_version"] == 1
        and json.loads(maps.attrs["parameters"])["model"] == "CDD"
    )
    np.testing.assert_equal(maps.senescence.values, [[210, np.nan, np.nan], [220, np.nan, np.nan]])
    assert maps.status.values.tolist() == [[0, 1, 2]] * 2
    change = maps.pheno.change((2001, 2001), (2002, 2002))
    np.testing.assert_equal(change.change.values, [10, np.nan, np.nan])
    np.testing.assert_equal(change.not_reached_future.values, [0, 1, np.nan])


@pytest.mark.parametrize(("block", "side"), [(101, 26), (40, 20), (1, 1)])
def test_many_sets_share_chunks_that_lie_within_blocks(block, side, tmp_path):
    dates = np.random.default_rng(0).integers(250, 320, (101, 1, 64, 64)).astype("f4")
    maps = xr.Dataset({"senescence": (("model", "year", "y", "x"), dates)}).chunk(model=block)
    maps.pheno.to_zarr(tmp_path / "sets.zarr")
    stored = opened(tmp_path / "sets.zarr").senescence
    assert stored.encoding["chunks"] == (side, 1, 64, 64)
    np.testing.assert_array_equal(stored, dates)


@pytest.mark.parametrize(("path", "cause"), [("foo://x.zarr", "foo"), ("a/x.zarr", "is a file")])
def test_a_place_that_cannot_be_written(path, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a").touch()
    with pytest.raises(xpheno.PhenoError, match=f"cannot be (written|reached): .*{cause}"):
        GRID.pheno.senescence(TPMP).pheno.to_zarr(path)


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_stacked_cells_and_a_path_among_the_attributes(name, tmp_path):
    maps = GRID.pheno.senescence(TPMP).stack(cell=["rlat", "rlon"]).assign_attrs(by=Path("a.py"))
    (maps.pheno.to_zarr if name.endswith("zarr") else maps.pheno.to_netcdf)(tmp_path / name)
    stored = xr.load_dataset(tmp_path / name)
    np.testing.assert_array_equal(stored.senescence, maps.senescence)
    np.testing.assert_array_equal(stored.rlon, maps.rlon)
    assert stored.attrs["by"] == "a.py"


@pytest.mark.parametrize("name", ["out.zarr", "out.nc"])
def test_means_over_bins_of_years_keep_their_labels(name, tmp_path):
    means = GRID.pheno.senescence(TPMP).groupby_bins("year", [2000, 2003, 2006]).mean()
    (means.pheno.to_zarr if name.endswith("zarr") else means.pheno.to_netcdf)(tmp_path / name)
    labels = xr.load_dataset(tmp_path / name).year_bins.values.tolist()
    assert labels == ["(2000, 2003]", "(2003, 2006]"]
