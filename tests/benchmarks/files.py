"""Synthetic files of the real size and layout of EUR-11 and GLDAS.

A year is compressed once and its chunks are written again for every other year, as the reader
does the same work for them.
"""

import shutil
import zlib
from functools import cache

import h5py
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage
from synthetic import GLDAS_UNITS, POLE, write_granule

from xpheno.cf.grid import Grid

UNITS = dict.fromkeys(("tasmin", "tas", "tasmax"), "K") | {"pr": "kg m-2 s-1", "mrso": "kg m-2"}
UNITS |= dict.fromkeys(("rsds", "rss", "rls"), "W m-2")
SHAPE = (412, 424)


@cache
def eur11():
    coords = {
        "rlat": -23.375 + 0.11 * np.arange(412),
        "rlon": -28.375 + 0.11 * np.arange(424),
        "rotated_pole": ((), 0, POLE),
    }
    return xr.Dataset(coords=Grid(xr.Dataset(coords=coords), ("rlat", "rlon")).coords())


def one_year(name):
    """Smooth weather systems with noise in the last digits, which compresses as real runs do."""
    random, lat = np.random.default_rng(0), eur11().lat.values.astype("f4")
    systems = [
        ndimage.zoom(random.normal(size=(21, 22)), np.divide(SHAPE, (21, 22))).astype("f4")
        for _ in range(23)
    ]
    year = np.empty((365, *SHAPE), "f4")
    for day in range(365):
        summer = -np.cos(2 * np.pi * (day / 365 - 0.05))
        anomaly = systems[day % 23] + 0.1 * random.standard_normal(SHAPE, "f4")
        tas = 304 - 0.45 * lat + 9 * summer + 3 * anomaly
        sun = (160 + 110 * summer) * (1 + 0.15 * np.tanh(anomaly))
        if name.startswith("tas"):
            year[day] = tas + {"tasmin": -4, "tas": 0, "tasmax": 5}[name]
        elif name == "pr":
            year[day] = np.maximum(-anomaly - 0.2, 0) * 1.2e-4
        elif name in ("rsds", "rss"):
            year[day] = sun * (1 if name == "rsds" else 0.8)
        else:
            year[day] = (-55 if name == "rls" else 200 - 60 * summer) + 10 * anomaly
    return year


def in_memory(*names):
    time = pd.date_range("2001-01-01 12:00", periods=365)
    fields = {
        name: (("time", "rlat", "rlon"), one_year(name), {"units": UNITS[name]}) for name in names
    }
    return eur11().assign(fields).assign_coords(time=time)


def _deflated(day):
    return zlib.compress(day.view("u1").reshape(-1, 4).T.tobytes(), 1)


def write_eur11(folder, name, years, chunks, member="GCM", shape=SHAPE):
    """Five years a file. Without `chunks` the files have no values, which will do for opening."""
    folder.mkdir(parents=True, exist_ok=True)
    for first in range(years.start, years.stop, 5):
        time = pd.date_range(
            f"{first}-01-01 12:00", f"{min(first + 5, years.stop) - 1}-12-31 12:00"
        )
        experiment = "historical" if first < 2006 else "rcp85"
        path = folder / f"{name}_EUR-11_{member}_{experiment}_r1i1p1_RCM_v1_day_{first}.nc"
        grid = (
            eur11()
            .isel(rlat=slice(140 * (shape != SHAPE), None))
            .head(rlat=shape[0], rlon=shape[1])
        )
        grid.assign_coords(time=time).to_netcdf(
            path, encoding={key: {"dtype": "f4"} for key in ("lat", "lon")}
        )
        with netCDF4.Dataset(path, "a") as file:
            variable = file.createVariable(
                name,
                "f4",
                ("time", "rlat", "rlon"),
                zlib=True,
                complevel=1,
                chunksizes=(1, *shape),
                fill_value=1e20,
            )
            variable.setncatts(
                {"units": UNITS[name], "grid_mapping": "rotated_pole", "coordinates": "lat lon"}
            )
        with h5py.File(path, "a") as file:
            for at, stamp in enumerate(time if chunks else ()):
                file[name].id.write_direct_chunk(
                    (at, 0, 0),
                    chunks[(stamp.year * 365 + min(stamp.day_of_year, 365) - 1) % len(chunks)],
                )


def _once(folder, write):
    if not (folder / ".whole").exists():
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        write(folder)
        (folder / ".whole").touch()
    return folder


def five_years(root):
    def write(folder):
        for name in UNITS:
            write_eur11(folder, name, range(2001, 2006), [_deflated(day) for day in one_year(name)])

    return _once(root / "five-years", write)


def four_years(root):
    def write(folder):
        chunks = [_deflated(day) for day in one_year("tasmin")]
        for year in range(2001, 2005):
            write_eur11(folder, "tasmin", range(year, year + 1), chunks)

    return _once(root / "four-years", write)


def zarr_stores(root):
    """The four years as `to_zarr` stores them by default, for each chunking."""
    layouts = {"days": (1, *SHAPE), "months": (30, *SHAPE), "tiles of a year": (365, 103, 106)}

    def write(folder):
        with xr.open_mfdataset(
            sorted(four_years(root).glob("*.nc")), data_vars="minimal", chunks={"time": -1}
        ) as opened:
            ds = opened.load().drop_encoding()
        for label, chunks in layouts.items():
            ds.to_zarr(folder / f"{label}.zarr", encoding={"tasmin": {"chunks": chunks}})

    folder = _once(root / "zarr-stores", write)
    return {label: folder / f"{label}.zarr" for label in layouts}


def thirty_years_of_tasmin(root):
    def write(folder):
        write_eur11(
            folder, "tasmin", range(1976, 2006), [_deflated(day) for day in one_year("tasmin")]
        )

    return _once(root / "thirty-years-of-tasmin", write)


def run_and_observations(root, side):
    """A run's tas and 30 observed years, on a square of so many cells, or all of EUR-11 for 0."""

    def write(folder):
        year = one_year("tas")[:, 140 : 140 + side, :side] if side else one_year("tas")
        random = np.random.default_rng(1)
        for name, bias, last in [("model", 2, 2035 if side else 2095), ("observed", 0, 2005)]:
            days = (
                day + bias + np.float32(random.normal(0, 2))
                for _ in range(7 if side else 2)
                for day in year
            )
            chunks = list(map(_deflated, days))
            write_eur11(folder / name, "tas", range(1976, last + 1), chunks, shape=year.shape[1:])

    return _once(root / f"run-and-observations-{side}", write)


def thirty_years(root):
    """In patches of 8 × 8 equal cells, to spare the disk; memory does not depend on that."""

    def write(folder):
        for name in UNITS:
            patchy = (
                one_year(name)[:, ::8, ::8].repeat(8, 1).repeat(8, 2)[:, : SHAPE[0], : SHAPE[1]]
            )
            write_eur11(folder, name, range(1976, 2006), [_deflated(day.copy()) for day in patchy])

    return _once(root / "thirty-years", write)


def long_series(root):
    """Ten years in Zarr, chunked as whole series over 20 × 20 cells."""

    def write(folder):
        year, time = (
            in_memory("tasmin"),
            xr.date_range("2001", periods=3650, calendar="noleap", use_cftime=True),
        )
        ds = (
            xr.concat([year.chunk(rlat=20, rlon=424)] * 10, "time")
            .assign_coords(time=time)
            .chunk(time=-1)
        )
        ds.to_zarr(
            folder / "in.zarr", zarr_format=2, encoding={"tasmin": {"chunks": (3650, 20, 20)}}
        )

    return _once(root / "long-series", write) / "in.zarr"


def ensemble(root):
    def write(folder):
        write_eur11(folder / "00", "tasmin", range(1951, 2101), None, "GCM00")
        for member in (f"{number:02}" for number in range(1, 26)):
            (folder / member).mkdir()
            for path in (folder / "00").iterdir():
                (folder / member / path.name.replace("GCM00", f"GCM{member}")).hardlink_to(path)

    return _once(root / "ensemble", write)


def gldas(root, name, days, with_values):
    """Granules of 600 × 1440 cells and 36 variables; 72 % is sea."""

    def write(folder):
        lat, lon = np.arange(-59.875, 90, 0.25), np.arange(-179.875, 180, 0.25)
        random = np.random.default_rng(0)
        height = ndimage.zoom(random.normal(size=(15, 36)), 40)
        tair = np.where(
            height > np.quantile(height, 0.72),
            300 - 0.4 * abs(lat[:, None]) + random.normal(0, 0.3, height.shape),
            np.nan,
        )
        fields = dict.fromkeys([*GLDAS_UNITS, *(f"Other{number}_tavg" for number in range(27))])
        stamps = pd.date_range("2016-01-01", periods=8 * days, freq="3h")
        first = write_granule(
            folder, stamps[0], lat, lon, fields | ({"Tair_f_inst": tair} if with_values else {})
        )
        for step, stamp in enumerate(stamps[1:], 1):
            with h5py.File(
                shutil.copy(first, folder / f"GLDAS_NOAH025_3H.A{stamp:%Y%m%d.%H%M}.021.nc4"), "a"
            ) as file:
                for moved in ("time", "time_bnds"):
                    file[moved][...] += 180 * step

    return _once(root / name, write)
