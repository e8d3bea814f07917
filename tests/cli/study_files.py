"""The tutorial's files, made up: E-OBS, CORDEX runs, field sites and regions."""

import geopandas
import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from shapely import box
from synthetic import POLE

import xpheno

WARMING = {"rcp45": 2.0, "rcp85": 4.0}  # K in autumn, on otherwise the same weather
SOLSTICE = xpheno.Parameters("Solstice2", t_base=30, l_base=13, c=700, b1=-0.05, b2=0)


def _temperature(years, length, lat, seed):
    """In degC, with a warm or cool early season and autumn in each year."""
    random, parts = np.random.default_rng(seed), []
    for year in years:
        day = np.arange(length(year)) / length(year)
        course = 9 - 9 * np.cos(2 * np.pi * (day - 0.04)) + random.normal(0, 2, day.size)
        parts.append(course + random.normal(0, 1.2, 2)[(day > 0.55).astype(int)])
    return np.concatenate(parts)[:, None, None] - 0.6 * (lat - 52)


def _gregorian(year):
    return pd.Timestamp(year, 12, 31).day_of_year


def _write_eobs(folder):
    lat, lon = 51.125 + np.arange(8) / 2, 7.125 + np.arange(8) / 2
    values = _temperature(range(1981, 2011), _gregorian, lat[:, None] + 0 * lon, 0)
    values[:, -2:, :3] = np.nan  # the North Sea
    attrs = {
        "units": "Celsius",
        "long_name": "mean temperature",
        "standard_name": "air_temperature",
    }
    coords = {
        "time": pd.date_range("1981-01-01", "2010-12-31"),
        "latitude": ("latitude", lat, {"units": "degrees_north"}),
        "longitude": ("longitude", lon, {"units": "degrees_east"}),
    }
    packing = {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -9999}
    path = folder / "tg_ens_mean_0.25deg_reg_v30.0e.nc"
    xr.Dataset({"tg": (list(coords), values, attrs)}, coords).to_netcdf(
        path, encoding={"tg": packing}
    )


def _write_cordex(folder):
    rlat, rlon = 1.2 + np.arange(4), -6.2 + 0.7 * np.arange(3)
    to_degrees = pyproj.Transformer.from_crs(pyproj.CRS.from_cf(POLE), 4326, always_xy=True)
    lon, lat = to_degrees.transform(*np.meshgrid(rlon, rlat))
    plane, attrs = ("rlat", "rlon"), {"units": "K", "grid_mapping": "rotated_pole"}
    grid = {
        "rlat": ("rlat", rlat, {"standard_name": "grid_latitude", "units": "degrees"}),
        "rlon": ("rlon", rlon, {"standard_name": "grid_longitude", "units": "degrees"}),
        "lat": (plane, lat, {"units": "degrees_north"}),
        "lon": (plane, lon, {"units": "degrees_east"}),
    }
    spans = [("historical", 2001, 2005)]
    spans += [(name, *years) for name in WARMING for years in [(2006, 2010), (2091, 2100)]]
    for gcm, calendar, days, bias in [("GCM-A", "365_day", 365, 2), ("GCM-B", "360_day", 360, -3)]:
        decade = _temperature(range(10), lambda _, days=days: days, lat, days) + 273.15 + bias
        for experiment, first, last in spans:
            steps = np.arange((last - first + 1) * days)
            tas = decade[(first - 1) % 10 * days + steps]
            tas[steps % days > 0.55 * days] += WARMING[experiment] if first > 2090 else 0
            clock = {"units": "days since 1950-01-01", "calendar": calendar}
            time = ("time", (first - 1950) * days + steps + 0.5, clock)
            fields = {
                "tas": (("time", *plane), np.float32(tas), attrs),
                "rotated_pole": ((), 0, POLE),
            }
            name = f"tas_EUR-11_{gcm}_{experiment}_r1i1p1_RCM_v1_day_{first}0101-{last}1230.nc"
            xr.Dataset(fields, {"time": time, **grid}).to_netcdf(folder / name)


def write_study(folder):
    for name, write in [("eobs", _write_eobs), ("cordex", _write_cordex)]:
        (folder / name).mkdir()
        write(folder / name)
    sites = pd.DataFrame({"site": list("abcde"), "lat": [51.7, 52.1, 52.6, 53.1, 53.2]})
    sites["lon"] = [8.6, 9.6, 8.2, 9.1, 10.1]
    weather = xpheno.open_climate(folder / "eobs").load().pheno.at_sites(sites)
    dates = weather.pheno.senescence(SOLSTICE, reference=(1981, 2010)).senescence
    table = dates.to_dataframe("doy").reset_index()[["site", "lat", "lon", "year", "doy"]]
    table["doy"] += table["site"].map(ord) % 5 * 3 + np.random.default_rng(0).integers(-6, -3, 150)
    table.to_csv(folder / "beech.csv", index=False)
    shapes = [box(8, 51.3, 10.3, 52.4), box(8, 52.4, 10.3, 53.5)]
    regions = geopandas.GeoDataFrame({"name": ["Hills", "Plain"]}, geometry=shapes, crs=4326)
    regions.to_crs(3035).to_file(folder / "regions.gpkg")
