import threading

import dask
from synthetic import DP3, INPUTS, weather

import xpheno
from xpheno.projection.job import Job


def test_kbdi_does_not_run_ahead_of_a_slow_season(tmp_path, monkeypatch):
    days = weather(years=(2001, 2012), calendar="noleap").drop_vars("site")
    days.to_netcdf(tmp_path / "in.nc")
    monkeypatch.setattr("xpheno.projection.daily.CHUNK_VALUES", 73 * days.sizes["site"])
    maps = xpheno.open_climate(tmp_path / "in.nc").assign(INPUTS).pheno.senescence(DP3)
    follow, second_has_begun, begun = Job.follow_dates, threading.Event(), []

    def slowly(*arguments):
        second_has_begun.wait(60)
        return follow(*arguments)

    def note(key, graph, state):
        begun.append(dask.utils.key_split(key))
        if begun.count("season") == 2:
            second_has_begun.set()

    monkeypatch.setattr(Job, "follow_dates", slowly)
    with dask.config.set(scheduler="threads", num_workers=2), dask.callbacks.Callback(pretask=note):
        maps.pheno.to_zarr(tmp_path / "out.zarr")
    second = [at for at, name in enumerate(begun) if name == "season"][1]
    assert 2 * 365 <= 73 * begun[:second].count("kbdi-step") <= 3 * 365
