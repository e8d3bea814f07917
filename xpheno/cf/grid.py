"""Where the cells are: geographic latitude and longitude, and the coordinates results keep."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from xpheno._errors import Attribute, Code, FurtherInput, InputError, MissingVariableError
from xpheno.cf.attributes import conversion
from xpheno.cf.calendar import holds_dates
from xpheno.cf.coordinates import (
    AXES,
    NAMES,
    is_geographic,
    is_grid_mapping,
    is_native,
    plain_copy,
    points,
    same_coordinates,
    small_values,
)
from xpheno.cf.mappings import transformer_of, unproject

if TYPE_CHECKING:
    import pyproj

_ROTATED = "rotated_latitude_longitude"


def _declares(variable: xr.Variable, which: str) -> bool:
    """Whether a variable's attributes, and not just its name, call it latitude or longitude."""
    return variable.attrs.get("standard_name") == which or points(variable, which)


@dataclass(frozen=True)
class Grid:
    """Every dimension of a dataset that is not time: space, stations, members."""

    dataset: xr.Dataset
    dims: tuple[Hashable, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.dataset.sizes[dim] for dim in self.dims)

    @cached_property
    def _mappings(self) -> list[str]:
        """The grid mappings that variables name; if they name none, all that there are."""
        held = [str(name) for name, v in self.dataset.variables.items() if is_grid_mapping(v)]
        named = (
            str(v.attrs.get("grid_mapping") or v.encoding.get("grid_mapping")).partition(":")[0]
            for v in self.dataset.data_vars.values()
        )
        return [name for name in dict.fromkeys(map(str.strip, named)) if name in held] or held

    @cached_property
    def mapping_name(self) -> str | None:
        """None also for a mapping that regridding to latitude and longitude has left behind."""
        return next((name for name in self._mappings if not self._is_left_over(name)), None)

    def _is_left_over(self, mapping: str) -> bool:
        kind = self.dataset.variables[mapping].attrs.get("grid_mapping_name")
        if kind in (None, "latitude_longitude"):
            return False
        regridded = "regrid_method" in self.dataset.attrs  # xESMF's mark
        return any(
            axis.dims == (name,)
            and is_geographic(name, axis, "latitude")
            and (regridded or _declares(axis, "latitude") or kind != _ROTATED)
            for name, axis in self.dataset.variables.items()
        )

    @property
    def mapping(self) -> dict[str, object]:
        return dict(self.dataset.variables[self.mapping_name].attrs) if self.mapping_name else {}

    @property
    def is_rotated(self) -> bool:
        return self.mapping.get("grid_mapping_name") == _ROTATED

    @property
    def is_projected(self) -> bool:
        return self.mapping.get("grid_mapping_name", "latitude_longitude") != "latitude_longitude"

    def on_grid(self, variable: xr.Variable) -> xr.Variable | None:
        """Without the time dimension that joining can add; None if it is not on the grid."""
        others = [dim for dim in variable.dims if dim not in self.dims]
        if any(
            variable.sizes[dim] != 1
            and (dim not in self.dataset.coords or not holds_dates(self.dataset[dim]))
            for dim in others
        ):
            return None
        if not others:
            return variable
        first = plain_copy(variable.isel(dict.fromkeys(others, 0)))
        if first.isnull().any():  # a station that starts late
            axes = variable.get_axis_num(others)
            first = first.fillna(first.copy(data=np.fmax.reduce(small_values(variable), axes)))
        return first

    def _stored(self, which: str) -> tuple[Hashable, xr.Variable] | None:
        """The name and values of the stored latitude or longitude, of several the surest."""
        candidates = []
        for name, variable in self.dataset.variables.items():
            if not is_geographic(name, variable, which) or variable.dtype.kind not in "fiu":
                continue
            if self.is_rotated and variable.dims == (name,) and not _declares(variable, which):
                continue  # it may be a rotated axis that happens to be called lat or lon
            if (on_grid := self.on_grid(variable)) is not None:
                # A wind direction may be in degrees north too, but changes with time.
                unitless = xr.Variable((), 0, variable.attrs | {"units": ""})
                is_sure = is_geographic(name, unitless, which) or on_grid.ndim == variable.ndim
                candidates.append(((is_sure, on_grid.ndim), name, on_grid))
        if not candidates:
            return None
        _, name, variable = max(candidates, key=lambda item: item[0])
        variable = plain_copy(variable)
        units = str(variable.attrs.get("units", "")).lower()
        if units.startswith("rad"):
            variable = xr.Variable(variable.dims, np.degrees(variable.values))
        elif units.endswith("south") and (variable.values > 0).all():
            raise InputError(
                f"{name!r} is in {units}. Give it in degrees_north, with the south below zero."
            )
        return name, variable

    def _axis_name(self, which: str) -> Hashable | None:
        standard_names, names = AXES[which]
        coords = {k: v for k, v in self.dataset.coords.variables.items() if v.ndim <= 1}
        named = [k for k, v in coords.items() if v.attrs.get("standard_name") in standard_names]
        return next(iter(named + [name for name in names if name in coords]), None)

    def axis(self, which: str) -> xr.Variable | None:
        """The grid mapping's own "x" or "y" coordinate."""
        name = self._axis_name(which)
        return None if name is None else self.dataset.variables[name]

    @property
    def _axes(self) -> dict[Hashable, xr.Variable]:
        """x and y by their names, if there are both."""
        names = [self._axis_name(which) for which in "xy"]
        return {} if None in names else {n: plain_copy(self.dataset.variables[n]) for n in names}

    def transformer(self) -> tuple["pyproj.Transformer", float]:
        """From the mapping's plane to longitude and latitude, and its units in one of the axes'."""
        return transformer_of(str(self.mapping_name), self.mapping, self._axes)

    @cached_property
    def _unprojected(self) -> dict[str, xr.Variable]:
        name, axes = self.mapping_name, self._axes
        if not (name and axes):
            return {}
        if self.is_rotated and not all(
            is_native(*axis) or axis[0] in ("x", "y") for axis in axes.items()
        ):
            x, y = axes
            raise InputError(
                f"The grid mapping {name!r} is a rotated pole, but nothing says whether {y!r} and "
                f"{x!r} are rotated. If they are, use "
                + Code(
                    f"ds.rename({y}='rlat', {x}='rlon'); if the data were regridded, use "
                    f"ds.drop_vars({name!r})."
                )
            )
        lon, lat = unproject(name, self.mapping, axes)
        for other in self._mappings[self._mappings.index(name) + 1 :]:
            if not same_coordinates(lat, unproject(other, self.dataset[other].attrs, axes)[1]):
                raise InputError(
                    f"The grid mappings {name!r} and {other!r} put the cells in different places. "
                    "Drop the wrong one, for example with " + Code(f"ds.drop_vars({other!r}).")
                )
        x_axis, y_axis = axes.values()
        dims, comment = tuple({**y_axis.sizes, **x_axis.sizes}), f"from the grid mapping {name}"
        north = {"standard_name": "latitude", "units": "degrees_north", "comment": comment}
        east = {"standard_name": "longitude", "units": "degrees_east", "comment": comment}
        return {
            "latitude": xr.Variable(dims, lat, north),
            "longitude": xr.Variable(dims, lon, east),
        }

    def _geographic(self, which: str) -> tuple[Hashable, xr.Variable] | None:
        if stored := self._stored(which):
            return stored
        try:
            derived = self._unprojected.get(which)
        except InputError:
            if which == "longitude" and self._stored("latitude"):
                return None  # dates need no longitude
            raise
        name = which if which[:3] in self.dataset.variables else which[:3]
        return None if derived is None else (name, derived)

    @cached_property
    def located(self) -> dict[str, tuple[Hashable, xr.Variable]]:
        """Name and values of latitude and of longitude, as far as the dataset tells them."""
        return {which: coordinate for which in NAMES if (coordinate := self._geographic(which))}

    def _require(self, which: str) -> xr.Variable:
        if which not in self.located:
            raise MissingVariableError(
                f"The dataset has no {which}: no coordinate called {which[:3]} or {which}, and "
                f"no grid mapping to derive it from. Add it in degrees, for example "
                + Code(f"ds.assign_coords({which[:3]}=47.4).")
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

    @property
    def places(self) -> "Grid":
        """The grid without dimensions such as members."""
        return Grid(self.dataset, self.place_dims if self.located else self.dims)

    def centres(self) -> np.ndarray:
        """Each cell's centre as a unit vector, along a further last axis."""
        return unit_vectors(self.spread(self.latitude), self.spread(self.longitude))

    @property
    def is_plane(self) -> bool:
        return len(self.dims) == 2 and math.prod(self.shape) > 1

    def spread(self, variable: xr.Variable) -> np.ndarray:
        """A variable's values on the whole grid, as a view."""
        sizes = dict(zip(self.dims, self.shape, strict=True))
        return variable.to_base_variable().set_dims(sizes).transpose(*self.dims).values

    def indexers(self, cells: np.ndarray, dim: Hashable) -> dict[Hashable, xr.Variable]:
        """For `isel`: the cells with these flat indices, along one new dimension."""
        indices = np.unravel_index(cells, self.shape) if self.dims else ()
        return {name: xr.Variable([dim], at) for name, at in zip(self.dims, indices, strict=True)}

    def coords(self) -> dict[Hashable, xr.Variable]:
        """The coordinates that a result on this grid carries."""
        kept = {
            name: plain_copy(coord.variable)
            for name, coord in self.dataset.coords.items()
            if set(coord.dims) <= set(self.dims) and name not in ("year", *self._mappings)
        }
        for name, variable in self.located.values():
            kept.setdefault(name, variable)
        if self.mapping_name:
            kept[self.mapping_name] = xr.Variable((), np.int32(0), self.mapping)
        return kept

    def attrs(self, **attrs: object) -> dict[str, object]:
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


def elevation_names(dataset: xr.Dataset) -> list[Hashable]:
    return [
        name
        for name, variable in dataset.variables.items()
        if str(name).lower() in ("elevation", "orog", "altitude", "gldas_elevation")
        or variable.attrs.get("standard_name") == "surface_altitude"
    ]


def known_elevation(grid: Grid) -> xr.Variable | None:
    """The cells' elevation in metres, if the dataset has it."""
    for name in elevation_names(grid.dataset):
        variable = grid.dataset.variables[name]
        units = str(variable.attrs.get("units", "m"))
        if not (to_metres := conversion(units, "m")):
            raise InputError(
                f"{name!r} has the units {units!r}, which are not units of elevation. "
                "If the label is wrong, use " + Attribute(name, "units", "m")
            )
        if (fixed := grid.on_grid(variable)) is not None:
            metres = plain_copy(fixed) * to_metres[0]
            return metres.where((metres >= -500) & (metres <= 9000))
    return None


def elevation_of(grid: Grid, purpose: str) -> xr.Variable:
    """The cells' elevation in metres. `purpose` names what needs it, should it be absent."""
    if (elevation := known_elevation(grid)) is None:
        raise MissingVariableError(
            f"{purpose} needs the cells' elevation. Add it in metres: "
            + FurtherInput("elevation")
            + ", or open the model's `orog` file with the others."
        )
    return elevation


def with_elevation(dataset: xr.Dataset, metres: xr.Variable, like: xr.Dataset) -> xr.Dataset:
    """The dataset with this as its only elevation, under the name that it has in `like`."""
    name = elevation_names(like)[0]
    attrs = {"standard_name": "surface_altitude", "units": "m"}
    elevation = {name: xr.Variable(metres.dims, metres.values, attrs)}
    bare = without_elevation(dataset)
    return bare.assign_coords(elevation) if name in like.coords else bare.assign(elevation)


def without_elevation(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.drop_vars(elevation_names(dataset))
