"""No write harms its input or another run, and unfinished work is kept only for the same input."""
# ruff: noqa: F811

import errno
import os
import subprocess
import sys
import threading
import uuid

import dask.array as da
import fsspec
import numpy as np
import pytest
import xarray as xr
from synthetic import DP3, INPUTS, VALUES, weather
from writing import failing_writes, target  # noqa: F401

import xpheno
from xpheno.export.graph_fingerprint import GraphFingerprint
from xpheno.paths import locks
from xpheno.paths.targets import protect_inputs
from xpheno.paths.whole_files import whole_file

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
CDD = xpheno.Parameters("CDD", t_base=18, c=300)
CLIMATE = weather([44, 46], (2001, 2006), lon=[6, 8])[["tasmin"]]
OPENERS = {
    "open_climate": xpheno.open_climate,
    "unread": xr.open_dataset,
    "dask": lambda path: xr.open_dataset(path, chunks={"time": 365}),
    "loaded": xr.load_dataset,
    "bare": lambda path: xr.open_dataset(path, chunks={}).astype(float).drop_encoding(),
}


def save(ds, path, **more):
    ds.chunk(time=365).to_zarr(path, **more) if path.suffix == ".zarr" else ds.to_netcdf(path)
    return path


def warmer(kelvin):
    return CLIMATE.assign(tasmin=CLIMATE.tasmin.copy(data=CLIMATE.tasmin.values + kelvin))


@pytest.mark.parametrize("opener", OPENERS)
@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
def test_a_result_never_replaces_its_climate(tmp_path, name, opener):
    path = save(CLIMATE, tmp_path / name)
    maps = OPENERS[opener](path).pheno.senescence(CDD)
    results = [maps] if opener == "bare" else [maps, maps.compute().where(maps.lat > 45)]
    for result in results:
        write = result.pheno.to_zarr if name == "in.zarr" else result.pheno.to_netcdf
        with pytest.raises(FileExistsError, match="is the input"):
            write(path, overwrite=True)
    xr.testing.assert_equal(xr.load_dataset(path), CLIMATE)


def test_a_summary_of_loaded_maps_spares_them(tmp_path):
    CLIMATE.pheno.senescence(CDD).pheno.to_zarr(path := tmp_path / "maps.zarr")
    trend = xr.open_zarr(path).load().pheno.trend()
    with pytest.raises(FileExistsError, match="is the input"):
        trend.pheno.to_zarr(path, overwrite=True)
    with pytest.raises(FileExistsError, match="lies in the input"):
        trend.pheno.to_netcdf(path / "trend.nc")
    trend.pheno.to_zarr(tmp_path / "maps.zarr2")


def test_an_input_is_known_under_any_spelling(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    os.makedirs("data/deep")
    (source := tmp_path / "data/in.nc").write_text("precious")
    os.symlink(source, "soft.nc"), os.link(source, "hard.nc"), os.symlink("data/deep", "down")
    same = ["data/in.nc", "~/data/in.nc", "soft.nc", "hard.nc", "down/../in.nc", source.as_uri()]
    for output in [*same, "data", "data/", ".", "down/.."]:
        with pytest.raises(FileExistsError, match="the input"):
            protect_inputs(output, [source])
    with pytest.raises(FileExistsError, match="lies in"):
        protect_inputs("down/new/out.zarr", ["data"])
    with pytest.raises(FileExistsError, match="holds"):
        protect_inputs("memory://bucket/a/", ["memory:///bucket//a/in.zarr"])
    for output in ("data/in.nc4", "data/i[n].nc", "data/*", "dat", "memory://data/in.nc"):
        protect_inputs(output, [source])


def test_a_store_at_a_url_is_spared_and_watched(tmp_path):
    CLIMATE.chunk(time=365).to_zarr(url := f"memory://{tmp_path.name}/in.zarr")
    maps = xr.open_zarr(url).drop_encoding().pheno.senescence(CDD)
    with pytest.raises(FileExistsError, match="is the input"):
        maps.pheno.to_zarr(url, overwrite=True)
    before = GraphFingerprint(maps).states()
    assert None not in before.values() and before == GraphFingerprint(maps).states()
    warmer(1).to_zarr(url, mode="r+")
    assert before != GraphFingerprint(maps).states()


def test_a_file_is_whole_or_absent(tmp_path):
    with whole_file(path := tmp_path / "new/figure[1].png") as draft:
        draft.write_text("first")
        assert draft.name == path.name and not path.exists()
    with pytest.raises(FileExistsError, match="overwrite=True"), whole_file(path):
        pass
    with pytest.raises(KeyboardInterrupt), whole_file(path, overwrite=True) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert path.read_text() == "first" and os.listdir(path.parent) == [path.name]
    with pytest.raises(FileExistsError, match="not a file"), whole_file(tmp_path, overwrite=True):
        pass


def test_a_second_writer_is_refused_while_the_first_lives(target):
    maps, busy, go = CLIMATE.pheno.senescence(CDD).chunk(), threading.Event(), threading.Event()

    def wait(block):
        busy.set(), go.wait(30)
        return block

    slow = maps.status.copy(data=maps.status.data.map_blocks(wait, meta=maps.status.values[:0]))
    first = threading.Thread(target=maps.assign(status=slow).pheno.to_zarr, args=[target])
    first.start()
    try:
        assert busy.wait(30)
        with pytest.raises(FileExistsError, match="Another run is writing"):
            warmer(3).pheno.senescence(CDD).pheno.to_zarr(target, overwrite=True)
    finally:
        go.set(), first.join()
    xr.testing.assert_equal(xr.open_zarr(str(target)), maps)


_HOLD = """
import fcntl, sys
fcntl.lockf(lock := open(sys.argv[1], "w"), fcntl.LOCK_EX)
print(flush=True)
sys.stdin.read()
"""


def test_another_process_holds_a_path_until_it_is_killed(tmp_path):
    maps, command = CLIMATE.pheno.senescence(CDD), [sys.executable, "-c", _HOLD]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*command, tmp_path / ".out.nc.lock"], **pipes) as other:
        other.stdout.readline()
        with pytest.raises(FileExistsError, match="Another run"):
            maps.pheno.to_netcdf(tmp_path / "out.nc")
        other.kill()
    maps.pheno.to_netcdf(tmp_path / "out.nc")
    assert os.listdir(tmp_path) == ["out.nc"]


@pytest.mark.parametrize("protocol", ["memory", "file"])
def test_without_system_locks_a_lease_lasts_while_it_is_renewed(tmp_path, monkeypatch, protocol):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "not on this file system")

    monkeypatch.setattr("fcntl.lockf", unsupported)
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.05)
    filesystem, path, lock = fsspec.filesystem(protocol), f"{tmp_path}/a", f"{tmp_path}/.a.lock"
    filesystem.pipe_file(lock, b"a killed run's")
    with locks.sole_writer(filesystem, path) as confirm:
        with monkeypatch.context() as elsewhere:
            elsewhere.setattr(locks, "_held", {})
            with pytest.raises(FileExistsError), locks.sole_writer(filesystem, path):
                pass
        confirm()
    assert not filesystem.exists(lock)


def interrupted(result, path, allowed):
    allowed[0] = 5
    with pytest.raises(OSError, match="No space"):
        result.pheno.to_zarr(path)
    allowed[0] = 99


def shifted(ds, kelvin, name):
    data = ds.tasmin.data.map_blocks(lambda block: block + kelvin, name=name, dtype="f4")
    return ds.assign(tasmin=ds.tasmin.copy(data=data)).pheno.senescence(CDD)


@pytest.mark.parametrize("name", ["in.nc", "in.zarr"])
def test_task_names_neither_prove_nor_disprove_a_job(tmp_path, failing_writes, name):
    path, out = save(CLIMATE, tmp_path / name), tmp_path / "out.zarr"
    interrupted(shifted(OPENERS["dask"](path), 2, "step"), out, failing_writes)
    with pytest.raises(FileExistsError, match="steps between"):
        shifted(OPENERS["dask"](path), 3, "step").pheno.to_zarr(out)
    shifted(OPENERS["dask"](path), 2, uuid.uuid4().hex).pheno.to_zarr(out)
    assert 99 - failing_writes[0] == 12 - 5
    xr.testing.assert_equal(xr.open_zarr(out), warmer(2).pheno.senescence(CDD))


@pytest.mark.parametrize("opener", ["open_climate", "unread", "dask"])
def test_a_store_changed_in_place_is_not_mixed_in(tmp_path, failing_writes, opener):
    path, out = save(CLIMATE, tmp_path / "in.zarr"), tmp_path / "out.zarr"
    interrupted(maps := OPENERS[opener](path).pheno.senescence(CDD), out, failing_writes)
    save(warmer(3), path, mode="r+")
    for again in (maps, fresh := OPENERS[opener](path).pheno.senescence(CDD)):
        with pytest.raises(FileExistsError, match=r"in\.zarr.* changed since"):
            again.pheno.to_zarr(out)
    fresh.pheno.to_zarr(out, overwrite=True)
    xr.testing.assert_equal(xr.open_zarr(out), warmer(3).pheno.senescence(CDD))


def test_an_input_that_changes_during_the_run_is_not_published(tmp_path):
    ds = OPENERS["dask"](path := save(CLIMATE, tmp_path / "in.nc"))
    touching = ds.tasmin.data.map_blocks(lambda b: os.utime(path, (1, 1)) or b, meta=np.empty(0))
    maps = ds.assign(tasmin=ds.tasmin.copy(data=touching)).pheno.senescence(CDD)
    with pytest.raises(ValueError, match="changed during the run"):
        maps.pheno.to_zarr(tmp_path / "out.zarr")
    assert not (tmp_path / "out.zarr").exists()


class Sealed:
    """An array of which nothing can be learnt."""

    shape, dtype, ndim = CLIMATE.tasmin.shape, CLIMATE.tasmin.dtype, 3

    def __getitem__(self, key):
        return CLIMATE.tasmin.values[key]

    def __reduce__(self):
        raise TypeError


def test_without_evidence_resuming_takes_the_users_word(target, failing_writes):
    ds = CLIMATE.copy(data={"tasmin": da.from_array(Sealed(), (365, -1, -1), name=False)})
    interrupted(ds.pheno.senescence(CDD), target, failing_writes)
    with pytest.raises(FileExistsError, match=r"cannot be shown.*Sealed.*resume=True"):
        ds.pheno.senescence(CDD).pheno.to_zarr(target)
    with pytest.raises(FileExistsError, match="other inputs or parameters"):
        other = xpheno.Parameters("CDD", t_base=19, c=300)
        ds.pheno.senescence(other).pheno.to_zarr(target, resume=True)
    ds.pheno.senescence(CDD).pheno.to_zarr(target, resume=True)
    assert 99 - failing_writes[0] == 12 - 5
    xr.testing.assert_equal(xr.open_zarr(str(target)), CLIMATE.pheno.senescence(CDD))


def test_every_kind_of_work_is_recognised_again_and_told_from_the_others(tmp_path):
    weather([44, 46], lon=[6, 8]).to_netcdf(path := tmp_path / "in.nc")

    def users(slope):
        def rate(tasmin, t_base):
            return slope * (t_base - tasmin) if tasmin < t_base else 0.0

        model = xpheno.Model("Mine", rate, bounds={"t_base": (5, 40), "c": (1, 3000)})
        return xpheno.Parameters(model, t_base=20, c=400)

    def digests():
        ds, period = xpheno.open_climate(path).assign(INPUTS), (2001, 2002)
        sets = [users(1), users(2), DP3, xpheno.Parameters("PIA-", **VALUES["PIA-"])]
        sets += [xpheno.Parameters("CDD", t_base=18, c=ds.lat * 0 + c) for c in (300, 301)]
        results = [ds.pheno.senescence(own, reference=period) for own in sets]
        results += [results[0].pheno.trend(), ds.pheno.derive("kbdi"), ds.pheno.daily()]
        results += [np.exp(ds[["tasmin"]].rolling(time=3).mean().coarsen(lon=2).max())]
        results += [xr.open_mfdataset([path]).interp(lat=[45]).groupby("time.year").mean()]
        found = list(map(GraphFingerprint, results))
        assert not any(own.doubts for own in found)
        assert all(list(own.states()) == [str(path)] for own in found)
        return [own.steps for own in found]

    assert (first := digests()) == digests() and len(set(first)) == len(first)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_run_adjusted_by_xsdba_resumes_in_whatever_order_it_returns(tmp_path, failing_writes):
    xsdba = pytest.importorskip("xsdba")
    path, out = save(CLIMATE, tmp_path / "in.nc"), tmp_path / "out.zarr"

    def maps(kelvin, *order):
        sim = xr.open_dataset(path, chunks={"lat": 1, "lon": 1}).tasmin
        scaling = xsdba.Scaling.train(sim.copy(data=sim.data + kelvin), sim, group="time")
        return scaling.adjust(sim).transpose(*order).to_dataset(name="tasmin").pheno.senescence(CDD)

    interrupted(maps(2, "time", "lat", "lon"), out, failing_writes)
    for kelvin in (3, 2.5):
        with pytest.raises(FileExistsError, match="steps between"):
            maps(kelvin, "lon", "time", "lat").pheno.to_zarr(out)
    maps(2, "lon", "time", "lat").pheno.to_zarr(out)
    assert 99 - failing_writes[0] == 8 - 5
    xr.testing.assert_equal(xr.open_zarr(out), warmer(2).pheno.senescence(CDD))
