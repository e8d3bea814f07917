"""What every result says of itself: conventions, history, CRS, and the files that it came from."""

import os
from collections.abc import Hashable
from typing import TypeVar

import numpy as np
import xarray as xr

from xpheno._version import VERSION
from xpheno.cf.calendar import holds_dates
from xpheno.cf.coordinates import bounds_of, is_geographic, is_position
from xpheno.cf.grid import Grid

Labelled = TypeVar("Labelled", xr.Dataset, xr.DataArray)
_INPUTS = "xpheno_inputs"  # in encodings, not attributes, so that no path is ever published
_CRS = "spatial_ref"  # where rioxarray looks once attributes are lost
_WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "longitude_of_prime_meridian": 0.0,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}
_DEGREES = {"latitude": "degrees_north", "longitude": "degrees_east"}
# The files of a climate describe variables in ways that do not hold for what is made of them.
_STALE = ("actual_range", "valid_range", "valid_min", "valid_max")


def _variables(data: xr.Dataset | xr.DataArray) -> dict[Hashable, xr.Variable]:
    if isinstance(data, xr.Dataset):
        return dict(data.variables)
    return {**data.coords.variables, None: data.variable}


def inputs_of(*data: xr.Dataset | xr.DataArray) -> tuple[str, ...]:
    """The files and stores that data were read from, as far as their encodings tell."""
    encodings = [
        part.encoding
        for item in data
        for part in (item, *_variables(item).values())
        if part.encoding
    ]
    paths = {path for held in {e.get(_INPUTS, ()) for e in encodings} for path in held}
    for source in (encoding.get("source") for encoding in encodings):
        if isinstance(source, str | os.PathLike):
            paths.add(str(source) if "://" in str(source) else os.path.abspath(source))
    return tuple(sorted(paths))


def _mapping(dataset: xr.Dataset, origins: list[xr.Dataset]) -> tuple[str, xr.Variable] | None:
    """The result's grid mapping, or that of an origin whose cells it has, or else WGS 84."""
    places = {
        which: variable.dims
        for which in _DEGREES
        for name, variable in dataset.coords.variables.items()
        if is_geographic(name, variable, which)
    }
    for source in (dataset, *origins):
        grid = Grid(source, ())
        axes = [grid.axis("x"), grid.axis("y")]
        shared = all(a is not None and a.dims and a.dims[0] in dataset.dims for a in axes)
        if grid.mapping_name and (source is dataset or shared):
            return grid.mapping_name, xr.Variable((), np.int32(0), grid.mapping)
    is_regular = len(set(places.values())) == 2 and all(len(dims) < 2 for dims in places.values())
    return (_CRS, xr.Variable((), np.int32(0), _WGS84)) if is_regular else None


def _describe_place(name: Hashable, variable: xr.Variable, grid: Grid) -> None:
    attrs, units = variable.attrs, str(variable.attrs.get("units"))
    declared = attrs.get("standard_name") in _DEGREES or units.startswith(("degrees_", "degree_"))
    for (which, degrees), axis in zip(_DEGREES.items(), "yx", strict=True):
        own_axis = grid.is_projected and grid.axis(axis) is variable and not declared
        geographic = is_geographic(name, variable, which)
        if own_axis and grid.is_rotated and (variable.dims == (name,) or not geographic):
            attrs.update(standard_name=f"grid_{which}", units="degrees")
        elif geographic:
            attrs.update(standard_name=which, units=degrees)
        elif own_axis:
            attrs.update(standard_name=f"projection_{axis}_coordinate")
            attrs.setdefault("units", "m")
        else:
            continue
        attrs.pop("axis", None)  # CDO refuses stations whose places claim to be axes
        if variable.dims == (name,):
            attrs["axis"] = axis.upper()


def _describe_coordinates(dataset: xr.Dataset) -> None:
    grid = Grid(dataset, ())
    for name, variable in dataset.coords.variables.items():
        attrs = variable.attrs
        for key in _STALE:
            attrs.pop(key, None)
        if attrs.get("bounds") not in dataset.variables:
            attrs.pop("bounds", None)
        if variable.dims == (name,):
            variable.encoding["_FillValue"] = None
            variable.encoding.pop("missing_value", None)
            if holds_dates(variable):
                attrs.setdefault("standard_name", "time")
        if variable.dtype.kind in "fiu" and not str(attrs.get("units")).startswith("rad"):
            _describe_place(name, variable, grid)
        if attrs.get("standard_name") == "height":
            attrs.setdefault("positive", "up")
        if "standard_name" not in attrs:
            label = "grid mapping" if name == grid.mapping_name else str(name).replace("_", " ")
            attrs.setdefault("long_name", label)


def with_conventions(result: Labelled, step: str, *origins: xr.Dataset | xr.DataArray) -> Labelled:
    """The result with a CRS, described coordinates, and `step` as the last line of its history.

    The line has no time stamp, so that the same work gives the same file.
    """
    if isinstance(result, xr.DataArray):
        name = "values" if result.name is None or result.name in result.coords else result.name
        alone = result.to_dataset(name=name).assign_attrs(history=result.attrs.get("history"))
        alone = with_conventions(alone, step, *origins)
        return alone[name].rename(result.name).assign_attrs(history=alone.attrs["history"])
    dataset: xr.Dataset = result.copy()
    if mapping := _mapping(
        dataset, [origin for origin in origins[:1] if isinstance(origin, xr.Dataset)]
    ):
        dataset = dataset.drop_vars(mapping[0], errors="ignore").assign_coords(dict([mapping]))
    _describe_coordinates(dataset)
    placed = {
        dim
        for name, variable in dataset.coords.variables.items()
        if variable.attrs.get("axis") in ("X", "Y") or is_position(name, variable)
        for dim in variable.dims
    }
    for name in dataset.data_vars.keys() - bounds_of(dataset):
        variable = dataset.variables[name]
        if variable.attrs.keys().isdisjoint({"standard_name", "long_name"}):
            variable.attrs["long_name"] = str(name).replace("_", " ")
        variable.encoding.pop("grid_mapping", None)
        variable.attrs.pop("grid_mapping", None)
        if mapping and placed <= set(variable.dims):
            variable.attrs["grid_mapping"] = mapping[0]
        named = str(variable.attrs.pop("ancillary_variables", "")).split()
        if held := [other for other in named if other in dataset]:
            variable.attrs["ancillary_variables"] = " ".join(held)
    if inputs := inputs_of(result, *origins):
        # Coordinates keep their encoding through arithmetic, `where` and loading.
        for encoding in (
            dataset.encoding,
            *(v.encoding for v in dataset.coords.variables.values()),
        ):
            encoding[_INPUTS] = inputs
    lines = [dataset.attrs.get("history"), f"xpheno {VERSION}: {step}"]
    dataset.attrs.update(Conventions="CF-1.11", history="\n".join(map(str, filter(None, lines))))
    dataset.attrs.setdefault("title", step.partition("(")[0].replace("_", " ").capitalize())
    return dataset


def without_encoding(dataset: xr.Dataset) -> xr.Dataset:
    """Free of its files' packing and chunks. What `decode_coords="all"` put there is kept."""
    plain = dataset.drop_encoding().copy()
    for name, variable in dataset.variables.items():
        for key in ("grid_mapping", "bounds"):
            if str(variable.encoding.get(key)).partition(":")[0] in dataset.variables:
                plain.variables[name].attrs.setdefault(key, variable.encoding[key])
    return plain
