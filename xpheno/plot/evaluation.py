"""The figure of an evaluation: the years, the response to warming, and maps of the cells."""

import textwrap
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import SubplotSpec

from xpheno.analysis import fit_of
from xpheno.cf import Grid
from xpheno.plot.canvas import Canvas
from xpheno.plot.panels import Style, add_legend
from xpheno.plot.style import COLOURS, GREY, letter_panels, literal, new_figure, open_frame

_ROWS = {
    "early": "April to solstice",
    "early_detrended": "without trends",
    "autumn": "September, October",
    "autumn_detrended": "without trends",
}
_MOST_MAPPED = 4  # sets; `Evaluation.sites` has them all


def _fits(labels: Collection[str]) -> list[str]:
    """Without the bootstrap sets of those."""
    return [label for label in labels if fit_of(label) == label or fit_of(label) not in labels]


def _say(axes: Axes, notes: list[str]) -> None:
    text = "\n".join(textwrap.fill(literal(note), 44) for note in notes[:4])
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()


def _years(axes: Axes, yearly: pd.DataFrame, colours: dict[str, str]) -> None:
    axes.axhline(0, color="0.7", linewidth=0.8)
    for at, (label, colour) in enumerate(colours.items()):
        of_set = yearly[yearly.index.get_level_values("model") == label].droplevel("model")
        of_set = (
            of_set.reindex(range(of_set.index.min(), of_set.index.max() + 1))
            if len(of_set)
            else of_set
        )
        if at == 0:
            axes.plot(of_set["observed"], ".-", c="black", lw=1, ms=4, label="observed", zorder=3)
        if fit_of(label) != label and fit_of(label) in colours:  # a sample beside its fit
            axes.plot(of_set["modelled"], c=colour, lw=0.4, alpha=0.4)
        else:
            axes.plot(of_set["modelled"], ".-", c=colour, lw=1.3, ms=2, label=literal(label))
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Year", ylabel="Mean anomaly of the sites (days)")
    open_frame(axes)


def _sensitivities(axes: Axes, response: pd.DataFrame, colours: dict[str, str]) -> None:
    rows = np.array([0, 1, 2.3, 3.3])
    marks = [(next(iter(colours)), "observed", "black")]
    marks += [
        (label, "modelled", colour) for label, colour in colours.items() if label in _fits(colours)
    ]
    for shift, (label, name, colour) in zip(
        np.linspace(-0.25, 0.25, len(marks)), marks, strict=True
    ):
        of_set = response.loc[label].loc[list(_ROWS)]
        axes.hlines(rows + shift, of_set[f"{name}_low"], of_set[f"{name}_high"], color=colour)
        axes.scatter(of_set[name], rows + shift, color=colour, s=16, zorder=3)
    axes.axvline(0, color="0.7", linewidth=0.8)
    axes.set_yticks(rows, list(_ROWS.values()))
    axes.set(xlabel="Days per kelvin, with 95 % interval", ylim=(3.9, -0.6))
    open_frame(axes)


def _cell_maps(figure: Figure, row: SubplotSpec, label: str, maps: xr.Dataset) -> None:
    """An anchored set has no bias, so its offsets stand in that place."""
    first = "offset" if maps["offset"].notnull().any() else "bias"
    reach = float(abs(maps[first]).max()) or 1
    scales = {
        first: (f"{first.capitalize()} (days)", "RdBu_r", -reach, reach),
        "rmse": ("RMSE (days)", "viridis", 0, None),
        "correlation": ("Correlation over the years", "PuOr", -1, 1),
    }
    canvas = Canvas(Grid(maps, maps["rmse"].dims))
    columns = row.subgridspec(1, 3)
    for column, (name, (caption, cmap, low, high)) in enumerate(scales.items()):
        axes = figure.add_subplot(columns[column], facecolor="#d9dcdf")
        cells = canvas.fill(axes, maps[name], cmap=cmap, vmin=low, vmax=high)
        canvas.frame(axes, 3)
        figure.colorbar(cells, label=caption, shrink=0.8)
        axes.set_title(literal(label), fontsize=9)


def plot_evaluation(
    predictions: pd.DataFrame,
    response: pd.DataFrame,
    yearly: pd.DataFrame,
    all_notes: list[str],
    maps: Mapping[str, xr.Dataset],
) -> Figure:
    """A row of two panels for the sets that share their observations, and one of maps for each."""
    groups: dict[bytes, dict[str, str]] = {}
    fits = list(dict.fromkeys(map(fit_of, predictions["model"].unique())))
    for label, rows in predictions.groupby("model", sort=False):
        key = rows[["year", "observed"]].to_numpy(float).tobytes()
        groups.setdefault(key, {})[label] = COLOURS[fits.index(fit_of(label)) % (len(COLOURS) - 1)]
    mapped = _fits(maps)[:_MOST_MAPPED]
    count = len(groups) + len(mapped)
    figure, panels = new_figure(10, 0.7 + 2.9 * count, count, 2)
    layout = panels[0, 0].get_gridspec()
    layout.set_width_ratios([2, 1])
    for row, label in enumerate(mapped, len(groups)):
        for axes in panels[row]:
            axes.remove()
        _cell_maps(figure, layout[row, :], label, maps[label])
    for (left, right), colours in zip(panels, groups.values(), strict=False):
        first = next(iter(colours))
        notes = [note for note in all_notes if note.startswith(f"{first}: ")]
        rows = predictions[predictions["model"] == first]
        species = rows["species"].dropna().unique() if "species" in rows else []
        about = (
            f"{', '.join(species)}: " * bool(len(species))
            + f"{len(rows)} dates at {rows['site'].nunique()} sites"
        )
        left.set_title(literal(textwrap.shorten(about, 80, placeholder=" …")), fontsize=9)
        if first in yearly.index.get_level_values("model"):
            _years(left, yearly, colours)
        else:
            _say(left, notes[:1])
        if np.isnan(response["observed"][first, "early"]):
            _say(right, notes[-1:])
        else:
            _sensitivities(right, response, colours)
    lines = {line.get_label(): line for axes in panels[: len(groups), 0] for line in axes.lines}
    labels = [label for label in lines if not label.startswith("_child")]
    add_legend(figure, [lines[label] for label in labels], labels, Style())
    letter_panels([axes for axes in figure.axes if axes.get_label() != "<colorbar>"])
    return figure
