"""Time and memory of adjusting, projecting and writing, on a quarter of EUR-11 and on all of it.

python tests/benchmarks/adjusting.py [FOLDER [ROWS ROWS [METHOD]]] runs it alone, or a part of it.
"""

import sys
import tempfile
from pathlib import Path

_RUN = """
import sys, tempfile, time, dask, xpheno
from benchmarks.measuring import peak_gigabytes
from synthetic import TPMP
folder, method, rows = sys.argv[1:]
dask.config.set(num_workers=2)
ds = xpheno.open_climate(folder)

def run(ds):
    if method != "none":
        ds = ds.pheno.adjust(ds.sel(time=slice("1976", "1990")), (1976, 1990), method=method)
    with tempfile.TemporaryDirectory() as out:
        ds.pheno.senescence(TPMP).pheno.to_zarr(out + "/out.zarr")

run(ds.isel(rlat=slice(2), rlon=slice(2)).sel(time=slice("1991")).load())
start = time.perf_counter()
run(ds.isel(rlat=slice(int(rows))))
print(time.perf_counter() - start, peak_gigabytes())
"""


def adjustment(root, sizes=(103, 412), methods=("shift", "qdm")):
    from benchmarks import files
    from benchmarks.measuring import in_new_process, report

    folder, (fewer, more) = files.thirty_years_of_tasmin(root), sizes
    plain, _ = in_new_process(_RUN, folder, "none", more)
    for method in methods:
        (short, small), (long, large) = (in_new_process(_RUN, folder, method, n) for n in sizes)
        about = f"30 years of {more} × 424 cells, adjusted by {method}, two threads"
        detail = f"{long:.0f} s; {long / short:.1f} × the time of {fewer} rows"
        report(f"{about}: time against unadjusted", long / plain, "×", detail=detail)
        detail = f"{large / small:.2f} × that of {fewer} rows"
        report(f"{about}: peak memory", large, " GB", at_most=round(1.2 * small, 2), detail=detail)


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    with tempfile.TemporaryDirectory() as scratch:
        folder, *rows = sys.argv[1:] or [scratch]
        adjustment(
            Path(folder).resolve(),
            list(map(int, rows[:2])) or (103, 412),
            rows[2:] or ("shift", "qdm"),
        )
