"""Takes temperatures from the height of the weather to that of a site.

A climate's elevation is always the height for which its temperatures hold. Whatever corrects them
also changes that elevation, so that no difference in height is counted twice.
"""

from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import ArgumentName, InputError, Step, some, warn
from xpheno.cf import elevation_of, is_fill, known_elevation, with_elevation
from xpheno.climate.cleaning import as_float32
from xpheno.climate.dataset import Climate
from xpheno.climate.fields import Decoding
from xpheno.climate.products import TEMPERATURES
from xpheno.kernels import NAN, f32

SITE_ELEVATION = "site_elevation"  # the coordinate in which `at_sites` keeps the table's heights
NO_SITE_ELEVATION = "A lapse rate needs the sites' elevation. Add that column, in metres."


def check_lapse_rate(rate: object) -> None:
    if rate and not (isinstance(rate, int | float) and 0.1 <= rate <= 15):
        raise InputError(
            ArgumentName("lapse_rate") + f" is the cooling in K per km, such as 6.5, not {rate!r}."
        )


def lapse_warming(weather_height: Any, site_height: Any, lapse_rate: float) -> Any:
    """In K, from heights in metres and a rate in K per km."""
    return (weather_height - site_height) * lapse_rate / 1000


def at_site_heights(climate: Climate, lapse_rate: float) -> xr.Dataset:
    """The dataset with the sites' temperatures and elevation. Both heights must be in it."""
    dataset = climate.dataset.copy()
    names = [name for name in TEMPERATURES if climate.has(name)]
    own_height = elevation_of(climate.grid(names), "A lapse rate")
    site_height = dataset.variables[SITE_ELEVATION].compute()
    warming = lapse_warming(own_height, site_height, lapse_rate)
    if (unknown := warming.isnull()).any():
        sites = dataset[site_height.dims[0]].values[unknown.values] if site_height.dims else []
        warn(f"The lapse rate is not applied where a height is missing: {some(sites)}.")
    for name, source in climate.sources_of(names).items():
        stored, decoding = dataset.variables[name], source.decoding
        cleaned = xr.apply_ufunc(
            _with_nan,
            stored,
            kwargs={"decoding": decoding},
            dask="parallelized",
            output_dtypes=[f32],
        )
        warmed = cleaned + (warming.fillna(0) / decoding.scale).astype(f32)
        dataset[name] = stored.dims, warmed.transpose(*stored.dims).data, stored.attrs
    return with_elevation(dataset, site_height.where(~unknown, own_height), dataset)


def _with_nan(stored: np.ndarray, decoding: Decoding) -> np.ndarray:
    """Fill values would no longer be known once something is added to them."""
    values = as_float32(stored)
    return np.where(is_fill(values) | ((values == 0) & (decoding.offset < -200)), NAN, values)


def with_fitted_lapse_rate(climate: Climate, lapse_rate: float) -> Climate:
    """A climate at sites as a set with this rate must get it. A grid's cells stay as they are."""
    if not lapse_rate:
        return climate
    grid = climate.grid([])
    if grid.places.is_plane:
        return climate
    if SITE_ELEVATION in climate.dataset and known_elevation(grid) is not None:
        return Climate(at_site_heights(climate, lapse_rate))
    warn(
        f"The set was fitted with a lapse rate of {lapse_rate:g} K per km, but the elevation of "
        "the weather or of the sites is not known, so these dates are for the height of the "
        "weather. Give the climate its elevation, and a table with that column to "
        + Step.TAKE_SITES
    )
    return climate
