"""Series, fits and comparisons."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import InputError
from xpheno.analysis import DATES, Result, ensemble
from xpheno.plot.style import COLOURS, GREY, date_axis, literal, new_figure, sentence

_UNITS = {"d": " (days)", "K": " (K)"}


def _open_frame(axes: Any) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.set_axisbelow(True)


def plot_series(result: Result) -> Any:
    """A line for each scenario, or else each model, with the spread of its runs."""
    figure, ((axes,),) = new_figure(7, 4)
    dims, kind = result.array.dims, result.dataset.attrs.get("ensemble_of", result.name)
    split = next((dim for dim in ("scenario", "model") if dim in dims), None)
    pooled = [dim for dim in ("member", "model") if dim in dims and dim != split]
    lines = xr.Dataset({"mean": result.array})
    if pooled:
        lines = ensemble(result.dataset, [0.05, 0.95], over=pooled)[["mean", "quantiles", "runs"]]
        fewest, most = (
            int(count)
            for count in lines["runs"].where(lines["runs"] > 0).compute().quantile([0, 1]).fillna(0)
        )
        runs = (
            f"{most} runs"
            if fewest == most
            else f"{fewest} to {most} runs, which differ by line or year"
        )
        lines = lines.drop_vars("runs")
    if kind in DATES:
        lines = lines.map(result.unwrap)
    years = np.arange(int(lines["year"].min()), int(lines["year"].max()) + 1)
    lines = lines.compute().reindex(year=years).transpose(..., "year")
    for number in range(lines.sizes[split] if split else 1):
        line, colour = (
            lines.isel({split: number}) if split else lines,
            COLOURS[number % len(COLOURS)],
        )
        style = {
            "label": literal(line[split].item()) if split else "",
            "marker": "o" if years.size < 15 else None,
        }
        axes.plot(years, line["mean"].values.ravel(), color=colour, linewidth=1.4, **style)
        if pooled:
            low, high = line["quantiles"].values.reshape(2, -1)
            axes.fill_between(years, low, high, color=colour, alpha=0.18, linewidth=0)
    if kind in DATES:
        date_axis(axes.yaxis, *axes.get_ylim())
    axes.xaxis.get_major_locator().set_params(integer=True)
    axes.set(
        xlabel="Year",
        ylabel=sentence(kind.replace("_", " "))
        + _UNITS.get(result.array.attrs.get("units", ""), ""),
    )
    axes.margins(x=0.01)
    if split:
        axes.legend(frameon=False, loc="upper left")
    if pooled:
        axes.set_title(
            f"Mean and 5–95 % range of {runs}",
            loc="right",
            fontsize=8,
            color=GREY,
        )
    _open_frame(axes)
    return figure


def plot_fit(model: str, predictions: pd.DataFrame, scores: Mapping[str, float]) -> Any:
    figure, ((axes,),) = new_figure(5, 5)
    dates = predictions[["observed", "predicted"]]
    if (predictions["lat"] < 0).all():
        dates = dates.mask(dates > 182, dates - 365)
    samples = predictions.get("sample", pd.Series("", predictions.index))
    for colour, (sample, rows) in zip(COLOURS, dates.groupby(samples), strict=False):
        axes.scatter(
            rows["observed"],
            rows["predicted"],
            s=16,
            color=colour,
            alpha=0.6,
            linewidth=0,
            label=sample,
        )
    limits = (np.nanmin(dates) - 4, np.nanmax(dates) + 4)
    axes.plot(limits, limits, color=GREY, linewidth=0.8)
    axes.set(
        xlim=limits,
        ylim=limits,
        aspect=1,
        xlabel="Observed",
        ylabel="Predicted",
        title=literal(model),
    )
    for axis in (axes.xaxis, axes.yaxis):
        date_axis(axis, *limits)
    lines = [
        f"RMSE {scores['rmse']:.1f} d (Null {scores['null_rmse']:.1f} d)",
        f"n = {scores['n']}",
    ]
    if never := int(dates["predicted"].isna().sum()):
        lines.append(f"{never} not reached, not shown")
    axes.text(0.03, 0.97, "\n".join(lines), transform=axes.transAxes, va="top", fontsize=9)
    if "sample" in predictions:
        axes.legend(frameon=False, loc="lower right")
    _open_frame(axes)
    return figure


def plot_comparison(table: pd.DataFrame) -> Any:
    """Each model's cross-validated RMSE against Null's, from the table of `ds.pheno.compare`.

    >>> xpheno.plot_comparison(ds.pheno.compare(obs, ["CDD"], folds=3)).savefig("models.png")
    """
    if not isinstance(table, pd.DataFrame) or not {"rmse", "null_rmse"} <= set(table):
        raise InputError("Give the table that ds.pheno.compare returns, with rmse and null_rmse.")
    table = table.drop(index="Null", errors="ignore").sort_values("rmse", ascending=False)
    figure, ((axes,),) = new_figure(6, 1.3 + 0.28 * len(table))
    rows, better = np.arange(len(table)), (table["rmse"] < table["null_rmse"]).to_numpy()
    axes.hlines(rows, table["rmse"], table["null_rmse"], color="0.75")
    axes.scatter(
        table["null_rmse"],
        rows,
        marker="|",
        s=130,
        color="black",
        label="Null, on the same rows",
        zorder=3,
    )
    for chosen, colour, label in [
        (better, COLOURS[0], "better"),
        (~better, COLOURS[1], "no better"),
    ]:
        if chosen.any():
            axes.scatter(table["rmse"][chosen], rows[chosen], color=colour, label=label, zorder=3)
    axes.set_yticks(rows, [literal(name) for name in table.index])
    axes.set(xlabel="Cross-validated RMSE (days)", ylim=(-0.7, len(table) - 0.3))
    figure.legend(frameon=False, loc="outside upper center", ncols=3)
    _open_frame(axes)
    return figure
