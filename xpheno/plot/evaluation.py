"""The figure of an evaluation: the years, and the response to warming."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xpheno.plot.style import COLOURS, GREY, literal, new_figure, open_frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS = {
    "early": "April to solstice",
    "early_detrended": "without trends",
    "autumn": "September, October",
    "autumn_detrended": "without trends",
}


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
            axes.plot(
                of_set["observed"], ".-", color="black", linewidth=1, markersize=4, label="observed"
            )
        axes.plot(
            of_set["modelled"],
            ".-",
            color=colour,
            linewidth=1.3,
            markersize=2,
            label=literal(label),
        )
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="Year", ylabel="Mean anomaly of the sites (days)")
    axes.margins(y=0.15)
    axes.legend(frameon=False, ncols=4, fontsize=8, loc="upper left", columnspacing=1)
    open_frame(axes)


def _sensitivities(axes: Axes, response: pd.DataFrame, colours: dict[str, str]) -> None:
    rows = np.array([0, 1, 2.3, 3.3])
    marks = [(next(iter(colours)), "observed", "black")]
    marks += [(label, "modelled", colour) for label, colour in colours.items()]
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


def plot_evaluation(
    predictions: pd.DataFrame, response: pd.DataFrame, yearly: pd.DataFrame, all_notes: list[str]
) -> Figure:
    """A row of two panels for the sets that share their observations."""
    groups: dict[bytes, dict[str, str]] = {}
    for at, (label, rows) in enumerate(predictions.groupby("model", sort=False)):
        key = rows[["year", "observed"]].to_numpy(float).tobytes()
        groups.setdefault(key, {})[str(label)] = COLOURS[at % (len(COLOURS) - 1)]
    figure, panels = new_figure(10, 0.4 + 2.9 * len(groups), len(groups), 2)
    panels[0, 0].get_gridspec().set_width_ratios([2, 1])
    for (left, right), colours in zip(panels, groups.values(), strict=True):
        first = next(iter(colours))
        notes = [note for note in all_notes if note.startswith(f"{first}: ")]
        rows = predictions[predictions["model"] == first]
        species = rows["species"].dropna().unique() if "species" in rows else []
        about = (
            f"{', '.join(species)}: " * bool(len(species))
            + f"{len(rows)} dates at {rows['site'].nunique()} sites"
        )
        left.set_title(literal(about), loc="left", fontsize=10)
        if first in yearly.index.get_level_values("model"):
            _years(left, yearly, colours)
        else:
            _say(left, notes[:1])
        if np.isnan(response["observed"][first, "early"]):
            _say(right, notes[-1:])
        else:
            _sensitivities(right, response, colours)
    return figure
