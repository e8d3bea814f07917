"""Fits and comparisons."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from xpheno._errors import InputError
from xpheno.cf import Season
from xpheno.plot.style import COLOURS, GREY, date_axis, literal, new_figure, open_frame


def plot_fit(
    model: str, predictions: pd.DataFrame, scores: Mapping[str, float], prefix: str, baseline: str
) -> Figure:
    """`prefix` is that of the baseline's scores."""
    figure, ((axes,),) = new_figure(5, 5)
    dates = predictions[["observed", "predicted"]]
    dates = Season.signed(dates, bool((predictions["lat"] < 0).all()))
    samples = predictions.get("sample", pd.Series("", predictions.index))
    for colour, (sample, rows) in zip(COLOURS, dates.groupby(samples), strict=False):
        axes.scatter(*rows.to_numpy().T, s=16, color=colour, alpha=0.6, linewidth=0, label=sample)
    limits = (np.nanmin(dates) - 4, np.nanmax(dates) + 4)
    axes.plot(limits, limits, color=GREY, linewidth=0.8)
    axes.set(xlim=limits, ylim=limits, aspect=1)
    axes.set(xlabel="Observed", ylabel="Predicted", title=literal(model))
    for axis in (axes.xaxis, axes.yaxis):
        date_axis(axis, *limits)
    lines = [
        f"RMSE {scores['rmse']:.1f} d ({baseline}: {scores[prefix + 'rmse']:.1f} d)",
        f"n = {scores['n']}",
    ]
    if never := int(dates["predicted"].isna().sum()):
        lines.append(f"{never} not reached, not shown")
    axes.text(0.03, 0.97, "\n".join(lines), transform=axes.transAxes, va="top", fontsize=9)
    if "sample" in predictions:
        axes.legend(frameon=False, loc="lower right")
    open_frame(axes)
    return figure


def plot_comparison(table: pd.DataFrame) -> Figure:
    if not isinstance(table, pd.DataFrame) or not {"rmse", "null_rmse"} <= set(table):
        raise InputError("Give the table that ds.pheno.compare returns, with rmse and null_rmse.")
    table = table.drop(index="Null", errors="ignore").sort_values("rmse", ascending=False)
    figure, ((axes,),) = new_figure(6, 1.3 + 0.28 * len(table))
    rows = np.arange(len(table))
    baseline = table.get("baseline_rmse", table["null_rmse"])
    better = (table["rmse"] < baseline).to_numpy()
    axes.hlines(rows, table["rmse"], baseline, color="0.75")
    is_null = baseline == table["null_rmse"]
    for chosen, label in [(is_null, "Null"), (~is_null, "each site's own mean")]:
        if chosen.any():
            colour = "black" if label == "Null" else GREY
            axes.scatter(baseline[chosen], rows[chosen], 130, colour, marker="|", label=label)
    if np.isfinite(table.get("preseason_rmse", np.nan)).any():
        axes.scatter(table["preseason_rmse"], rows, 30, COLOURS[2], marker="x", label="Preseason")
    for chosen, colour, label in [
        (better, COLOURS[0], "better"),
        (~better, COLOURS[1], "no better"),
    ]:
        if chosen.any():
            axes.scatter(table["rmse"][chosen], rows[chosen], color=colour, label=label, zorder=3)
    axes.set_yticks(rows, [literal(name) for name in table.index])
    axes.set(xlabel="Cross-validated RMSE (days)", ylim=(-0.7, len(table) - 0.3))
    figure.legend(frameon=False, loc="outside upper center", ncols=4, fontsize=8)
    open_frame(axes)
    return figure
