"""Where a climate leaves the range in which a model's parameters were calibrated."""

from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError, InputTypeError
from xpheno.analysis.results import Result
from xpheno.climate import Runs
from xpheno.models import Parameters
from xpheno.projection import driver_maps


def _beyond(values: xr.DataArray, limits: Any) -> xr.DataArray:
    return values - values.clip(*limits)


def extrapolation(runs: Runs, parameters: Parameters) -> xr.Dataset:
    if not isinstance(parameters, Parameters):
        raise InputTypeError(f"Give one xpheno.Parameters, not {parameters!r:.60}.")
    if not (climate := parameters.provenance.get("climate")):
        raise InputError(
            f"The parameters {parameters.name!r} do not record a calibration climate. Those from "
            "ds.pheno.calibrate, and the shipped PhenoCam sets, do."
        )
    name = climate["driver"]
    maps = driver_maps(
        runs, [name], None, None, climate["temperature"], parameters.leaf, parameters.constants
    )
    result = Result(maps, (name,), "extrapolation")
    latitude = xr.DataArray(np.abs(result.grid.latitude))
    about = f"{name.replace('_', ' ')} beyond the calibrated range"
    variables = {
        "extrapolation": result.described(_beyond(result.array, climate["range"]), about, "K"),
        "latitude_beyond": result.described(
            _beyond(latitude, climate["latitude"]),
            "distance from the calibrated latitudes",
            "degree",
        ),
    }
    return result.summary(variables, calibrated_range=climate["range"], model=parameters.model)
