"""Latitude from grid mappings, against places projected by PROJ from their EPSG codes."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

from xpheno import PhenoError
from xpheno.cf.grid import Grid

POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 39.25,
    "grid_north_pole_longitude": -162.0,
}


def plane(mapping, x, y, names="xy", **attrs):
    coords = {
        names[0]: (names[0], x, attrs),
        names[1]: (names[1], y, attrs),
        "crs": ((), 0, mapping),
    }
    return Grid(xr.Dataset(coords=coords), (names[1], names[0]))


def around(code, lon, lat, metres, wkt=True, **attrs):
    """A grid that starts at a place, with its axes in units of that many metres."""
    crs = pyproj.CRS(code)
    start = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    x, y = (
        (v * crs.axis_info[0].unit_conversion_factor + np.array([0, 1e3])) / metres for v in start
    )
    mapping = crs.to_cf()
    if not wkt:
        del mapping["crs_wkt"]
        mapping |= {key: mapping[key] / metres for key in ("false_easting", "false_northing")}
    return plane(mapping, x, y, **attrs)


@pytest.mark.parametrize(
    ("code", "lon", "lat", "metres", "options"),
    [
        (3035, 10, 60, 1, {"units": "m"}),
        (3035, 10, 60, 1000, {"units": "km"}),
        (3035, 10, 60, 1000, {"units": "km", "wkt": False}),
        (3035, 10, 60, 1, {}),
        (2056, 9, 46.5, 1, {"units": "meters_east"}),
        (2263, -74, 41, 1200 / 3937, {"units": "US_survey_foot"}),
        (2263, -74, 41, 1200 / 3937, {"units": "0.30480060960121924 metre"}),
        (2263, -74, 41, 1200 / 3937, {}),
        (2263, -74, 41, 1, {"units": "m"}),
        (27572, 3, 47, 1, {"units": "m"}),
        (32633, 30, 70, 1, {"units": "m"}),
        ("+proj=laea +lat_0=45 +lon_0=-100 +x_0=500000 +units=km", -90, 50, 1, {"units": "m"}),
        ("+proj=laea +lat_0=45 +lon_0=-100 +units=km", -90, 50, 1000, {}),
    ],
)
def test_axes_in_any_unit(code, lon, lat, metres, options):
    grid = around(code, lon, lat, metres, **options)
    assert grid.latitude.values[0, 0] == pytest.approx(lat, abs=3e-3)
    assert grid.longitude.values[0, 0] == pytest.approx(lon, abs=3e-3)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (around(3035, 10, 60, 1000), "no units"),
        (around(3035, 10, 60, 1, units="degrees"), "axes are in degrees"),
        (around(3035, 10, 60, 1, units="km"), "outside its plane"),
        (plane(pyproj.CRS(2056).to_cf(), [6e5, 7e5], [2e5, 3e5], units="m"), "far from the area"),
        (plane(pyproj.CRS(4326).to_cf(), [6e5, 7e5], [2e5, 3e5]), "beyond"),
        (plane(POLE, [0.0, 1e3], [0.0, 1e3], units="m"), "in degrees"),
        (plane(POLE, [0, 1, 2], [0, 1, 2]), "only number the cells"),
        (plane(POLE, [7.0, 8], [46.0, 47], ["lon", "lat"]), "rename.*drop_vars"),
        (plane({"grid_mapping_name": "unheard_of"}, [0.0], [0.0]), "cannot be read"),
    ],
)
def test_axes_that_do_not_fit_their_mapping(grid, message):
    with pytest.raises(PhenoError, match=message):
        _ = grid.latitude


def test_a_rotated_origin_lies_opposite_its_pole():
    said = {"long_name": "coordinate in rotated pole grid"}
    for grid in (
        plane(POLE, [0.0], [0.0], ["rlon", "rlat"]),
        plane(POLE, [0.0], [0.0], ["lon", "lat"], **said),
    ):
        assert (grid.latitude.item(), grid.longitude.item()) == pytest.approx((50.75, 18))


def test_a_mapping_left_over_from_regridding_is_dropped():
    bare = plane(POLE, [7.0, 8], [46.0, 47], ["lon", "lat"]).dataset
    declared = bare.assign_coords(lat=bare.lat.assign_attrs(units="degrees_north"))
    for dataset in (declared, bare.assign_attrs(regrid_method="bilinear")):
        grid = Grid(dataset, ("lat", "lon"))
        assert list(grid.latitude.values) == [46, 47] and list(grid.longitude.values) == [7, 8]
        assert "crs" not in grid.coords() and not grid.is_rotated


def test_two_mappings_that_disagree():
    grid = around(32632, 9, 47, 1, units="m")
    other = grid.dataset.assign_coords(other=((), 0, pyproj.CRS(3857).to_cf()))
    with pytest.raises(PhenoError, match="different places"):
        _ = Grid(other, grid.dims).latitude


def test_positions_along_other_dimensions():
    assert Grid(xr.Dataset({"lat": ("station", [47.4])}), ()).latitude.item() == 47.4
    late = xr.Dataset(
        {"lat": (("time", "site"), [[47, np.nan], [47, 48]])},
        {"time": pd.date_range("2001", periods=2)},
    )
    for dataset in (late, late.chunk(time=1)):
        assert list(Grid(dataset, ("site",)).latitude.values) == [47, 48]


@pytest.mark.parametrize("code", [3035, 31287, 32633])
def test_kilometres_with_a_false_origin_in_metres(code):
    ds = around(code, 14, 47, 1, wkt=False, units="m").dataset
    grid = plane(ds.crs.attrs, ds.x.values / 1000, ds.y.values / 1000, units="km")
    assert grid.latitude.values[0, 0] == pytest.approx(47, abs=3e-3)


def test_degrees_that_are_not_north_of_the_equator():
    coords = {"time": pd.date_range("2001", periods=2), "lat": [47.0], "lon": [8.0]}
    wind = ("time", "lat", "lon"), np.full((2, 1, 1), 10.0), {"units": "degrees_north"}
    ds = xr.Dataset({"direction": wind}, coords)
    assert Grid(ds, ("lat", "lon")).latitude.item() == 47
    ds.lat.attrs["units"] = "degrees_south"
    with pytest.raises(PhenoError, match="south below zero"):
        _ = Grid(ds, ("lat", "lon")).latitude
