"""What an ensemble agrees on, and where its spread comes from.

Each member casts one vote for each model. A model's parameter sets share that vote.
"""

import itertools
import json
from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from xpheno._errors import ArgumentName, InputError, Step, some, warn
from xpheno.analysis.results import SHIFTS, YEARLY, Result
from xpheno.analysis.summaries import Masking, checked_share, mean_of_known
from xpheno.cf import RUN_DIMS

Groups = Sequence[np.ndarray]  # the places along `model` that share a vote; none if no two do
# The IPCC's rule (2021, Cross-Chapter Box Atlas.1): a run's change emerges at so many standard
# errors, and a cell's is robust if so many runs emerge and so many agree on the sign.
_EMERGES, _ENOUGH_EMERGE, AGREEMENT = 1.645, 0.66, 0.8
_ROBUST_IF = (
    f"A change is robust where it exceeds {_EMERGES} standard errors in {_ENOUGH_EMERGE:.0%} of "
    f"the runs, and {AGREEMENT:.0%} agree on its sign (IPCC 2021)."
)
ROBUSTNESS = ("no_clear_change", "robust", "conflicting")


def _weighted_quantiles(
    values: np.ndarray, weights: np.ndarray, shares: np.ndarray, pooled: int
) -> np.ndarray:
    """Quantiles over the last `pooled` axes, for all cells at once, as NumPy would loop.

    They are those of xarray's `weighted`, and with equal weights NumPy's. Each sorted value covers
    a stretch as long as its weight, and a quantile is the mean under a window one effective run
    wide.
    """
    values, weights = (v.reshape(*v.shape[:-pooled], -1) for v in (values, weights))
    order = np.argsort(values)
    values, weights = (np.nan_to_num(np.take_along_axis(v, order, -1)) for v in (values, weights))
    total = weights.sum(-1, keepdims=True)
    weights = weights / np.where(total > 0, total, np.nan)
    effective = 1 / (weights**2).sum(-1, keepdims=True)  # Kish's sample size
    reached = weights.cumsum(-1) * effective
    windows = (np.clip(reached - (effective - 1) * share, 0, 1) for share in shares)
    return np.stack([(np.diff(w, prepend=0) * values).sum(-1) for w in windows], -1)


def _by_vote(
    values: xr.DataArray, groups: Groups, reduce: Callable[[xr.DataArray, str], xr.DataArray]
) -> xr.DataArray:
    """One value for each vote along `model`."""
    values = values.drop_vars([name for name, c in values.coords.items() if "model" in c.dims])
    parts = [reduce(values.isel(model=places), "model") for places in groups]
    return xr.concat(parts, "model", coords="minimal", compat="override")


def _weights(present: xr.DataArray, groups: Groups) -> xr.DataArray:
    """Each run's part of its vote, which goes to the sets that are present."""
    if not groups:
        return present
    vote = np.empty(present.sizes["model"], int)
    for number, places in enumerate(groups):
        vote[places] = number
    sharing = _by_vote(present, groups, xr.DataArray.sum).isel(model=vote)
    return (present / sharing.clip(min=1)).transpose(*present.dims)


def _variance_shares(
    values: xr.DataArray, errors: xr.DataArray | None, groups: Groups
) -> xr.DataArray:
    """Main effects of a balanced analysis of variance, and the rest as interaction.

    The variance among the sets of each fit is the parameters' share. A source with fewer than two
    levels was not sampled, so its share is missing.
    """
    factors = [dim for dim in RUN_DIMS if dim in values.dims]
    values = values.astype(float)
    if groups:
        within = _by_vote(values, groups, _variance).fillna(0)
        values = _by_vote(values, groups, mean_of_known)
    # A member that lacks a scenario would pass the scenario's effect off as its own.
    values = values.where(values.notnull().all([dim for dim in factors if dim != "member"]))
    total = mean_of_known((values - mean_of_known(values, factors)) ** 2, factors)
    parts = dict.fromkeys(RUN_DIMS, total * np.nan)
    for dim in factors:
        parts[dim] = _variance(mean_of_known(values, [d for d in factors if d != dim]), dim)
    main = xr.concat(list(parts.values()), "source", coords="minimal", compat="override")
    rest = (total - main.sum("source")).clip(min=0).where(main.count("source") > 1)
    if groups:
        parts["parameters"] = mean_of_known(within.where(values.notnull()), factors)
        total = total + parts["parameters"]
    if errors is not None and "member" in factors:
        # Each member has its own weather. Scenarios share the half of it that lies in the baseline.
        members = values.notnull().any([dim for dim in factors if dim != "member"]).sum("member")
        noise = mean_of_known(errors.astype(float) ** 2, factors) * (1 - 1 / members.clip(min=1))
        shared = (1 + 1 / values.sizes.get("scenario", 1)) / 2
        of_members = parts["member"].clip(max=shared * noise)
        of_rest = rest.clip(max=(1 - shared) * noise).fillna(0)
        parts["member"] = parts["member"] - of_members.fillna(0)
        parts["natural_variability"] = of_members + of_rest
        rest = rest - of_rest
    parts["interaction"] = rest
    shares = xr.concat(list(parts.values()), "source", coords="minimal", compat="override")
    sources = ("source", np.array(list(parts), object), {"long_name": "source of the variance"})
    return (shares / total.where(total > 0)).assign_coords(source=sources)


def _variance(values: xr.DataArray, dim: str) -> xr.DataArray:
    """NaN for fewer than two values."""
    squares = (values - mean_of_known(values, dim)) ** 2
    return mean_of_known(squares, dim).where(values.count(dim) > 1)


def _members_left_out(result: Result) -> list[str]:
    """Those that lack a scenario.

    Lazy maps are not read for this: they record their absent runs.
    """
    values = result.array
    if not {"scenario", "member"} <= set(values.dims):
        return []
    members = list(map(str, values["member"].values))
    if values.chunks is None:
        held = result.has_input.any([d for d in values.dims if d not in ("scenario", "member")])
        return list(itertools.compress(members, ~held.all("scenario").values))
    return [m for m in members if any(result.lacks(s, m) for s in result.runs("scenario"))]


def _spread(
    values: xr.DataArray, weights: xr.DataArray, shares: np.ndarray, pooled: list[str]
) -> xr.DataArray:
    spread = xr.apply_ufunc(
        _weighted_quantiles,
        *(v.chunk(dict.fromkeys(pooled, -1)) if v.chunks else v for v in (values, weights)),
        kwargs={"shares": shares, "pooled": len(pooled)},
        input_core_dims=[pooled, pooled],
        output_core_dims=[["quantile"]],
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"quantile": shares.size}},
    )
    levels = ("quantile", shares, {"long_name": "quantile", "units": "1"})
    return spread.assign_coords(quantile=levels).transpose("quantile", ...)


def ensemble(
    maps: xr.Dataset,
    quantiles: Sequence[float],
    min_valid: float = Masking.min_valid,
    over: Sequence[str] = (),
) -> xr.Dataset:
    """A figure names the dimensions that it pools `over`. It shows no variance shares."""
    result = Result(maps, (*SHIFTS, *YEARLY), "ensemble")
    values = result.values
    shares = np.array([checked_share("A quantile", q) for q in np.ravel(quantiles).tolist()])
    pooled = [dim for dim in over or RUN_DIMS[1:] if dim in values.dims]
    if not pooled:
        raise InputError(
            f"An ensemble needs a `member` or a `model` dimension, but there are only "
            f"{some(values.dims) or 'none'}. "
            + Step.SEVERAL_RUNS
            + ", or rename the dimension that holds the runs to `member`."
        )
    groups = list(result.votes.values())
    if "model" not in pooled or len(groups) == values.sizes["model"]:
        groups = []

    def share_of(chosen: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
        total = weights.sum(pooled)
        return (chosen * weights).sum(pooled) / total.where(total > 0)

    # Runs that were masked count against a cell; runs that have no input there do not.
    ran = result.has_input
    if "year" in ran.dims:  # a run that ends mid-autumn lacks just its latest dates
        ran = ran.any("year") & ran.any(result.grid.place_dims)
    cast = _weights(ran, groups)
    valid = share_of(values.notnull(), cast)
    kept = values.where(valid >= checked_share(ArgumentName("min_valid"), min_valid) - 1e-6)
    weights = _weights(kept.notnull(), groups)
    errors = result.dataset.get("standard_error")
    errors = None if errors is None else errors.where(kept.notnull())

    about = result.array.attrs.get("long_name", result.name)
    units, kind = result.array.attrs.get("units", "1"), {"ensemble_of": result.name}
    mean = share_of(kept.astype(float), weights)
    spread = _spread(kept, weights.astype(float), shares, pooled)
    left_out_share = "share of the runs with input that are left out as the date is not reached"
    variances = _variance_shares(kept, errors, groups)
    variables = {
        "mean": result.described(result.rewrap(mean), about, units, **kind),
        "quantiles": result.described(result.rewrap(spread), about, units),
        "runs": result.described(values.count(pooled), "number of runs that have a value"),
        "valid": result.described(valid, "share of the runs with input that have a value"),
        "not_reached": result.described(share_of(result.not_reached > 0, cast), left_out_share),
        "variance_share": result.described(variances, "share of the variance"),
    }
    if not over and (left_out := ", ".join(_members_left_out(result))):
        note = f"The variance shares leave out the members that lack a scenario: {left_out}."
        variables["variance_share"].attrs["comment"] = note
        warn(note)
    if result.name in SHIFTS:
        signs = [share_of(sign, weights) for sign in (kept > 0, kept < 0, kept == 0)]
        agreement = xr.concat(signs, "sign", coords="minimal", compat="override")
        variables["agreement"] = result.described(
            agreement.max("sign", skipna=False), "share of runs with the commonest sign"
        )
    if errors is not None:
        emerging = share_of(abs(kept) > _EMERGES * errors, _weights(errors.notnull(), groups))
        conflicts = variables["agreement"] < AGREEMENT - 1e-6
        robustness = ((emerging >= _ENOUGH_EMERGE) * (1 + conflicts)).where(emerging.notnull())
        robustness = result.described(robustness, "robustness", comment=_ROBUST_IF)
        variables["robustness"] = robustness.assign_attrs(
            flag_values=np.arange(3, dtype="float32"), flag_meanings=" ".join(ROBUSTNESS)
        )
    labels = json.dumps({dim: result.runs(dim) for dim in pooled})
    return result.summary(variables, f"ensemble({', '.join(pooled)})", pooled=labels, **kind)
