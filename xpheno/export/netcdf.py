"""Writes a result as a NetCDF file that CDO, Panoply, GDAL and the CF checker take."""

import json

import numpy as np
import xarray as xr
from tqdm.dask import TqdmCallback

from xpheno import cf
from xpheno._errors import InputError
from xpheno.export.graph_fingerprint import GraphFingerprint
from xpheno.export.storable import require_format, storable
from xpheno.paths import PathLike, whole_file


def _attribute(value: object) -> object:
    if isinstance(value, bool | np.bool_ | dict | None):
        return json.dumps(value.item() if isinstance(value, np.bool_) else value, default=str)
    return value


def _encoding(name: str, variable: xr.Variable, dataset: xr.Dataset) -> dict[str, object]:
    if variable.dtype.kind in "OUT" and not cf.holds_dates(variable):
        return {"dtype": "S1"}  # CDO and the CF checker stumble over NetCDF-4's strings
    if name in cf.bounds_of(dataset) or variable.dims == (name,):
        return {"_FillValue": None, **({"dtype": "f8"} if cf.holds_dates(variable) else {})}
    encoding: dict[str, object] = {}
    if "flag_values" in variable.attrs and variable.dtype.kind == "f":
        # `where` turns flags into floats, but a mean of flags inherits the attribute too. So they
        # stay floats, which hold either.
        variable.attrs["flag_values"] = np.asarray(variable.attrs["flag_values"], variable.dtype)
    if variable.ndim > 1 and variable.size:
        # One map a chunk, as CDO reads them, and within the blocks in which it is computed.
        sides = [max(sizes) for sizes in variable.chunks or zip(variable.shape, strict=True)]
        encoding |= {"zlib": True, "complevel": 1, "shuffle": True}
        encoding |= {"chunksizes": (*[1] * (variable.ndim - 2), *sides[-2:])}
    return encoding


def _laid_out(result: xr.Dataset) -> xr.Dataset:
    result = storable(result)
    described = cf.with_conventions(cf.by_year(result), "to_netcdf")
    dataset = cf.as_time_series(cf.without_encoding(described))
    grid = cf.Grid(dataset, ())
    plane = [a.dims[0] for a in map(grid.axis, "yx") if a is not None and a.dims]
    dataset = dataset.transpose(..., *dict.fromkeys(plane)).copy()
    # CDO warns of coordinates that it cannot place, so these are listed for the file as a whole.
    unlisted = [
        name
        for name, coord in dataset.coords.items()
        if name not in dataset.dims and {"year", "run", *cf.RUN_DIMS} & {name, *coord.dims}
    ]
    for label in unlisted:
        dataset.variables[label].attrs["cdi"] = "ignore"
    for name, variable in dataset.variables.items():
        variable.attrs = {k: _attribute(v) for k, v in variable.attrs.items() if k != "coordinates"}
        variable.encoding = _encoding(str(name), variable, dataset)
        if name in dataset.data_vars:
            listed = [
                str(other)
                for other, coord in dataset.coords.variables.items()
                if other not in (*dataset.dims, *unlisted, grid.mapping_name)
                and set(coord.dims) <= set(variable.dims)
            ]
            has_coordinates = listed and name != "time_bnds"
            variable.encoding["coordinates"] = " ".join(listed) if has_coordinates else None
    dataset.attrs = {key: _attribute(value) for key, value in dataset.attrs.items()}
    return dataset


def write_netcdf(result: xr.Dataset, path: PathLike, overwrite: bool = False) -> None:
    require_format(path, "netcdf")
    if empty := [str(dim) for dim, size in result.sizes.items() if not size]:
        raise InputError(f"The result has no {empty[0]} left to write. Check your selection.")
    with whole_file(path, overwrite=overwrite, inputs=GraphFingerprint(result).inputs) as draft:
        dataset = _laid_out(result)
        with TqdmCallback(desc="Writing", unit="task", disable=None, leave=False, delay=1):
            dataset.to_netcdf(draft, engine="netcdf4")
