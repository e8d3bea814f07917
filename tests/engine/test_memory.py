"""What dask holds at once must not grow with the record. Chunks are counted, never timed."""

import dask
import numpy as np
import pytest
import xarray as xr
from synthetic import DP3, INPUTS, VALUES, weather

import xpheno

ANOMALY = xpheno.Parameters("PIA_GSI", **VALUES["PIA_GSI"])
WEATHER = weather(years=(2001, 2024), calendar="noleap").drop_vars("site")
WORK = {
    "kbdi": lambda ds: ds.pheno.kbdi().to_dataset(),
    "meier": lambda ds: ds.pheno.kbdi("meier2025").to_dataset(),
    "DP3": lambda ds: ds.pheno.senescence(DP3),
    "anomaly": lambda ds: ds.pheno.senescence(ANOMALY, reference=(2001, 2020)),
    "both": lambda ds: ds.pheno.senescence([DP3, ANOMALY], reference=(2001, 2020)),
}
OPENED = {
    "by xpheno": xpheno.open_climate,
    "by xarray": lambda path: xr.open_dataset(path, chunks={"time": 365}),
    "as daily fields": lambda path: xpheno.open_climate(path).pheno.daily(),
}


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr("xpheno.engine.years._HELD_BYTES", 0)
    WEATHER.to_netcdf(tmp_path / "in.nc")
    return tmp_path / "in.nc"


@pytest.mark.parametrize("opened", OPENED)
@pytest.mark.parametrize("work", WORK)
def test_only_a_few_years_of_days_are_held(path, work, opened):
    held = []

    def note(key, result, graph, state, worker):
        values = (v[0] if isinstance(v, tuple) else v for v in state["cache"].values())
        held.append(len({id(v) for v in values if isinstance(v, np.ndarray) and 365 in v.shape}))

    result = WORK[work](OPENED[opened](path).assign(INPUTS))
    with dask.config.set(scheduler="synchronous"), dask.callbacks.Callback(posttask=note):
        result.pheno.to_zarr(path.with_name("out.zarr"))
    assert max(held) <= 12
    stored, expected = xr.open_zarr(path.with_name("out.zarr")), WORK[work](WEATHER.assign(INPUTS))
    for name in expected:
        np.testing.assert_array_equal(stored[name], expected[name])


def test_a_cluster_uses_kbdi_as_it_is_made(path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("xpheno.projection.daily.CHUNK_VALUES", 40 * WEATHER.sizes["site"])
    maps = xpheno.open_climate(path).assign(INPUTS).pheno.senescence(DP3)
    with dask.config.set({"distributed.admin.low-level-log-length": 100_000}):
        cluster = distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
        )
    with cluster, distributed.Client(cluster) as client:
        maps.pheno.to_zarr(path.with_name("out.zarr"))
        # Copied in the scheduler's own thread, as it goes on logging.
        log = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.transition_log))
        done = [move.key for move in log if move.finish == "memory"]
    days = [{"kbdi-step": 40, "season": -365}.get(dask.utils.key_split(key), 0) for key in done]
    assert sum(days) == 0 and 365 <= np.cumsum(days).max() <= 3 * 365
    np.testing.assert_array_equal(
        xr.open_zarr(path.with_name("out.zarr")).senescence,
        WEATHER.assign(INPUTS).pheno.senescence(DP3).senescence,
    )
