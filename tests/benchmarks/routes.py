"""The ways in which people open and edit their data, each against xarray's time to read it."""

import files
from measuring import in_new_process, report

_ROUTES = """
import sys, tempfile, time, warnings
from pathlib import Path
import dask, xarray as xr, xpheno
TPMP = xpheno.Parameters("TPMp", l_base=13.2, a=0.05, b=120, c=20)
warnings.simplefilter("ignore", FutureWarning)  # of open_mfdataset's defaults
dask.config.set(num_workers=2)
paths = sorted(Path(sys.argv[1]).glob("*.nc"))

def masked(ds):
    return ds.where((ds.lat > 36) & (ds.lon < 40))

def warmed(ds):
    return ds.assign(tasmin=(ds.tasmin + 2).assign_attrs(ds.tasmin.attrs))

xr.open_mfdataset(paths).tasmin.load()  # into the system's cache
start = time.perf_counter()
with xr.open_mfdataset(paths, chunks={"time": 366}) as ds:
    ds.tasmin.load()
print(time.perf_counter() - start)

for route in sys.argv[2:]:
    times = []
    for _ in range(3):  # the first compiles
        with tempfile.TemporaryDirectory() as out:
            start = time.perf_counter()
            eval(route).pheno.senescence(TPMP).pheno.to_zarr(out + "/out.zarr")
            times.append(time.perf_counter() - start)
    print(min(times))
"""
ROUTES = (
    "xpheno.open_climate(paths)",
    "masked(xpheno.open_climate(paths))",
    "warmed(xpheno.open_climate(paths))",
    "xr.open_mfdataset(paths)",
    "masked(warmed(xr.open_mfdataset(paths, chunks={'time': 366})))",
)


def routes(root):
    reading, *times = in_new_process(_ROUTES, files.four_years(root), *ROUTES)
    for route, ours in zip(ROUTES, times, strict=True):
        about = f"four years, two cores, `{route}`: share of xarray's read"
        report(about, ours / reading, "", detail=f"{ours:.3g} s against {reading:.3g} s")


_ZARR = """
import os
os.sched_setaffinity(0, [0])  # or zarr's own threads would use the other core
import sys, tempfile, xarray as xr, xpheno
from benchmarks.measuring import in_turns, seconds
from synthetic import TPMP
store = sys.argv[1]

def project(opener):
    with tempfile.TemporaryDirectory() as out:
        opener(store).pheno.senescence(TPMP).pheno.to_zarr(out + "/out.zarr")

def read():
    with xr.open_zarr(store, chunks=None) as ds:
        for year in range(0, ds.sizes["time"], 365):
            ds.tasmin[year : year + 365].load()

works = read, lambda: project(xpheno.open_climate), lambda: project(xr.open_zarr)
print(*in_turns(*(lambda work=work: seconds(work, 1) for work in works), rounds=3))
"""


def zarr_input(root):
    for label, store in files.zarr_stores(root).items():
        reading, *times = in_new_process(_ZARR, store)
        for opener, ours in zip(("open_climate", "xr.open_zarr"), times, strict=True):
            report(
                f"Zarr in {label}, by {opener}, one core: share of xarray's read",
                ours / reading,
                "",
                at_most=0.6,
                detail=f"{ours:.3g} s against {reading:.3g} s",
            )
