"""From files to Zarr: time, cores, memory, graphs and start-up."""

import os
import pickle
import tempfile
import warnings
from functools import partial
from unittest import mock

import dask
import deflate
import files
import h5py
import xarray as xr
from measuring import faster, in_new_process, in_turns, report, seconds
from synthetic import INPUTS, TPMP, VALUES

import xpheno


def project(source, sets):
    with tempfile.TemporaryDirectory() as folder:
        ds = xpheno.open_climate(source).assign(INPUTS)
        ds.pheno.senescence(sets, reference=(2001, 2003)).pheno.to_zarr(f"{folder}/out.zarr")


def read(paths):
    for path in paths:
        with xr.open_dataset(path) as ds:
            for year in range(0, ds.sizes["time"], 366):
                ds[path.name.partition("_")[0]][year : year + 366].load()


def share(what, ours, reading, at_most=None):
    report(
        what, ours / reading, "", at_most=at_most, detail=f"{ours:.3g} s against {reading:.3g} s"
    )


def reading(root):
    folder = files.five_years(root)
    one, every = list(folder.glob("tasmin*")), list(folder.glob("*.nc"))
    share(
        "NetCDF to Zarr, TPMp, one core: share of xarray's read",
        seconds(lambda: project(one, TPMP)),
        seconds(lambda: read(one)),
        0.75,
    )
    sets = [xpheno.Parameters(model, **values) for model, values in VALUES.items()]
    share(
        "all 21 models, one core: share of xarray's read",
        seconds(lambda: project(every, sets), 2),
        seconds(lambda: read(every), 1),
        1.5,
    )


def cores(root):
    folder = files.thirty_years_of_tasmin(root)
    with h5py.File(min(folder.glob("*.nc"))) as file:
        chunks = [file["tasmin"].id.read_direct_chunk((day, 0, 0))[1] for day in range(100)]

    def inflate(part):
        for chunk in chunks:
            deflate.zlib_decompress(chunk, 4 * 412 * 424)

    parts = [dask.delayed(inflate)(part) for part in range(30)]
    for label, work, target in [
        ("30 years, NetCDF to Zarr, default threads", lambda: project(folder, TPMP), 1.7),
        (
            "decompression alone, as this machine's ceiling",
            lambda: dask.compute(parts),
            None,
        ),
    ]:
        one, two = in_turns(*(partial(seconds, work, 1, n) for n in (1, 2)), rounds=8)
        faster(f"two cores against one: {label}", two, one, target)


def long_series(root):
    store = files.long_series(root)
    read_all = seconds(
        lambda: (
            xr.open_zarr(store, chunks={"rlat": 20, "rlon": -1})
            .tasmin.data.map_blocks(lambda b: b[:1, :1, :1], chunks=(1, 1, 1))
            .compute()
        ),
        2,
    )
    share(
        "ten years stored as long series: share of one read",
        seconds(lambda: project(store, TPMP), 2),
        read_all,
    )


_MEMORY = """
import sys, tempfile, time, dask, xpheno
from benchmarks.measuring import peak_gigabytes
from synthetic import DP3, INPUTS, VALUES
folder, job, first = sys.argv[1:]
dask.config.set(num_workers=2)
ds = xpheno.open_climate(folder).assign(INPUTS)

def run(ds, years):
    if job == "KBDI":
        result = ds.pheno.kbdi().to_dataset()
    else:
        p = DP3 if job == "DP3" else xpheno.Parameters(job, **VALUES[job])
        result = ds.pheno.senescence(p, reference=years)
    with tempfile.TemporaryDirectory() as out:
        result.pheno.to_zarr(out + "/out.zarr")

run(ds.sel(time="2005").isel(rlat=slice(200, 220)), (2005, 2005))
start = time.perf_counter()
run(ds.sel(time=slice(first, None)), (int(first), 2005))
print(time.perf_counter() - start, peak_gigabytes())
"""


def memory(root):
    folder = files.thirty_years(root)
    for job in ("TPMp", "TPDM_Za20", "PIA_GSI", "PIA-", "KBDI", "DP3"):
        (short, small), (long, large) = (
            in_new_process(_MEMORY, folder, job, first) for first in (2003, 1976)
        )
        detail = f"{large / small:.2f} × that of 3 years; {long / short:.1f} × the time"
        report(
            f"peak memory, 30 years, two threads: {job}",
            large,
            " GB",
            at_most=min(2, round(1.2 * small, 2)),
            detail=detail,
        )


def graphs(root):
    import distributed

    folder, found = files.ensemble(root), {}

    def build(count):
        maps = xpheno.open_scenarios(sorted(folder.glob("[0-9]*"))[:count]).pheno.senescence(TPMP)
        found[count] = maps

    half, whole = (seconds(lambda count=count: build(count), 2) for count in (13, 26))
    tasks = {count: len(maps.__dask_graph__()) for count, maps in found.items()}
    report(
        "graph of 150 years × 26 members: time against 13 members",
        whole / half,
        "×",
        at_most=2.2,
        detail=f"{whole:.1f} s, opening included",
    )
    report(
        "its tasks against 13 members",
        tasks[26] / tasks[13],
        "×",
        at_most=2.01,
        detail=f"{tasks[26]:,} tasks",
    )

    class Submitted(Exception):
        pass

    def submit_only(client, tasks, keys, bar):
        client.get(tasks, keys, sync=False)
        raise Submitted(len(pickle.dumps(tasks)))

    cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)
    with (
        cluster,
        distributed.Client(cluster),
        tempfile.TemporaryDirectory() as out,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        with mock.patch("xpheno.engine.running._on_cluster", submit_only):
            try:
                found[26].pheno.to_zarr(f"{out}/out.zarr")
            except Submitted as done:
                size = done.args[0]
    report(
        "its large-graph warnings",
        sum("large graph" in str(w.message) for w in caught),
        "",
        at_most=0,
        detail=f"{size / 1e6:.1f} MB with the writes",
    )


def gldas(root):
    year, week = (
        files.gldas(root, "gldas-year", 365, False),
        files.gldas(root, "gldas-days", 20, True),
    )
    theirs = seconds(
        lambda: xr.open_mfdataset(
            sorted(year.glob("*.nc4")), data_vars="minimal", coords="minimal", compat="override"
        ).close(),
        1,
    )
    faster(
        "opening 2,920 GLDAS granules: against open_mfdataset",
        seconds(lambda: xpheno.open_climate(year), 2),
        theirs,
        5,
    )

    def with_xarray():
        with xr.open_mfdataset(
            sorted(week.glob("*.nc4")), data_vars="minimal", coords="minimal", compat="override"
        ) as ds:
            ds.Tair_f_inst.resample(time="D").min(skipna=False).compute()

    ours = seconds(
        lambda: xpheno.open_climate(week)[["Tair_f_inst"]].pheno.daily().tasmin.compute(), 2
    )
    faster("20 days of GLDAS to daily minima: against xarray", ours, seconds(with_xarray, 1))


_IMPORT = """
import time, xarray
start = time.perf_counter()
import xpheno
print(time.perf_counter() - start)
"""
_COMPILE = """
import sys, time, xpheno
from synthetic import DP3, INPUTS, VALUES
ds = xpheno.open_climate(sys.argv[1]).assign(INPUTS)
p = DP3 if sys.argv[2] == "DP3" else xpheno.Parameters(sys.argv[2], **VALUES[sys.argv[2]])
strip = ds.sel(time="2005").isel(rlat=slice(200, 220))
for _ in range(2):
    start = time.perf_counter()
    strip.pheno.senescence(p, reference=(2005, 2005)).compute()
    print(time.perf_counter() - start)
"""


def start(root):
    report(
        "import xpheno, after xarray",
        min(in_new_process(_IMPORT)[0] for _ in range(3)),
        " s",
        at_most=0.3,
    )
    for model in ("TPMp", "TPDM2", "TPDM_Za20", "PIA-", "DP3"):
        with (
            tempfile.TemporaryDirectory() as cache,
            mock.patch.dict(os.environ, XPHENO_CACHE=cache),
        ):
            cold, warm = (in_new_process(_COMPILE, files.thirty_years(root), model) for _ in "12")
        detail = f"{cold[0] - cold[1]:.2g} s with an empty cache"
        report(
            f"first call less the second: {model}",
            warm[0] - warm[1],
            " s",
            at_most=5,
            detail=detail,
        )
