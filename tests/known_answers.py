"""Made-up records whose response to warming is known, and how well a bootstrap finds it."""

import numpy as np
import pandas as pd
import xarray as xr

import xpheno  # noqa: F401  (registers .pheno)

SITES, YEARS = 15, 30
SLOPES = np.array([-1.5, 2.5])  # days per kelvin, so a kelvin more gives their sum
# The standard deviation that years, the sites' own slopes and single dates bring.
NOISES = {"years": (4, 0, 1), "sites": (0, 1.2, 1), "single dates": (0, 0, 8), "all": (3, 0.8, 8)}


def made_up(random, noise, sites=SITES):
    """Weather and records whose sites share most of their warm and cool seasons."""
    of_years, of_sites, of_dates = noise
    time = pd.date_range("1981", f"{1980 + YEARS}-12-31")
    warmth = random.normal(0, 1, (2, YEARS, 1)) + random.normal(0, 0.3, (2, YEARS, sites))
    season = 9 - 9 * np.cos(2 * np.pi * (time.dayofyear.values / 365 - 0.04))
    tas = season[:, None] + warmth[(time.dayofyear > 190).astype(int), time.year - 1981]
    ds = xr.Dataset({"tas": (("time", "site"), tas, {"units": "degC"})}, {"time": time})
    ds = ds.assign_coords(site=list(map(str, range(sites))), lat=("site", np.full(sites, 47.0)))
    ds["lon"] = "site", np.full(sites, 8.0)
    slopes = SLOPES[:, None, None] + random.normal(0, of_sites, (2, 1, sites))
    dates = 290 + random.normal(0, 4, sites) + (slopes * warmth).sum(axis=0)
    dates += random.normal(0, of_years, (YEARS, 1)) + random.normal(0, of_dates, dates.shape)
    year, site = np.indices(dates.shape).reshape(2, -1)
    return ds, pd.DataFrame({"site": site, "year": 1981 + year, "doy": dates.ravel()})


def coverage_and_width(noise, trials, samples=100, sites=SITES, **options):
    """The width is over the right one, which the fits' own scatter about the truth gives."""
    random, rows = np.random.default_rng(0), []
    for trial in range(trials):
        ds, obs = made_up(random, noise, sites)
        fit = ds.pheno.calibrate(obs, "Preseason")
        sets = [fit.parameters, *fit.bootstrap(samples, seed=trial, **options)]
        estimate, *drawn = (p.values["b1"] + p.values["b2"] for p in sets)
        rows.append([estimate, *np.quantile(drawn, [0.05, 0.95])] - SLOPES.sum())
    error, low, high = np.transpose(rows)
    right = 2 * 1.645 * np.sqrt(np.mean(error**2))
    return np.mean((low <= 0) & (high >= 0)), np.mean(high - low) / right
