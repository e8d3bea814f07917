"""Series over the years, or single values in rows, with the spread of the runs."""

import textwrap
from collections.abc import Hashable

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.typing import ColorType

from xpheno.analysis import DATES
from xpheno.plot.layers import Layer
from xpheno.plot.panels import Style, add_legend, cut, finish_panels, name_panel, open_panels
from xpheno.plot.style import COLOURS, GREY, date_axis, given_or, open_frame

_LOST = "Not reached, in some runs or all"


def _colours(count: int, options: Style) -> list[ColorType]:

    if options.cmap is None:
        return list(COLOURS[:count])
    cmap = colormaps.get_cmap(options.cmap)
    return [cmap(at) for at in (range(count) if cmap.N <= 20 else np.linspace(0.1, 0.9, count))]


def _line(axes: Axes, line: xr.Dataset, label: str, colour: ColorType, number: int) -> None:
    years = np.arange(int(line["year"].min()), int(line["year"].max()) + 1)
    line = line.reindex(year=years)
    known = np.pad(line["mean"].notnull().values, 1)
    dotted = known[1:-1] & ((years.size < 15) | ~(known[2:] | known[:-2]))
    axes.plot(years, line["mean"], "o-", c=colour, lw=1.3, ms=3, markevery=dotted, label=label)
    if "low" in line:
        axes.fill_between(years, line["low"], line["high"], color=colour, alpha=0.18, linewidth=0)
    if (lost := years[line["lost"].values > 0]).size:
        top = np.full(lost.size, 0.98 - 0.03 * number)
        axes.scatter(lost, top, 12, marker="^", color=colour, transform=axes.get_xaxis_transform())
    axes.locator_params("x", integer=True, nbins=6, min_n_ticks=1)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.margins(x=0.02)


def _dots(
    axes: Axes, dots: xr.Dataset, along: Hashable, label: str, colour: ColorType, shift: float
) -> None:
    rows = np.arange(dots["mean"].size) + shift
    axes.plot(np.ravel(dots["mean"]), rows, "o", color=colour, markersize=4.5, label=label)
    if "low" in dots:
        axes.hlines(rows, np.ravel(dots["low"]), np.ravel(dots["high"]), colors=[colour], lw=1.3)
    if (lost := rows[np.ravel(dots["lost"]) > 0]).size:
        edge = np.full(lost.size, 0.98)
        axes.scatter(edge, lost, 12, marker="^", color=colour, transform=axes.get_yaxis_transform())
    names = [name for name, _ in cut(dots, [along])] if along else []
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(rows) - 0.5, -0.5)


def _note(layer: Layer) -> str:
    band = f" and {layer.band} range" * ("low" in layer.data)
    return f"Mean{band} of {layer.runs}" if layer.is_pooled else ""


def _scale(panels: list[Axes], layer: Layer, is_series: bool, options: Style) -> None:
    """One for all of a layer's panels."""
    ends = np.array([axes.get_ylim() if is_series else axes.get_xlim() for axes in panels])
    drawn = [np.isfinite(axes.dataLim.bounds).all() for axes in panels]
    ends = ends[drawn] if any(drawn) else ends
    low, high = ends.min(), ends.max()
    if layer.is_signed:
        low, high = min(low, -0.04 * high), max(high, -0.04 * low)
    high += 0.08 * (high - low) * bool((layer.data["lost"] > 0).any())
    given = layer.days((options.vmin, options.vmax))
    low, high = given_or(given, low, high)
    for axes in panels:
        (axes.set_ylim if is_series else axes.set_xlim)(low, high)
        if layer.kind in DATES:
            date_axis(axes.yaxis if is_series else axes.xaxis, low, high, 7 if is_series else 5)
        elif layer.is_signed:
            (axes.axhline if is_series else axes.axvline)(0, color=GREY, linewidth=0.6, zorder=1)


def plot_series(
    layers: list[Layer],
    along: Hashable,
    hue: Hashable,
    facets: list[Hashable],
    shape: tuple[int, int],
    options: Style,
) -> Figure:
    """`along` is `year`, the dimension that gets the rows, or None; `hue` gets the colours."""

    layers, (rows, columns) = layers if options.ax is None else layers[:1], shape
    is_series, sizes = along == "year", layers[0].data.sizes
    colours, each = _colours(sizes.get(hue, 1), options), rows * columns
    tall = 0.7 + sizes.get(along, 1) * (0.12 + 0.1 * len(colours))
    if is_series:
        tall = 3.2 if each * len(layers) == 1 else 1.9
    rows *= len(layers)
    inches = (max(6.4, 2.4 * columns), rows * tall + 0.7 + 0.3 * bool(options.title))
    figure, panels = open_panels(options, (rows, columns), rows * columns, inches, "constrained")
    for number, layer in enumerate(layers):
        data = layer.data
        data = data.squeeze([d for d in data["mean"].dims if d not in (along, hue, *facets)])
        parts, of_layer = cut(data, facets), panels[number * each :][:each]
        for axes in of_layer[len(parts) :]:
            axes.remove()
        for at, (axes, (title, panel)) in enumerate(zip(of_layer, parts, strict=False)):
            for place, (label, line) in enumerate(cut(panel, [hue] if hue else [])):
                if is_series:
                    _line(axes, line, label, colours[place], place)
                else:
                    shift = 0.7 * (place - (len(colours) - 1) / 2) / len(colours)
                    _dots(axes, line, along, label, colours[place], shift)
            name_panel(axes, title or ("" if number else layer.heading), options)
            open_frame(axes)
            axes.tick_params(labelsize=8, labelleft=not at % columns)
            caption = textwrap.fill(layer.caption(), int(14 * (tall if is_series else 6 / columns)))
            if is_series and not at % columns:
                axes.set_ylabel(caption, fontsize=8)
            if at + columns >= len(parts):
                axes.set_xlabel("Year" if is_series else caption, fontsize=8)
        _scale(of_layer[: len(parts)], layer, is_series, Style() if number else options)

    finish_panels(figure, panels, layers[0].heading * bool(facets), options)
    handles, labels = panels[0].get_legend_handles_labels()
    if note := _note(layers[0]):
        has_band = is_series and "low" in layers[0].data
        band = Patch(color=GREY, alpha=0.3, lw=0)
        handles.append(band if has_band else Line2D([], [], color=GREY))
        labels.append(note)
    if (layers[0].data["lost"] > 0).any():
        handles.append(Line2D([], [], marker="^", markersize=4, color=GREY, linestyle=""))
        labels.append(_LOST)
    add_legend(figure, handles, labels, options)
    return figure
