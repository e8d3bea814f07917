"""Beside release 1.1.0, in new processes: kernels, many sets, a first fit, and many fits."""

import os
import tempfile
from unittest import mock

import files
from measuring import beside_release, faster, in_new_process, report
from synthetic import DATA

_COMMON = """
import sys, tempfile, time, warnings, dask, numpy as np, xarray as xr, xpheno
warnings.simplefilter("ignore")
dask.config.set(num_workers=2)
def best(work, repeats=3):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    print(min(times))
def store(maps):
    with tempfile.TemporaryDirectory() as out:
        maps.pheno.to_zarr(out + "/out.zarr")
"""
_PHENOCAM = """
ds = xr.load_dataset(sys.argv[1] + "/weather.nc")
obs = xpheno.read_observations(sys.argv[1] + "/observations.csv")
"""
_IN_MEMORY = """
dask.config.set(num_workers=1)
ds = xpheno.open_climate(sys.argv[1]).isel(time=slice(365)).load().assign(leaf_out=120)
for name in sys.argv[2:]:
    best(lambda: ds.pheno.senescence(xpheno.Parameters.load("phenocam-" + name)), 12)
"""
_MANY_SETS = """
ds, random = xpheno.open_climate(sys.argv[1]), np.random.default_rng(0)
values = random.normal([13.2, 0.05, 120, 20], [0.2, 0.005, 5, 2], (40, 4))
sets = [xpheno.Parameters("TPMp", l_base=l, a=a, b=b, c=c) for l, a, b, c in values]
best(lambda: store(ds.pheno.senescence(sets)))
best(lambda: store(xpheno.open_climate(sys.argv[1]).pheno.senescence(sets[0])))
best(lambda: store(xr.open_mfdataset(sys.argv[1] + "/*.nc").pheno.senescence(sets[0])))
"""
_OWN_MODEL = """
def rate(tasmin, day_length, t_base, l_base):
    if tasmin < t_base and day_length < l_base:
        return (t_base - tasmin) * day_length / l_base
    return 0.0
mine = xpheno.Model("Mine", rate, bounds={"t_base": (15, 35), "l_base": (11, 20), "c": (0, 9000)})
lazy = xpheno.open_climate(sys.argv[1])
ds = lazy.isel(time=slice(365)).load()
sets = [xpheno.Parameters(m, t_base=23.2, l_base=13.1, c=520) for m in (mine, "DM1_Za20")]
for p in sets:
    best(lambda: ds.pheno.senescence(p), 12)
for p in sets:
    best(lambda: store(lazy.pheno.senescence(p)))
own, built_in = (ds.pheno.senescence(p).senescence.fillna(0) for p in sets)
print(float((own == built_in).mean()))
"""
_FIRST_FIT = """
start = time.perf_counter()
ds.pheno.senescence(ds.pheno.calibrate(obs, "TPMp").parameters).compute()
print(time.perf_counter() - start)
"""
_FITS = """
fit, quick = ds.pheno.calibrate(obs, "TPMp"), {"controls": {"effort": 0.2}}
ds.pheno.calibrate(obs, "DM2")
for form in "SPX":
    ds.pheno.calibrate(obs, "2_D_gC_" + form, **quick)
best(lambda: ds.pheno.calibrate(obs, "TPMp"))
best(lambda: fit.bootstrap(10), 2)
best(lambda: ds.pheno.compare(obs, ["DM2", "TPMp"]), 2)
best(lambda: ds.pheno.calibrate(obs, "TPMp", per="site"), 2)
best(lambda: ds.pheno.search_formulations(obs, stressors="CP", **quick), 1)
"""


def kernels_beside_release(root):
    models, folder = ("TPMp", "DM1", "DM2", "TDM2"), files.four_years(root)
    for model, pair in zip(
        models, beside_release(root, _COMMON + _IN_MEMORY, folder, *models), strict=True
    ):
        faster(f"{model} in memory: against 1.1.0", *pair, 0.9)
    names = "40 sets of TPMp", "files to Zarr", "open_mfdataset to Zarr"
    for name, pair in zip(names, beside_release(root, _COMMON + _MANY_SETS, folder), strict=True):
        faster(f"{name}: against 1.1.0", *pair, 0.9)


def own_model(root):
    *times, same = in_new_process(_COMMON + _OWN_MODEL, files.four_years(root))
    for where, (own, built_in) in [("in memory", times[:2]), ("files to Zarr", times[2:])]:
        detail = f"{same:.4%} of dates equal"
        report(
            f"DM1_Za20 restated by a user, {where}: time",
            own / built_in,
            "×",
            at_most=2,
            detail=detail,
        )


def fits_beside_release(root):
    if not DATA.is_dir():
        print("| fits beside 1.1.0 | skipped | | ../shared/data is absent |")
        return
    start, data = _COMMON + _PHENOCAM, DATA / "phenocam"
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, XPHENO_CACHE=cache):
        (cold,) = in_new_process(start + _FIRST_FIT, data)
        (pair,) = beside_release(root, start + _FIRST_FIT, data)
    faster("a first TPMp fit and its maps, after one earlier use: against 1.1.0", *pair, 0.9)
    faster("the same with an empty cache", cold, pair[1])
    names = ["one fit", "bootstrap", "compare", "fits per site", "formulation search"]
    for name, pair in zip(names, beside_release(root, start + _FITS, data, rounds=1), strict=True):
        faster(f"{name}: against 1.1.0", *pair, 0.9)
