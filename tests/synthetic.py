"""Made-up weather and files for the tests."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import dask
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xpheno
from xpheno.chunks import netcdf

DATA = Path(__file__).parents[2] / "shared" / "data"
needs_data = pytest.mark.skipif(
    not DATA.is_dir(), reason="the real files in ../shared/data are absent"
)

UNITS = {
    "tasmin": "degC",
    "tas": "degC",
    "tasmax": "degC",
    "pr": "mm d-1",
    "mrso": "mm",
} | dict.fromkeys(("rsds", "rss", "rls"), "W m-2")
INPUTS = {"lai": 4, "co2": 400, "pawc": 0.15, "leaf_out": 120, "mean_senescence": 285}
TPMP = xpheno.Parameters("TPMp", l_base=13.2, a=0.05, b=120, c=20)
SOLSTICE = xpheno.Parameters("Solstice", t_base=25, l_base=13.4, c=480, b1=-0.08, anchored=True)
_LIU = {"t_base": 24.3, "l_base": 13.7, "x": 1.3, "y": 0.6}
_ZANI = {"l_base": 13.4, "a": 0.03, "b": 110}
VALUES = {
    "CDD": {"t_base": 18.3, "c": 600},
    "DM1": {"t_base": 26.1, "l_base": 12.9, "x": 2, "y": 2, "c": 7000},
    "DM2": {"t_base": 24.7, "l_base": 14.2, "x": 2, "y": 1, "c": 1800},
    "DM1_Za20": {"t_base": 23.2, "l_base": 13.1, "c": 520},
    "DM2_Za20": {"t_base": 22.4, "l_base": 14.1, "c": 110},
    "TPMt": {"t_base": 11.3, "a": 0.02, "b": 100, "c": 22},
    "TPMp": dict(TPMP.values),
    "SIAM": {"t_base": 23.2, "l_base": 13.1, "b0": 520, "b1": 4.5},
    "TDM1": {**_LIU, "b0": 2100, "b1": -40},
    "TDM2": {**_LIU, "b0": 500, "b1": 12},
    "PDM1": {**_LIU, "b0": 1500, "b1": -900},
    "PDM2": {**_LIU, "b0": 500, "b1": 700},
    "TPDM1": {**_LIU, "b0": 2100, "b1": -40, "b2": -800},
    "TPDM2": {**_LIU, "b0": 500, "b1": 12, "b2": 600},
    "SIAM_Za20": {**_ZANI, "b0": 24, "b1": 0.6},
    "TDM_Za20": {**_ZANI, "b0": 40, "b1": -1.7},
    "PDM_Za20": {**_ZANI, "b0": 70, "b1": -0.7},
    "TPDM_Za20": {**_ZANI, "b0": 5, "b1": -1.2, "b2": 0.45},
    "PIA_GSI": {**_ZANI, "b0": 24, "b1": 1.4},
    "PIA+": {**_ZANI, "b0": 24, "b1": 1.5},
    "PIA-": {**_ZANI, "b0": 24, "b1": 1.5},
}
DP3 = xpheno.Parameters(
    "DP3",
    y_aging1=20,
    y_aging2=150,
    a_C=6,
    w_C=0.13,
    a_P=-0.02,
    w_P=0.07,
    a_D=60,
    w_D=0.03,
    s_X=0.15,
    x_S=1.2,
    y_ls100=1.3,
)


def weather(lat=(44.0, 47.0, 52.0), years=(2001, 2004), calendar="standard", lon=None, seed=0):
    """Every daily field: at stations, or on a regular grid if `lon` is given."""
    use_cftime = calendar != "standard" or years[1] > 2260
    time = xr.date_range(
        f"{years[0]}-01-01",
        f"{years[1] + 1}-01-01",
        calendar=calendar,
        inclusive="left",
        use_cftime=use_cftime,
    )
    random, lat = np.random.default_rng(seed), np.array(lat, float)
    if lon is None:
        dims, sites = ("time", "site"), [f"s{number}" for number in range(lat.size)]
        coords = {
            "site": sites,
            "lat": ("site", lat),
            "lon": ("site", 8.0 + np.arange(lat.size) % 7),
        }
    else:
        dims, coords = ("time", "lat", "lon"), {"lat": lat, "lon": np.array(lon, float)}
        lat = np.broadcast_to(lat[:, None], (lat.size, len(lon)))
    shape, column = (time.size, *lat.shape), (-1, *[1] * lat.ndim)
    summer = -np.cos(2 * np.pi * (xr.DataArray(time).dt.dayofyear.values / 365 - 0.04)).reshape(
        column
    ) * np.where(lat < 0, -1, 1)
    yearly = random.normal(0, 1.2, (years[1] - years[0] + 1, *lat.shape))[
        np.asarray(time.year) - years[0]
    ]
    tas = 31 - 0.45 * abs(lat) + 10 * summer + yearly + random.normal(0, 3, shape)
    rsds = (160 + 110 * summer) * random.uniform(0.5, 1.2, shape)
    fields = {
        "tasmin": tas - random.uniform(2, 6, shape),
        "tas": tas,
        "tasmax": tas + random.uniform(2, 9, shape),
        "pr": random.exponential(8, shape) * (random.random(shape) < 0.27),
        "rsds": rsds,
        "rss": 0.8 * rsds,
        "rls": random.uniform(-90, -20, shape),
        "mrso": 170 - 60 * summer + 15 * yearly,
    }
    variables = {k: (dims, v.astype("float32"), {"units": UNITS[k]}) for k, v in fields.items()}
    return xr.Dataset(variables, {"time": time, **coords})


def with_inputs(ds, seed=0):
    """Adds what the seasonal drivers need; leaf-out differs by place and year."""
    years = np.unique(ds.time.dt.year)
    place = ds.tasmin.isel(time=0, drop=True)
    south = (ds.lat < 0).broadcast_like(place)
    leaf_out = np.random.default_rng(seed).integers(105, 135, (years.size, *place.shape))
    leaf_out = xr.DataArray(leaf_out * 1.0, {"year": years}, ("year", *place.dims)) + 182 * south
    return ds.assign(
        leaf_out=leaf_out, mean_senescence=285 - 182 * south, lai=4, co2=400, pawc=0.15
    )


def one_day(date, lat=47.0, **fields):
    variables = {k: ("time", [float(v)], {"units": UNITS[k]}) for k, v in fields.items()}
    return xr.Dataset(variables, {"time": pd.to_datetime([date]), "lat": lat})


def observe(ds, dates, **more):
    """Yearly maps at stations, as a table of observations."""
    table = xr.Dataset({"doy": dates, **more}).to_dataframe().reset_index().dropna(subset="doy")
    return table[["site", "lat", "lon", "year", "doy", *more]].reset_index(drop=True)


def outcomes(maps):
    """Dates, with the status's name where there is none."""
    names = np.array(maps.status.attrs["flag_meanings"].split(), object)
    return np.where(
        maps.status == 0, maps.senescence.values.astype(object), names[maps.status.values]
    )


@contextmanager
def never_computing():
    def refuse(*_, **__):
        raise AssertionError("dask computed something")

    with dask.config.set(scheduler=refuse):
        yield


def counting(ds, reads):
    """The same dask dataset; each chunk read is noted as (variable, first day, last day)."""

    def noted(name):
        def note(block, block_info):
            first, stop = block_info[0]["array-location"][0]
            reads.append((name, first, stop - 1))
            return block

        data = ds[name].data
        return ds[name].copy(
            data=data.map_blocks(note, meta=data._meta, name=f"{name}-{id(reads)}")
        )

    return ds.assign({name: noted(name) for name in ds.data_vars if "time" in ds[name].dims})


GLDAS_UNITS = {
    "Tair_f_inst": "K",
    "Rainf_f_tavg": "kg m-2 s-1",
    "SWdown_f_tavg": "W m-2",
    "Swnet_tavg": "W m-2",
    "Lwnet_tavg": "W m-2",
    **{f"SoilMoi{cm}cm_inst": "kg m-2" for cm in ("0_10", "10_40", "40_100", "100_200")},
}


def write_granule(folder, stamp, lat, lon, fields):
    """As NASA writes GLDAS Noah: one step a file, whose bounds end at its stamp."""
    path = Path(folder, f"GLDAS_NOAH025_3H.A{stamp:%Y%m%d.%H%M}.021.nc4")
    minutes = (stamp - pd.Timestamp("2000-01-01 03:00")) / pd.Timedelta(minutes=1)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in [("time", None), ("bnds", 2), ("lat", len(lat)), ("lon", len(lon))]:
            file.createDimension(name, size)
        for name, kind, dims, values, attrs in [
            (
                "time",
                "f8",
                ("time",),
                [minutes],
                {"units": " minutes since 2000-01-01 03:00:00", "bounds": "time_bnds"},
            ),
            ("time_bnds", "f8", ("time", "bnds"), [[minutes - 180, minutes]], {}),
            ("lat", "f4", ("lat",), lat, {"units": "degrees_north"}),
            ("lon", "f4", ("lon",), lon, {"units": "degrees_east"}),
        ]:
            variable = file.createVariable(name, kind, dims)
            variable.setncatts(attrs)
            variable[:] = values
        for name, values in fields.items():
            variable = file.createVariable(
                name,
                "f4",
                ("time", "lat", "lon"),
                zlib=True,
                complevel=1,
                fill_value=-9999.0,
                chunksizes=(1, len(lat), len(lon)),
            )
            method = "point" if name.endswith("_inst") else "mean"
            variable.setncatts(
                {"units": GLDAS_UNITS.get(name, "1"), "cell_methods": f"time: {method}"}
            )
            variable.setncatts(
                {
                    "scale_factor": np.float32(1),
                    "add_offset": np.float32(0),
                    "missing_value": np.float32(-9999),
                }
            )
            if values is not None:
                variable[0] = np.ma.masked_invalid(values)
    return path


def three_hourly(daily):
    """GLDAS fields whose reduction gives back the daily ones, with tas their mid-range."""
    shape = np.array([0.25, 0, 0.25, 0.5, 0.75, 1, 0.75, 0.5])[:, None, None]
    sun = np.array([0, 0, 1, 3, 3, 1, 0, 0])[:, None, None]
    v = {
        name: values.values[:, None].astype(float)
        for name, values in daily.data_vars.items()
        if name in UNITS
    }
    instants = {"Tair_f_inst": 273.15 + v["tasmin"] + shape * (v["tasmax"] - v["tasmin"])}
    for name, share in zip(list(GLDAS_UNITS)[5:], (0.05, 0.15, 0.3, 0.5), strict=True):
        instants[name] = share * v["mrso"] + 0 * sun
    means = {
        "Rainf_f_tavg": v["pr"] / 86400 * 8 * (np.arange(8) == 7)[:, None, None],  # all after 21:00
        "SWdown_f_tavg": v["rsds"] * sun,
        "Swnet_tavg": v["rss"] * sun,
        "Lwnet_tavg": v["rls"] + 0 * sun,
    }
    time = pd.date_range(daily.time.values[0], periods=8 * daily.sizes["time"] + 1, freq="3h")
    variables = {}
    for name, values in (instants | means).items():
        steps = values.reshape(-1, *values.shape[2:])
        steps = np.concatenate([steps, steps[-1:]] if name in instants else [steps[:1], steps])
        variables[name] = (
            ("time", "lat", "lon"),
            steps.astype("float32"),
            {"units": GLDAS_UNITS[name]},
        )
    return xr.Dataset(variables, {"time": time, "lat": daily.lat, "lon": daily.lon})


def write_granules(folder, steps):
    """All but the first are copies with other values, as the library takes long to make a file."""
    stamps = steps.indexes["time"]
    fields = {name: v.data for name, v in steps.variables.items() if v.ndim == 3}
    first = write_granule(
        folder, stamps[0], steps.lat.values, steps.lon.values, {k: v[0] for k, v in fields.items()}
    )
    for at, stamp in enumerate(stamps[1:], 1):
        name = f"GLDAS_NOAH025_3H.A{stamp:%Y%m%d.%H%M}.021.nc4"
        with h5py.File(shutil.copy(first, Path(folder, name)), "r+") as file:
            for clock in ("time", "time_bnds"):
                file[clock][0] += (stamp - stamps[0]) / pd.Timedelta(minutes=1)
            for field, values in fields.items():
                file[field][0] = np.nan_to_num(values[at], nan=-9999)


POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def rotated(ds):
    """A regular grid's values on EURO-CORDEX's rotated one, with no 2-D latitude."""
    ds = ds.rename(lat="rlat", lon="rlon").assign(rotated_pole=((), 0, POLE))
    for name in set(ds.data_vars) & set(UNITS):
        ds[name].attrs["grid_mapping"] = "rotated_pole"
    return ds.assign_coords(
        rlat=np.linspace(-6, 8, ds.sizes["rlat"]), rlon=np.linspace(-10, 6, ds.sizes["rlon"])
    )


def write_run(
    folder,
    gcm,
    experiment,
    years,
    warming=0.0,
    calendar="standard",
    version="v1",
    names=("tasmin",),
):
    """CORDEX files for one run; its weather depends on the member and the first year."""
    ds = weather([46, 48, 50], years, calendar, lon=range(4), seed=[*gcm.encode(), years[0]])
    ds = rotated(ds[list(names)])
    ds.attrs = {
        "driving_model_id": gcm,
        "driving_model_ensemble_member": "r1i1p1",
        "model_id": "RCM",
        "rcm_version_id": version,
        "experiment_id": experiment,
    }
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name in names:
        single = ds[[name, "rotated_pole"]].copy(deep=True)
        single[name].values += warming * name.startswith("tas")
        path = Path(
            folder,
            f"{name}_EUR-11_{gcm}_{experiment}_r1i1p1_RCM_{version}_day_{years[0]}0101-{years[1]}1231.nc",
        )
        single.to_netcdf(path)
    return path


def write_ensemble(folder, history=(1996, 2005), future=(2006, 2015), names=("tasmin",)):
    for gcm, calendar, sensitivity in [("A", "standard", 1.0), ("B", "360_day", 1.5)]:
        write_run(folder, gcm, "historical", history, 0, calendar, names=names)
        for scenario, warming in [("rcp45", 1.5), ("rcp85", 3.0)]:
            write_run(folder, gcm, scenario, future, warming * sensitivity, calendar, names=names)
    return folder


def chunks_read(monkeypatch):
    """A list that gains the file's name for each chunk that our own reader takes."""
    names, runs = [], netcdf._stored_runs

    def noting(stream, places):
        names.extend([Path(stream.name).name] * len(places))
        return runs(stream, places)

    monkeypatch.setattr(netcdf, "_stored_runs", noting)
    return names
