"""Where a climate leaves the range in which a model's parameters were calibrated."""

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError, warn
from xpheno.analysis.results import Result
from xpheno.climate import Runs
from xpheno.models import Parameters, spec_of
from xpheno.projection import driver_maps, threshold_driver_maps


def _beyond(values: xr.DataArray, limits: list[float]) -> xr.DataArray:
    return values - values.clip(*limits)


def _drivers(
    runs: Runs, parameters: Parameters, reference: object, spring: Parameters | None
) -> dict[str, xr.DataArray]:
    """Those of the threshold. Without their inputs, the rest of the answer still stands."""
    if not (names := spec_of(parameters).drivers):
        return {}
    unchecked = f"{', '.join(names)} could not be held against the calibration:"
    if not all(map(parameters.provenance["climate"].get("drivers", {}).get, names)):
        warn(f"{unchecked} the parameters record no range. Calibrate them again.")
        return {}
    try:
        maps = threshold_driver_maps(runs, parameters, reference, spring)
    except InputError as error:
        if reference is not None or spring is not None:
            raise
        warn(f"{unchecked} {error}")
        return {}
    return {name: maps[name] for name in names}


def extrapolation(
    runs: Runs, parameters: Parameters, reference: object, spring: Parameters | None
) -> xr.Dataset:
    if not isinstance(parameters, Parameters):
        raise InputTypeError(f"Give one xpheno.Parameters, not {parameters!r:.60}.")
    if not (climate := parameters.provenance.get("climate")):
        raise InputError(
            f"The parameters {parameters.name!r} do not record a calibration climate. Those from "
            "ds.pheno.calibrate, and the shipped Swiss and PhenoCam sets, do."
        )
    name = climate["driver"]
    maps = driver_maps(
        runs, [name], None, None, climate["temperature"], parameters.leaf, parameters.constants
    )
    result = Result(maps, (name,), "extrapolation")
    latitude = xr.DataArray(np.abs(result.grid.latitude))
    about = f"{name.replace('_', ' ')} beyond the calibrated range"
    degrees = _beyond(latitude, climate["latitude"])
    about_latitude = "distance from the calibrated latitudes"
    variables = {
        "extrapolation": result.described(_beyond(result.array, climate["range"]), about, "K"),
        "latitude_beyond": result.described(degrees, about_latitude, "degree"),
    }
    for driver, values in _drivers(runs, parameters, reference, spring).items():
        about = f"{values.attrs['long_name']} beyond the calibrated range"
        units = values.attrs["units"].replace("degC", "K")
        variables[f"{driver}_beyond"] = result.described(
            _beyond(values, climate["drivers"][driver]), about, units
        )
    return result.summary(variables, calibrated_range=climate["range"], model=parameters.model)
