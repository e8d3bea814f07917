"""Latitude and longitude from a grid mapping, which is used only if the axes fit it."""

import re
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xpheno._errors import Attribute, InputError, Message
from xpheno.cf.attributes import conversion

if TYPE_CHECKING:
    import pyproj

Axes = Mapping[Hashable, xr.Variable]  # x, then y
_EARTH_KM = 20_100  # no axis in kilometres reaches further
_FARTHEST_ORIGIN = 7e7  # m; zone numbers go before the easting, up to 64,500 km
_SWISS = {"LV95": 2056, "LV03": 21781}  # MeteoSwiss names its mappings in words


def _misfit(name: str, problem: str, fix: str = "") -> InputError:
    return InputError(
        f"The grid mapping {name!r} cannot be used: {problem}. "
        + (fix or "Correct the mapping or the axes")
        + ", or add a `lat` coordinate in degrees north."
    )


def _crs(name: str, attrs: Mapping[str, object], metres: float = 1.0) -> "pyproj.CRS":
    import pyproj

    if swiss := re.search("|".join(_SWISS), str(attrs.get("grid_mapping_name"))):
        return pyproj.CRS.from_epsg(_SWISS[swiss[0]])
    try:
        keys = {"false_easting", "false_northing"} & attrs.keys()
        origin = {key: np.asarray(attrs[key], float).item() for key in keys}
        # CF gives it in the units of the axes, but axes that were rescaled leave it in metres.
        if all(abs(value) * metres < _FARTHEST_ORIGIN for value in origin.values()):
            origin = {key: value * metres for key, value in origin.items()}
        return pyproj.CRS.from_cf({**attrs, **origin})
    except (pyproj.exceptions.CRSError, KeyError, ValueError) as error:
        raise _misfit(name, f"it cannot be read ({error})", "Complete its attributes") from error


def _metres(name: str, axes: Axes, own_unit: float) -> float:
    """The metres in a unit of a projection's axes."""
    stated = {str(axis.attrs["units"]) for axis in axes.values() if axis.attrs.get("units")}
    fix = (
        "Use "
        + Message(" and ").join(Attribute(axis, "units") for axis in axes)
        + " with 'm' or 'km'"
    )
    if not stated:
        if own_unit < 10 and max(np.abs(axis.values).max() for axis in axes.values()) < _EARTH_KM:
            raise _misfit(name, "its axes have no units, and could be in several", fix)
        return own_unit
    # rioxarray writes a unit's size in metres, and MeteoSwiss `meters_east`.
    sizes = {conversion(re.sub("_(east|north)$", "", units), "m") for units in stated}
    if len(sizes) > 1 or not (size := sizes.pop()):
        problem = f"it is a projection, but its axes are in {' and '.join(sorted(stated))}"
        raise _misfit(name, problem, fix)
    return size[0]


def _require_degrees(name: str, axes: Axes) -> None:
    for (label, axis), limit in zip(axes.items(), (360, 90), strict=True):
        units, values = str(axis.attrs.get("units", "")), axis.values
        if units and not units.lower().startswith("deg") and units != "1":
            raise _misfit(name, f"it needs axes in degrees, but {label!r} is in {units}")
        if np.abs(values).max() > limit + 1e-3:
            raise _misfit(name, f"it needs axes in degrees, but {label!r} goes beyond ±{limit}")


def _crs_of_axes(name: str, attrs: Mapping[str, object], axes: Axes) -> tuple["pyproj.CRS", float]:
    crs = _crs(name, attrs)
    if not axes:
        return crs, 1.0
    if all(
        axis.dtype.kind in "iu" and not axis.attrs and axis.size > 1 and axis.values[0] in (0, 1)
        for axis in axes.values()
    ):
        raise _misfit(name, "the axes only number the cells", "Assign their true values")
    if not crs.is_projected:
        _require_degrees(name, axes)
        return crs, 1.0
    own_unit = crs.axis_info[0].unit_conversion_factor
    metres = _metres(name, axes, own_unit)
    return _crs(name, attrs, metres), metres / own_unit


def transformer_of(
    name: str, attrs: Mapping[str, object], axes: Axes
) -> tuple["pyproj.Transformer", float]:
    """To longitude and latitude, and the factor that takes the axes to the mapping's own unit."""
    import pyproj

    crs, factor = _crs_of_axes(name, attrs, axes)
    plain = (crs.source_crs if crs.is_bound else None) or crs
    earth = plain.source_crs if plain.is_derived and plain.is_geographic else plain.geodetic_crs
    if earth is None:
        raise _misfit(name, "it is tied to no place on the earth")
    meridian = earth.prime_meridian
    if "degree" not in earth.axis_info[0].unit_name.lower() or (meridian and meridian.longitude):
        earth = pyproj.CRS.from_epsg(4326)  # France's old grids count grads from Paris
    transformer = pyproj.Transformer.from_crs(crs, earth, always_xy=True)
    return transformer, factor


def unproject(name: str, attrs: Mapping[str, object], axes: Axes) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude, along the dimensions of y and then of x."""
    transformer, factor = transformer_of(name, attrs, axes)
    x, y = axes.values()
    sizes = {**y.sizes, **x.sizes}
    lon, lat = transformer.transform(*(axis.set_dims(sizes).values * factor for axis in (x, y)))
    on_earth = np.isfinite(lat)
    if not on_earth.any():
        raise _misfit(name, "the axes lie outside its plane")
    if area := _crs(name, attrs).area_of_use:
        # Grids often overhang the area that their projection is meant for.
        width = (area.east - area.west) % 360 or 360
        with np.errstate(invalid="ignore"):
            near = (lon - area.west + 20) % 360 <= width + 40
        if not (near & (lat >= area.south - 5) & (lat <= area.north + 5)).any():
            middle = np.median(np.asarray(lat)[on_earth])
            problem = f"it puts the cells at {middle:.1f}° N, far from the area that it is for"
            raise _misfit(name, problem)
    return np.where(on_earth, lon, np.nan), np.where(on_earth, lat, np.nan)
