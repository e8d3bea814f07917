"""Where the cells are: geographic latitude and longitude, and the coordinates results keep."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError, MissingVariableError
from xpheno.cf.calendar import holds_dates
from xpheno.cf.units import conversion

_NAMES = {
    "latitude": ("lat", "latitude", "nav_lat", "xlat", "lats"),
    "longitude": ("lon", "longitude", "long", "nav_lon", "xlong", "lons"),
}
_DIRECTIONS = {"latitude": ("north", "n"), "longitude": ("east", "e")}
_AXES = {
    "y": (("grid_latitude", "projection_y_coordinate"), ("rlat", "y", "grid_latitude", "lat")),
    "x": (("grid_longitude", "projection_x_coordinate"), ("rlon", "x", "grid_longitude", "lon")),
}
_STALE_ATTRS = ("bounds", "_FillValue", "missing_value", "_ChunkSizes", "coordinates")


def small_values(variable: xr.Variable | xr.DataArray) -> np.ndarray:
    """The values of a coordinate, read here and now without starting a dask scheduler.

    Which years have a map depends on the hemisphere, so latitude cannot stay lazy.
    """
    if variable.chunks is None:
        return np.asarray(variable.values)
    import dask.core
    from dask.array.core import concatenate3

    array: Any = variable.data
    keys = array.__dask_keys__()
    tasks = dict(array.dask.cull(set(dask.core.flatten(keys))))
    if any(type(task).__name__ == "Future" for task in tasks.values()):
        return np.asarray(array)  # persisted on a cluster, so only the cluster has it
    blocks = dask.core.get(tasks, keys)
    return np.asarray(concatenate3(blocks) if array.ndim else blocks[0])


def plain_copy(variable: xr.Variable) -> xr.Variable:
    """In memory, and free of the encoding of the file it came from."""
    values = small_values(variable)
    attrs = {key: value for key, value in variable.attrs.items() if key not in _STALE_ATTRS}
    if values.dtype.kind in "SUT":  # fixed-width text has no stable form in Zarr
        values = (np.char.decode(values) if values.dtype.kind == "S" else values).astype(object)
    return xr.Variable(variable.dims, values, attrs)


def same_coordinates(first: np.ndarray, second: np.ndarray) -> bool:
    """Equal but for the last digits: within a hundredth of a cell."""
    if first.shape != second.shape:
        return False
    if first.dtype.kind != "f" and second.dtype.kind != "f":
        return bool(np.array_equal(first, second))
    if first.dtype.kind not in "fiu" or second.dtype.kind not in "fiu":
        return False
    steps = [np.abs(np.diff(first, axis=axis)) for axis in range(first.ndim)]
    spacing = max((np.median(s[s > 0]) for s in steps if (s > 0).any()), default=np.inf)
    tolerance = min(0.01 * spacing, 1e-3)
    return bool(np.allclose(first, second, rtol=3e-7, atol=tolerance, equal_nan=True))


def is_geographic(name: Hashable, variable: xr.Variable, which: str) -> bool:
    """Whether a variable calls itself latitude, or longitude."""
    label, standard_name = str(name).lower(), variable.attrs.get("standard_name")
    if label in ("rlat", "rlon") or any(standard_name in axis[0] for axis in _AXES.values()):
        return False
    return standard_name == which or label in _NAMES[which] or _points(variable, which)


def _points(variable: xr.Variable, which: str) -> bool:
    units = str(variable.attrs.get("units", "")).lower()
    return units.removeprefix("degree").removeprefix("s").lstrip("_ ") in _DIRECTIONS[which]


@dataclass(frozen=True)
class Grid:
    """Every dimension of a dataset that is not time: space, stations, members."""

    dataset: xr.Dataset
    dims: tuple[Hashable, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.sizes[dim] for dim in self.dims)

    @cached_property
    def mapping_name(self) -> str | None:
        mappings = [
            str(name)
            for name, variable in self.dataset.variables.items()
            if "grid_mapping_name" in variable.attrs or "crs_wkt" in variable.attrs
        ]
        for variable in self.dataset.data_vars.values():
            named = variable.attrs.get("grid_mapping") or variable.encoding.get("grid_mapping")
            if (name := str(named).partition(":")[0].strip()) in mappings:
                return name
        return mappings[0] if mappings else None

    @property
    def mapping(self) -> dict[str, Any]:
        return dict(self.dataset.variables[self.mapping_name].attrs) if self.mapping_name else {}

    @property
    def is_rotated(self) -> bool:
        return self.mapping.get("grid_mapping_name") == "rotated_latitude_longitude"

    @property
    def is_projected(self) -> bool:
        return self.mapping.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude"

    def on_grid(self, variable: xr.Variable) -> xr.Variable | None:
        """Without the time dimension that joining files can add; None if it is not on the grid."""
        others = [dim for dim in variable.dims if dim not in self.dims]
        if any(
            dim not in self.dataset.coords or not holds_dates(self.dataset[dim]) for dim in others
        ):
            return None
        return variable.isel(dict.fromkeys(others, 0))

    def _stored(self, which: str) -> tuple[Hashable, xr.Variable] | None:
        found = []
        for name, variable in self.dataset.variables.items():
            if not is_geographic(name, variable, which) or variable.dtype.kind not in "fiu":
                continue
            declared = variable.attrs.get("standard_name") == which or _points(variable, which)
            if self.is_rotated and variable.dims == (name,) and not declared:
                continue  # a rotated axis that happens to be called lat or lon
            if (on_grid := self.on_grid(variable)) is not None:
                found.append((name, on_grid))
        if not found:
            return None
        name, variable = max(found, key=lambda item: item[1].ndim)
        variable = plain_copy(variable)
        if str(variable.attrs.get("units", "")).startswith("rad"):
            variable = xr.Variable(variable.dims, np.degrees(variable.values))
        return name, variable

    def axis(self, which: str) -> xr.Variable | None:
        """The grid mapping's own "x" or "y" coordinate."""
        standard_names, names = _AXES[which]
        coords = {k: v.variable for k, v in self.dataset.coords.items() if v.ndim <= 1}
        named = [v for v in coords.values() if v.attrs.get("standard_name") in standard_names]
        return next(iter(named + [coords[name] for name in names if name in coords]), None)

    def transformer(self) -> tuple[Any, float]:
        """From the mapping's plane to longitude and latitude, and the metres in a unit of x."""
        import pyproj

        x, attrs, metres = self.axis("x"), self.mapping, 1.0
        if x is not None and self.is_projected and not self.is_rotated:
            metres = (conversion(str(x.attrs.get("units", "m")), "m") or (1.0, 0.0))[0]
        for offset in {"false_easting", "false_northing"} & set(attrs):
            attrs[offset] = float(attrs[offset]) * metres
        try:
            crs = pyproj.CRS.from_cf(attrs)
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise InputError(
                f"The grid mapping {self.mapping_name!r} cannot be read ({error}). "
                "Complete its attributes, or add a `lat` coordinate in degrees north."
            ) from error
        geographic = crs.source_crs if self.is_rotated else crs.geodetic_crs
        return pyproj.Transformer.from_crs(crs, geographic, always_xy=True), metres

    @cached_property
    def _unprojected(self) -> dict[str, xr.Variable]:
        x, y = self.axis("x"), self.axis("y")
        if x is None or y is None or not self.mapping:
            return {}
        transformer, metres = self.transformer()
        sizes = {**y.sizes, **x.sizes}
        east, north = (axis.to_base_variable().set_dims(sizes).values * metres for axis in (x, y))
        lon, lat = transformer.transform(east, north)
        return {
            which: xr.Variable(tuple(sizes), values, {"standard_name": which, "units": units})
            for which, values, units in [
                ("latitude", lat, "degrees_north"),
                ("longitude", lon, "degrees_east"),
            ]
        }

    def _geographic(self, which: str) -> tuple[Hashable, xr.Variable] | None:
        if stored := self._stored(which):
            return stored
        if which in self._unprojected:
            return (which if which[:3] in self.dataset.variables else which[:3]), self._unprojected[
                which
            ]
        return None

    @cached_property
    def located(self) -> dict[str, tuple[Hashable, xr.Variable]]:
        """Name and values of latitude and of longitude, as far as the dataset tells them."""
        return {which: found for which in _NAMES if (found := self._geographic(which))}

    def _require(self, which: str) -> xr.Variable:
        if which not in self.located:
            raise MissingVariableError(
                f"The dataset has no {which}: no coordinate called {which[:3]} or {which}, and "
                f"no grid mapping to derive it from. Add it in degrees, for example "
                f"ds.assign_coords({which[:3]}=47.4)."
            )
        return self.located[which][1]

    @cached_property
    def latitude(self) -> xr.Variable:
        latitude = self._require("latitude")
        if (np.abs(latitude.values) > 90.001).any():
            raise InputError(
                f"The latitude {self.located['latitude'][0]!r} has values beyond ±90. Give it in "
                "degrees north; are latitude and longitude swapped, or is it in metres?"
            )
        return latitude

    @property
    def longitude(self) -> xr.Variable:
        return self._require("longitude")

    @property
    def place_dims(self) -> tuple[Hashable, ...]:
        """The dimensions along which cells lie in different places, as members do not."""
        located = {dim for _, variable in self.located.values() for dim in variable.dims}
        return tuple(dim for dim in self.dims if dim in located)

    def spread(self, variable: xr.Variable) -> np.ndarray:
        """A variable's values on the whole grid, as a view."""
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return variable.to_base_variable().set_dims(sizes).transpose(*self.dims).values

    def coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates that a result on this grid carries."""
        kept = {
            name: plain_copy(coord.variable)
            for name, coord in self.dataset.coords.items()
            if set(coord.dims) <= set(self.dims) and name not in ("year", self.mapping_name)
        }
        for name, variable in self.located.values():
            kept.setdefault(name, variable)
        if self.mapping_name:
            kept[self.mapping_name] = xr.Variable((), np.int32(0), self.mapping)
        return kept

    def attrs(self, **attrs: Any) -> dict[str, Any]:
        """Attributes for a variable on this grid."""
        return {**attrs, **({"grid_mapping": self.mapping_name} if self.mapping_name else {})}

    def difference_from(self, other: "Grid") -> str | None:
        """What tells two grids apart, if anything does."""
        mine, theirs = (dict(zip(g.dims, g.shape, strict=True)) for g in (self, other))
        if mine != theirs:
            return f"sizes {mine} and {theirs}"
        return differing_coordinate(self.dataset, other.dataset, self.dims)


def differing_coordinate(
    first: xr.Dataset, second: xr.Dataset, dims: Iterable[Hashable]
) -> str | None:
    """Names the first coordinate, or grid mapping, on which two datasets truly differ."""
    dims = set(dims)
    for name, variable in first.variables.items():
        other = second.variables.get(name)
        if other is None or not set(variable.dims) <= dims:
            continue
        longitude = is_geographic(name, variable, "longitude")
        if variable.dims == (name,) or longitude or is_geographic(name, variable, "latitude"):
            if set(variable.dims) != set(other.dims):
                return f"the dimensions of {name!r}"
            mine, theirs = small_values(variable), small_values(other.transpose(*variable.dims))
            if longitude and mine.shape == theirs.shape:
                theirs = theirs + 360 * np.rint((mine - theirs) / 360)
            if not same_coordinates(mine, theirs):
                return f"the values of {name!r}"
    mappings = [Grid(dataset, ()).mapping for dataset in (first, second)]
    for key in sorted(mappings[0].keys() & mappings[1].keys()):
        mine, theirs = (np.asarray(mapping[key]) for mapping in mappings)
        if mine.dtype.kind in "fiu" and not same_coordinates(mine, theirs):
            return f"the grid mapping's {key}"
    return None


def unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Points on the unit sphere, along a new last axis: free of poles and date lines."""
    phi, lam = np.radians(latitude, dtype=float), np.radians(longitude, dtype=float)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def elevation_of(grid: Grid, purpose: str) -> xr.Variable:
    """In metres."""
    for name, variable in grid.dataset.variables.items():
        named = str(name).lower() in ("elevation", "orog", "altitude", "gldas_elevation")
        if named or variable.attrs.get("standard_name") == "surface_altitude":
            if not (found := conversion(units := str(variable.attrs.get("units", "m")), "m")):
                raise InputError(
                    f"{name!r} has the units {units!r}, which are not units of elevation. "
                    f"If the label is wrong, set ds[{name!r}].attrs['units'] = 'm'."
                )
            if (fixed := grid.on_grid(variable)) is not None:
                metres = plain_copy(fixed) * found[0]
                return metres.where((metres >= -500) & (metres <= 9000))
    raise MissingVariableError(
        f"{purpose} needs the cells' elevation. Add it in metres: ds.assign(elevation=...), or "
        "open the model's `orog` file with the others."
    )
