"""What an ensemble agrees on, and where its spread comes from."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError
from xpheno.analysis.results import SHIFTS, YEARLY, Result
from xpheno.analysis.summaries import Masking, checked_share, mean_of_known

FACTORS = ("scenario", "member", "model")


def _quantiles(values: np.ndarray, shares: np.ndarray, pooled: int) -> np.ndarray:
    """np.nanquantile over the last axes, which itself loops over cells in Python."""
    ordered = np.sort(values.reshape(*values.shape[:-pooled], -1))
    place = np.maximum(np.isfinite(ordered).sum(-1, keepdims=True) - 1, 0) * shares
    below, above = (
        np.take_along_axis(ordered, f(place).astype(int), -1) for f in (np.floor, np.ceil)
    )
    return below + (above - below) * (place % 1)


def _variance_shares(values: xr.DataArray) -> xr.DataArray:
    """Main effects of a balanced analysis of variance, and the rest as interaction."""
    factors = [dim for dim in FACTORS if dim in values.dims]
    values = values.astype(float)
    # A member that lacks a scenario would pass the scenario's effect off as its own.
    values = values.where(values.notnull().all([dim for dim in factors if dim != "member"]))
    anomaly = values - mean_of_known(values, factors)
    total = mean_of_known(anomaly**2, factors)
    total = total.where(total > 0)
    shares = [
        mean_of_known(mean_of_known(anomaly, [d for d in factors if d != dim]) ** 2, dim) / total
        if dim in factors
        else 0 * total
        for dim in FACTORS
    ]
    shares.append((1 - shares[0] - shares[1] - shares[2]).clip(min=0))
    sources = xr.Variable(["source"], np.array([*FACTORS, "interaction"], object))
    return xr.concat(shares, "source", coords="minimal", compat="override").assign_coords(
        source=sources
    )


def ensemble(
    maps: xr.Dataset,
    quantiles: Sequence[float],
    min_valid: float = Masking.min_valid,
    over: Sequence[str] = FACTORS[1:],
) -> xr.Dataset:
    result = Result(maps, (*SHIFTS, *YEARLY), "ensemble")
    values, shares = (
        result.values,
        np.array([checked_share("A quantile", q) for q in np.ravel(quantiles)]),
    )
    if not (pooled := [dim for dim in over if dim in values.dims]):
        raise InputError(
            "An ensemble needs a `member` or a `model` dimension. Project a tree of scenarios, or "
            "a list of parameters."
        )
    # Runs that were masked count against a cell; runs that have no input there do not.
    ran = result.has_input
    if "year" in ran.dims:  # a run that ends mid-autumn lacks just its latest dates
        ran = ran.any("year") & ran.any(result.grid.place_dims)
    count, runs = values.count(pooled), ran.sum(pooled)
    valid = count / runs.where(runs > 0)
    kept = values.where(valid >= checked_share("min_valid", min_valid) - 1e-6)

    whole: Any = kept.chunk(dict.fromkeys(pooled, -1)) if kept.chunks else kept
    spread = xr.apply_ufunc(
        _quantiles,
        whole,
        kwargs={"shares": shares, "pooled": len(pooled)},
        input_core_dims=[pooled],
        output_core_dims=[["quantile"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"quantile": shares.size}},
    )
    spread = spread.assign_coords(quantile=shares).transpose("quantile", ...)
    about, units = (
        result.array.attrs.get("long_name", result.name),
        result.array.attrs.get("units", "1"),
    )
    variables = {
        "mean": result.described(result.rewrap(mean_of_known(kept, pooled)), about, units),
        "quantiles": result.described(result.rewrap(spread), about, units),
        "runs": result.described(count, "number of runs that have a value", "1"),
        "valid": result.described(valid, "share of the runs with input that have a value", "1"),
        "variance_share": result.described(_variance_shares(kept), "share of the variance", "1"),
    }
    if result.name in SHIFTS:
        votes = xr.concat(
            [(kept > 0).sum(pooled), (kept < 0).sum(pooled), (kept == 0).sum(pooled)],
            "sign",
            coords="minimal",
            compat="override",
        )
        agreement = votes.max("sign") / count.where(variables["mean"].notnull())
        variables["agreement"] = result.described(
            agreement, "share of runs with the commonest sign", "1"
        )
    return result.summary(variables, ensemble_of=result.name)
