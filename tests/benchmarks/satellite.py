"""Satellite dates of a continent, and a fit to many cells.

python tests/benchmarks/satellite.py FOLDER runs it alone.
"""

import itertools
import sys
import zlib
from pathlib import Path

import h5py
import netCDF4
import numpy as np

SHAPE, TILE, YEARS = (8000, 10000), 500, range(2001, 2021)  # Europe at 500 m

_REDUCE = """
import sys, time, warnings
import numpy as np, pandas as pd, xarray as xr, xpheno
from benchmarks.files import eur11
from benchmarks.measuring import peak_gigabytes
warnings.simplefilter("ignore")
climate = eur11().assign_coords(time=pd.date_range("2001", periods=2))
climate["tas"] = ("time", "rlat", "rlon"), np.zeros((2, 412, 424)), {"units": "degC"}
start = time.perf_counter()
table = climate.pheno.satellite_dates(sys.argv[1])
ours, peak = time.perf_counter() - start, peak_gigabytes()
start = time.perf_counter()
with xr.open_dataset(sys.argv[1], decode_cf=False) as ds:
    for name in ("MidGreendown", "QA_Overall"):
        for year in range(ds.sizes["time"]):
            for row in range(0, ds.sizes["lat"], 2000):
                ds[name][year, row : row + 2000].load()
print(ours, peak, time.perf_counter() - start, len(table))
"""

_FIT = """
import sys, time, warnings
import numpy as np, xpheno
from benchmarks.measuring import peak_gigabytes
warnings.simplefilter("ignore")
climate = xpheno.open_climate(sys.argv[1] + "/model").sel(time=slice("1976", "1997"))
maps = climate.pheno.senescence(xpheno.Parameters.load("swiss-beech"), reference=(1976, 1997))
table = maps.senescence.to_dataframe("doy").dropna().reset_index()[["lat", "lon", "year", "doy"]]
table["doy"] += np.random.default_rng(0).normal(0, 5, len(table))
table = table.assign(kind="greenness 50 %", origin="made up, median of the cell's pixels")
start = time.perf_counter()
fit = climate.pheno.calibrate(table, "Solstice2", anchored=True)
print(time.perf_counter() - start, peak_gigabytes(), fit.scores["n"], fit.scores["rmse"])
"""


def _write(folder):
    """One tile is compressed for each year, and written all over the map."""
    random, path = np.random.default_rng(0), folder / "modis.nc"
    with netCDF4.Dataset(path, "w") as file:
        axes = {
            "time": [366 * (year - 2000) + 10 for year in YEARS],
            "lat": 69 - np.arange(SHAPE[0]) / 240,
            "lon": -10 + np.arange(SHAPE[1]) / 240,
            "Num_Modes": [0, 1],
        }
        for name, values in axes.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", (name,))[:] = values
        file["time"].units = "days since 2000-01-01"
        for name in ("MidGreendown", "QA_Overall"):
            file.createVariable(name, "i2", tuple(axes), zlib=True, chunksizes=(1, TILE, TILE, 2))
    with h5py.File(path, "a") as file:
        for at, year in enumerate(YEARS):
            tiles = np.full((2, TILE, TILE, 2), 32767, "i2")
            tiles[0, ..., 0] = random.normal(365.25 * (year - 1970) + 290, 10, (TILE, TILE))
            tiles[1, ..., 0] = random.choice(4, (TILE, TILE), p=[0.7, 0.2, 0.05, 0.05])
            tiles[:, : TILE // 5] = 32767  # sea and towns
            for name, tile in zip(("MidGreendown", "QA_Overall"), tiles, strict=True):
                chunk = zlib.compress(tile.view("u1").reshape(-1, 2).T.tobytes(), 4)
                for row, column in itertools.product(*(range(0, size, TILE) for size in SHAPE)):
                    file[name].id.write_direct_chunk((at, row, column, 0), chunk)


def satellite_dates(root):
    from benchmarks import files
    from benchmarks.measuring import in_new_process, report

    path = files._once(root / "modis", _write) / "modis.nc"
    ours, peak, reading, rows = in_new_process(_REDUCE, path)
    about, detail = (
        "20 years of Europe at 500 m, to EUR-11",
        f"{ours:.0f} s against {reading:.0f} s",
    )
    report(f"{about}: share of the read", ours / reading, "", at_most=1.5, detail=detail)
    report(f"{about}: peak memory", peak, " GB", at_most=2, detail=f"{rows:,.0f} cell-years")
    seconds, peak, rows, rmse = in_new_process(_FIT, files.run_and_observations(root, 96))
    about = f"an anchored fit of Solstice2 to {rows:,.0f} cell-years"
    report(about, seconds, " s", at_most=120, detail=f"RMSE {rmse:.2f} d, with 5 d of noise")
    report(f"{about}: peak memory", peak, " GB", at_most=4)


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))
    satellite_dates(Path(sys.argv[1]).resolve())
