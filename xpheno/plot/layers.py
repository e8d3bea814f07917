"""Brings a result down to what a figure shows, by the summaries' own rules."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass

import xarray as xr

from xpheno._errors import some
from xpheno.analysis import (
    DATES,
    DRIVERS,
    SHIFTS,
    YEARLY,
    Masking,
    Result,
    ensemble,
    fit_of,
    in_words,
    mean_of_known,
    over_period,
)
from xpheno.cf import RUN_DIMS, Season
from xpheno.plot.style import literal, sentence

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Layer:
    """One quantity in a figure.

    `data` has `mean`, and `lost`: how much of it was not reached, NaN without input. Ensembles
    add `low` and `high`, `runs`, and for shifts `agreement`. Southern dates do not jump,
    unless northern ones stand beside them.
    """

    data: xr.Dataset
    kind: str
    label: str
    units: str
    is_pooled: bool  # whether it is a mean of several runs or sets
    band: str  # what `low` and `high` are
    heading: str  # the scenario, member and model that the user has selected
    is_southern: bool
    runs: str  # such as "3 climate models × 21 parameter sets"

    @property
    def is_signed(self) -> bool:
        """Whether zero matters on its scale, as it does for a change but not for a date."""
        return self.kind.endswith("_anomaly") or self.kind not in (*YEARLY, *DRIVERS)

    def caption(self) -> str:
        return self.label + (f" ({self.units})" if self.units else "")

    def days(self, limits: Limits) -> Limits:
        """The user's ends of a scale, counted as the data are."""
        if not self.is_southern or self.kind not in DATES:
            return limits
        low, high = (None if end is None else float(Season.signed(end, True)) for end in limits)
        return low, high


def _of_summary(result: Result) -> xr.Dataset:
    """From what `ensemble` returns."""
    summary = result.dataset
    layers = {"mean": result.values} | {
        k: summary[k] for k in ("runs", "agreement", "robustness") if k in summary
    }
    lost = summary.get("not_reached", 0 * summary.get("valid", result.values))
    if "quantiles" in summary and summary.sizes.get("quantile", 0) > 1:
        ordered = result.unwrap(summary["quantiles"].sortby("quantile"))
        layers |= {k: ordered.isel(quantile=at, drop=True) for k, at in [("low", 0), ("high", -1)]}
    return xr.Dataset(layers | {"lost": lost})


def _pooled(result: Result, dims: list[str]) -> xr.Dataset:
    if result.name == "mean":
        data = _of_summary(result)
    elif dims and result.name in (*YEARLY, *SHIFTS):
        data = _of_summary(Result(ensemble(result.dataset, [0.05, 0.95], over=dims), ("mean",), ""))
        return data.assign(lost=mean_of_known(result.not_reached, dims))
    else:
        data = xr.Dataset({"mean": result.values, "lost": result.not_reached})
        if dims:  # extrapolation, of which the whole range matters
            ends = {"low": result.values.min(dims), "high": result.values.max(dims)}
            return data.map(mean_of_known, dims=dims).assign(ends)
    return (
        data.drop_vars("robustness", errors="ignore").map(mean_of_known, dims=dims)
        if dims
        else data
    )


def _over_years(result: Result) -> Result:
    values, means = result.values, {}
    if result.kind in YEARLY:
        values, means["not_reached"] = over_period(result, "period", None, Masking())
    means[result.name] = mean_of_known(values, "year").assign_attrs(result.array.attrs)
    return Result(xr.Dataset(means, attrs=result.dataset.attrs), (result.name,), "plot")


def _label(result: Result, is_averaged: bool) -> str:
    label = result.array.attrs.get("long_name", result.kind.replace("_", " "))
    if result.kind in YEARLY:
        label = result.kind.replace("_", "-" if result.kind in DATES else " ")
    if "year" in result.array.coords and (is_averaged or "year" not in result.array.dims):
        first, last = int(result.array["year"].min()), int(result.array["year"].max())
        label += f", {first}" if first == last else f", mean of {first}–{last}"
    return sentence(label + result.caveat * (result.kind in YEARLY))


def _runs_in_words(result: Result, keep: Collection[Hashable], data: xr.Dataset) -> str:
    """What each value pools. Parameter sets are no runs of a climate model."""
    sets = (
        {len(at) for at in result.votes.values()}
        if "model" in keep
        else {len(result.runs("model")) or 1}
    )
    members = {1 if "member" in keep else len(result.runs("member")) or 1}
    if "scenario" in data.dims and "member" not in keep and (labels := result.runs("member")):
        members = {sum(not result.lacks(s, m) for m in labels) for s in result.runs("scenario")}
    counts = {"climate model": members, "parameter set": sets}
    at_most = "up to " * ("runs_left_out" in result.dataset.attrs and max(members) > 1)
    return at_most + " × ".join(
        " to ".join(map(str, sorted({min(n), max(n)}))) + f" {noun}" + "s" * (max(n) > 1)
        for noun, n in counts.items()
    )


def layer_of(result: Result, keep: Collection[Hashable]) -> Layer:
    """Years, members and models are averaged, unless they are to be kept."""
    array, attrs = result.array, result.dataset.attrs
    is_averaged = "year" in array.dims and "year" not in keep
    source = _over_years(result) if is_averaged else result
    dims = [dim for dim in RUN_DIMS[1:] if dim in array.dims and dim not in keep]
    has_sets = len(result.votes) < array.sizes.get("model", 0)
    if has_sets and "model" in keep:
        parts = [
            _pooled(Result(source.dataset.isel(model=at), (result.name,), ""), [*dims, "model"])
            for at in result.votes.values()
        ]
        data = xr.concat(parts, "model", data_vars="all", coords="minimal", compat="override")
        data = data.assign_coords(model=list(result.votes))
    else:
        data = _pooled(source, dims)
    if result.status is not None and result.status.dtype.kind == "f":  # as `where` leaves it
        blank = result.status.isnull()
        pooled = [d for d in blank.dims if d not in data.dims or (has_sets and d == "model")]
        blank = blank.all(pooled)
        data["lost"] = data["lost"].where(~blank, 0)
    is_southern = result.south is not None and bool(result.south.all())
    if result.kind in DATES and result.south is not None and not is_southern:
        dates = [name for name in ("mean", "low", "high") if name in data]
        data = data.assign({name: result.rewrap(data[name]) for name in dates})
    has_levels = "quantile" in result.dataset.dims
    levels = result.dataset["quantile"].values if has_levels else [0.05, 0.95]
    levels = levels if result.kind in (*YEARLY, *SHIFTS) else [0, 1]
    chosen = [str(array[d].item()) for d in RUN_DIMS if d in array.coords and d not in array.dims]
    if "model" not in (*keep, *(set(array.coords) - set(array.dims))):
        names = list(dict.fromkeys(map(fit_of, result.runs("model")))) or [attrs.get("model", "")]
        chosen += filter(None, [some(names, 3)])
    units = "" if result.kind in DATES else str(array.attrs.get("units", ""))
    return Layer(
        data,
        result.kind,
        _label(result, is_averaged),
        literal(in_words(units)),
        has_sets or result.name == "mean" or any(array.sizes[dim] > 1 for dim in dims),
        f"{100 * min(levels):g}–{100 * max(levels):g} %",
        literal(", ".join(chosen)),
        is_southern,
        _runs_in_words(result, keep, data),
    )
