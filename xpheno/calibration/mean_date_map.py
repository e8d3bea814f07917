"""Sites' mean dates regressed on their position (Meier et al. 2025, S1.1.2), as a map."""

from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xpheno._errors import InputError
from xpheno.calibration.preparing import table_of
from xpheno.cf import Season, elevation_of
from xpheno.climate import Climate

Degrees = TypeVar("Degrees", pd.Series, xr.Variable)


def mean_senescence_map(dataset: xr.Dataset, observations: object) -> xr.DataArray:
    table, grid = table_of(observations), Climate(dataset).grid([])
    terms = [
        "lat",
        "lon",
        *(["elevation"] if "elevation" in table and table["elevation"].notna().any() else []),
    ]
    table = table.dropna(subset=["doy", *terms])
    south = bool((table["lat"] < 0).any())
    if south and (table["lat"] >= 0).any():
        raise InputError("One regression cannot serve both hemispheres. Give the sites of one.")
    dates = Season.signed(table["doy"], south)
    sites = table.assign(doy=dates).groupby("site")[["doy", *terms]].mean()
    centre = np.degrees(np.angle(np.exp(1j * np.radians(sites["lon"])).sum()))

    def near_sites(longitude: Degrees) -> Degrees:
        return (longitude - centre + 180) % 360 - 180 + centre

    design = np.column_stack(
        [np.ones(len(sites)), sites.assign(lon=near_sites(sites["lon"]))[terms]]
    )
    freedom = len(sites) - design.shape[1]
    if freedom < 1 or np.linalg.matrix_rank(design) < design.shape[1]:
        raise InputError(
            f"The regression needs at least {design.shape[1] + 1} sites that differ in "
            f"{', '.join(terms)}; {len(sites)} have them all. Use ds.assign(mean_senescence=...)."
        )
    inverse, observed = np.linalg.pinv(design), sites["doy"].to_numpy()
    estimates = inverse @ observed
    variance = np.sum((observed - design @ estimates) ** 2) / freedom
    errors = np.sqrt(variance * (inverse**2).sum(axis=1))

    latitude = grid.latitude.astype(float)
    values = (
        estimates[0]
        + estimates[1] * latitude
        + estimates[2] * near_sites(grid.longitude.astype(float))
    )
    if "elevation" in terms:
        values = values + estimates[3] * elevation_of(
            grid, "With the sites' elevation, the regression"
        )
    dates = Season.unsigned(values, south)
    # Far from the sites the plane leaves the season, and no date stands for its value.
    in_season = (dates >= 0.5) & (dates <= 366) & (abs(Season.signed(dates, south) - values) < 1)
    values = dates.where(((latitude < 0) == south) & in_season)
    coords = {
        name: coord for name, coord in grid.coords().items() if set(coord.dims) <= set(values.dims)
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        attrs = grid.attrs(
            long_name="mean day of year of senescence, by regression on the sites' means",
            units="1",
            terms=" ".join(["intercept", *terms]),
            estimates=estimates,
            standard_errors=errors,
            p_values=2 * special.stdtr(freedom, -np.abs(estimates / errors)),
            adjusted_r2=float(1 - variance / observed.var(ddof=1)),
            sites=len(sites),
        )
    return xr.DataArray(values.values, coords, values.dims, "mean_senescence", attrs)
