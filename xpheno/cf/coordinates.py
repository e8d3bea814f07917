"""Single coordinates: reading them, telling what they are, and comparing them."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

NAMES = {
    "latitude": ("lat", "latitude", "nav_lat", "xlat", "lats"),
    "longitude": ("lon", "longitude", "long", "nav_lon", "xlong", "lons"),
}
_DIRECTIONS = {"latitude": ("north", "n"), "longitude": ("east", "e")}
AXES = {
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
    import dask

    array = variable.data
    tasks = array.dask.cull(set(dask.core.flatten(array.__dask_keys__())))
    if any(type(task).__name__ == "Future" for task in dict(tasks).values()):
        return np.asarray(array)  # persisted on a cluster, so only the cluster has it
    return np.asarray(array.compute(scheduler=dask.get, callbacks=[]))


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


def is_native(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable calls itself an axis of a rotated or projected grid."""
    described = str(variable.attrs.get("long_name", "")).lower()
    return (
        str(name).lower() in ("rlat", "rlon")
        or any(variable.attrs.get("standard_name") in axis[0] for axis in AXES.values())
        or (variable.dims == (name,) and bool(re.search(r"\brotated", described)))
    )


def is_geographic(name: Hashable, variable: xr.Variable, which: str) -> bool:
    """Whether a variable calls itself latitude, or longitude."""
    label, standard_name = str(name).lower(), variable.attrs.get("standard_name")
    if is_native(name, variable):
        return False
    return standard_name == which or label in NAMES[which] or points(variable, which)


def points(variable: xr.Variable, which: str) -> bool:
    """Whether a variable's units point north (for latitude) or east, as degrees_north does."""
    units = str(variable.attrs.get("units", "")).lower()
    return units.removeprefix("degree").removeprefix("s").lstrip("_ ") in _DIRECTIONS[which]


def bounds_of(dataset: xr.Dataset) -> list[Hashable]:
    """The variables that hold the edges of cells or time steps."""
    named = {v.attrs.get("bounds", v.encoding.get("bounds")) for v in dataset.variables.values()}
    called = {name for name in dataset.variables if re.search("bnds|bounds$|vertices", str(name))}
    return [name for name in dataset.variables if name in named | (called - set(dataset.dims))]


def is_position(name: Hashable, variable: xr.Variable) -> bool:
    """Whether a variable is latitude or longitude."""
    return any(is_geographic(name, variable, which) for which in NAMES)


def is_grid_mapping(variable: xr.Variable) -> bool:
    return not variable.attrs.keys().isdisjoint({"grid_mapping_name", "crs_wkt", "spatial_ref"})


def respelled_axes(first: xr.Dataset, other: xr.Dataset) -> dict[Hashable, Hashable]:
    """The other's axes of latitude and longitude that are the first's, under other names."""
    renames = {}
    for which in NAMES:
        ours, theirs = (
            [
                k
                for k, v in dataset.variables.items()
                if v.dims == (k,) and is_geographic(k, v, which)
            ]
            for dataset in (first, other)
        )
        for name in theirs if ours else ():
            if name != ours[0] and same_coordinates(first[ours[0]].values, other[name].values):
                renames[name] = ours[0]
    return renames


def with_dims_renamed(dataset: xr.Dataset, renames: Mapping[Hashable, Hashable]) -> xr.Dataset:
    """Like `rename`, but the dataset may have the new names already. Nothing is read."""
    variables = {}
    for name, variable in dataset.variables.items():
        if renames.get(name) not in dataset.variables:
            variable = variable.to_base_variable().copy(deep=False)
            variable.dims = tuple(renames.get(dim, dim) for dim in variable.dims)
            if sides := variable.encoding.get("preferred_chunks"):
                renamed_sides = {renames.get(dim, dim): side for dim, side in sides.items()}
                variable.encoding["preferred_chunks"] = renamed_sides
            variables[renames.get(name, name)] = variable
    renamed = xr.Dataset(variables, attrs=dataset.attrs)
    renamed.encoding = dataset.encoding
    return renamed.set_coords([name for name in dataset.coords if name in variables])
