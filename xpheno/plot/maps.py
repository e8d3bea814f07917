"""Maps of dates, changes and extrapolation, with a legend for all that is not a value."""

import math
import textwrap
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from xpheno._errors import ArgumentName, InputError
from xpheno.analysis import AGREEMENT, DATES, ROBUSTNESS, SHIFTS, YEARLY
from xpheno.cf import Grid
from xpheno.plot.canvas import Canvas
from xpheno.plot.layers import Layer
from xpheno.plot.panels import Style, add_legend, cut, finish_panels, name_panel, open_panels
from xpheno.plot.style import date_axis, given_or

# Why a cell has no value, in colours that neither scale has.
_ABSENT = {
    "Sea or no data": "#d9dcdf",
    "Masked": "#858585",
    "Masked: not always reached": "#b08a2e",
    "Not reached": "#000000",
}
# The hatch of a cell, and the mark of a station.
_DISAGREE = (f"Under {100 * AGREEMENT:g} % of runs agree on the sign", "//////", "x")
_UNCLEAR = ("No clear change: within natural variability", "\\\\\\\\\\\\", "_")
_CONFLICTING = ("Conflicting: clear changes of both signs", "xxxx", "x")
_FELL_OUT = ("Some runs left out: not reached", "....", ".")
_BEYOND = ("Beyond the calibration in another driver, or in latitude", "//////", "x")


def _limits(layer: Layer, options: Style) -> tuple[float, float]:
    """Changes start at zero if they have one sign, and else are centred on it, as in xarray."""
    values, given = layer.data["mean"].values, (options.vmin, options.vmax)
    known = values[np.isfinite(values)]
    low, high = np.percentile(known if known.size else 0, [1, 99] if known.size > 200 else [0, 100])
    if not layer.is_signed:
        spare = max(1.5 - (high - low) / 2, 0) if layer.kind in YEARLY else 0.5 * (low == high)
        low, high = low - spare, high + spare
        given = layer.days(given)
    elif (low or high) and (known.min() >= 0 or known.max() <= 0) and given == (None, None):
        low, high = min(low, 0), max(high, 0)
    else:
        high = max(-low, high) or np.abs(known).max(initial=0) or 1.0
        if given[0] is not None and given[0] < 0:
            high = -given[0]
        low = -given[1] if given[1] is not None and given[1] > 0 else -high
    low, high = given_or(given, low, high)
    if low >= high:
        both = ArgumentName("vmin") + " and " + ArgumentName("vmax")
        raise InputError(f"The scale would run from {low:g} to {high:g}. Give both " + both + ".")
    return low, high


def _draw(
    canvas: Canvas, axes: Axes, panel: xr.Dataset, scale: ScalarMappable
) -> dict[str, Artist]:
    """Returns the legend's entries."""

    known, lost, entries = panel["mean"].notnull(), panel["lost"], dict[str, Artist]()
    canvas.fill(axes, panel["mean"], cmap=scale.cmap, norm=scale.norm)
    why = (lost.notnull().astype(int) + (lost > 0) + (lost > 1 - 1e-6)).where(~known)
    if not known.all():
        colours = ListedColormap(list(_ABSENT.values()))
        canvas.fill(axes, why, cmap=colours, vmin=-0.5, vmax=len(_ABSENT) - 0.5)
    for number, (label, colour) in enumerate(_ABSENT.items()):
        if (why == number).any():
            entries[label] = Patch(facecolor=colour, edgecolor="0.3", linewidth=0.4)
    robustness = panel.get("robustness", np.nan)
    marks = {
        _UNCLEAR: robustness == ROBUSTNESS.index("no_clear_change"),
        _CONFLICTING: robustness == ROBUSTNESS.index("conflicting"),
        _DISAGREE: np.isnan(robustness) & (panel.get("agreement", 1) < AGREEMENT - 1e-6),
        _FELL_OUT: lost > 0,
        _BEYOND: panel.get("beyond", False),
    }
    for (label, hatch, marker), where in marks.items():
        if (where := known & where).any():
            canvas.mark(axes, where, hatch, marker)
            entries[label] = (
                Patch(hatch=hatch, fill=False, edgecolor="0.15", lw=0.4, hatch_linewidth=0.4)
                if canvas.is_mesh
                else Line2D([], [], marker=marker, color="black", linestyle="", markersize=4)
            )
    return entries


def _colour_bar(
    layer: Layer, scale: ScalarMappable, panels: list[Axes], inches: float, is_beside: bool
) -> None:
    """`inches` is the length of the panels' side along which it lies."""
    values, (low, high) = layer.data["mean"], scale.get_clim()
    if values.isnull().all():
        return
    length = min(0.9 * inches, 4.5)
    bar = panels[0].figure.colorbar(
        scale,
        ax=panels,
        location="right" if is_beside else "bottom",
        shrink=length / inches,
        aspect=length / 0.12,
        pad=0.03,
        extend=("neither", "min", "max", "both")[
            bool((values < low).any()) + 2 * bool((values > high).any())
        ],
    )
    lines = textwrap.wrap(layer.caption(), int(15 * max(inches, 2)))
    notes = [f"Mean of {layer.runs}."] if layer.is_pooled else []
    if layer.kind in SHIFTS:
        notes.append(f"Positive is {'longer' if 'season length' in layer.label else 'later'}.")
    bar.set_label("\n".join(lines + textwrap.wrap(" ".join(notes), int(15 * inches))), fontsize=8)
    bar.ax.tick_params(labelsize=7)
    if layer.kind in DATES:
        date_axis(bar.long_axis, low, high, max(int(1.9 * length), 3))


def plot_maps(
    layers: list[Layer],
    grid: Grid,
    facets: list[Hashable],
    shape: tuple[int, int],
    options: Style,
) -> Figure:
    """Further layers, each with a scale of its own, go beside a single map or below several."""

    canvas, (rows, columns) = Canvas(grid, options.ax), shape
    if options.ax is not None and len(layers) > 1:
        first, *others = layers
        first.data["beyond"] = sum(abs(layer.data["mean"]) > 0 for layer in others) > 0
        layers = [first]
    each, is_stacked = rows * columns, len(layers) > 1 and rows * columns > 1
    if is_stacked:
        rows *= len(layers)
    elif len(layers) > 1:
        columns = 2 if len(layers) == 4 else min(len(layers), 3)
        rows = math.ceil(len(layers) / columns)
    tall = canvas.height_per_width
    side = min(5.2 if columns == 1 else max(6.7 / columns, 1.7), (4.6 if rows == 1 else 3) / tall)
    bars = 0 if is_stacked else rows if len(layers) > 1 else 1
    width = max(columns * (side + 0.1) + 0.45 + is_stacked, 4.2)
    height = rows * (side * tall + 0.35) + 0.85 * bars + 0.5 + 0.3 * bool(options.title)
    figure, panels = open_panels(
        options, (rows, columns), each * len(layers), (width, height), "compressed"
    )
    entries: dict[str, Artist] = {}
    for number, layer in enumerate(layers):
        low, high = _limits(layer, Style() if number else options)
        signed = "Reds" if low >= 0 else "Blues_r" if high <= 0 else "RdBu_r"
        scale = ScalarMappable(
            Normalize(low, high), options.cmap or (signed if layer.is_signed else "viridis")
        )
        parts = cut(layer.data, facets)
        of_layer = panels[number * each :][:each]
        for axes in of_layer[len(parts) :]:
            axes.remove()
        for at, (axes, (label, panel)) in enumerate(zip(of_layer, parts, strict=False)):
            entries |= _draw(canvas, axes, panel, scale)
            canvas.frame(axes, 3 if options.ax else max(int(1.4 * side), 3))
            name_panel(axes, label or ("" if number else layer.heading), options)
            if len(parts) > 1:
                axes.tick_params(labelleft=not at % columns, labelbottom=at + columns >= len(parts))
        inches = side * (tall * shape[0] if is_stacked else shape[1])
        if options.ax is not None:
            inches = options.ax.bbox.width / figure.dpi
        _colour_bar(layer, scale, of_layer[: len(parts)], inches, is_stacked)
    finish_panels(figure, panels, layers[0].heading * bool(facets), options)
    labels = sorted(entries, key=[*_ABSENT, *entries].index)
    add_legend(figure, [entries[label] for label in labels], labels, options, is_beside=True)
    return figure
