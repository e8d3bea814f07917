"""The map of the mean date of senescence: as observed, or by regression on the sites' places."""

import math
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xpheno._errors import InputError, require_choice, some
from xpheno.calibration.preparing import table_of
from xpheno.cf import Grid, Season, cells_with_data, elevation_of, match_sites
from xpheno.climate import runs_of

Degrees = TypeVar("Degrees", pd.Series, xr.Variable)


def _observed(table: pd.DataFrame, grid: Grid) -> tuple[xr.Variable, dict[str, object]]:
    """Each site counts once in the mean of its station or cell."""
    if "species" in table and table["species"].nunique() > 1:
        species = some(table["species"].dropna().unique())
        raise InputError(f"A place has one mean date, but there are {species}. Keep one species.")
    sites = table.groupby("site", sort=False)[["lat", "lon"]].first().reset_index()
    matches = match_sites(grid, sites)
    cells = pd.Series(cells_with_data(grid, matches.cells), sites["site"])
    if (cells < 0).all():
        raise InputError("No site has a station or a cell. Check their ids and coordinates.")
    south = table["site"].map(pd.Series(matches.latitude < 0, sites["site"]))
    means = Season.signed(table["doy"], south).groupby(table["site"]).mean()
    values = means.groupby(cells).mean().reindex(range(math.prod(grid.shape)))
    dates = Season.unsigned(values.to_numpy().reshape(grid.shape), grid.spread(grid.latitude) < 0)
    return xr.Variable(grid.dims, dates), {"long_name": "observed mean day of year of senescence"}


def _regressed(table: pd.DataFrame, grid: Grid) -> tuple[xr.Variable, dict[str, object]]:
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

    predictors = sites.assign(lon=near_sites(sites["lon"]))[terms]
    design = np.column_stack([np.ones(len(sites)), predictors])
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
        elevation = elevation_of(grid, "With the sites' elevation, the regression")
        values = values + estimates[3] * elevation
    dates = Season.unsigned(values, south)
    # Far from the sites the plane leaves the season, and no date stands for its value.
    in_season = (dates >= 0.5) & (dates <= 366) & (abs(Season.signed(dates, south) - values) < 1)
    values = dates.where(((latitude < 0) == south) & in_season)
    with np.errstate(divide="ignore", invalid="ignore"):
        return values, {
            "long_name": "mean day of year of senescence, by regression on the sites' means",
            "terms": " ".join(["intercept", *terms]),
            "estimates": estimates,
            "standard_errors": errors,
            "p_values": 2 * special.stdtr(freedom, -np.abs(estimates / errors)),
            "adjusted_r2": float(1 - variance / observed.var(ddof=1)),
            "sites": len(sites),
        }


def mean_senescence_map(
    data: xr.Dataset | xr.DataTree, observations: object, method: str
) -> xr.DataArray:
    methods = {"regression": _regressed, "observed": _observed}
    require_choice("method", method, methods)
    grid = next(iter(runs_of(data).climates.values())).grid([])
    grid = Grid(grid.dataset, grid.place_dims or grid.dims)
    values, attrs = methods[method](table_of(observations), grid)
    coords = {name: c for name, c in grid.coords().items() if set(c.dims) <= set(values.dims)}
    # Assigning it would fail if the climate has these as variables.
    coords = {name: coord for name, coord in coords.items() if name not in grid.dataset.data_vars}
    return xr.DataArray(
        values.values, coords, values.dims, "mean_senescence", grid.attrs(**attrs, units="1")
    )
