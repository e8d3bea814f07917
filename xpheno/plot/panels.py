"""What the user asks of a figure, and the panels that follow from it."""

import itertools
import math
import numbers
import textwrap
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import xarray as xr
from matplotlib import pyplot
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.figure import Figure

from xpheno._errors import (
    Argument,
    ArgumentName,
    InputError,
    InputTypeError,
    some,
    suggestion,
)
from xpheno.plot.style import letter_panels, literal, new_figure, shown_once

MOST_PANELS = 12  # unless the user asks for them
_MOST_ASKED = 64


@dataclass(frozen=True)
class Style:
    """In xarray's words."""

    col: str | None = None
    row: str | None = None
    col_wrap: int | None = None
    vmin: float | None = None
    vmax: float | None = None
    cmap: str | Colormap | None = None
    ax: Axes | None = None
    title: str | None = None

    def __post_init__(self) -> None:
        for name, limit in [("vmin", self.vmin), ("vmax", self.vmax)]:
            if limit is not None and not (isinstance(limit, numbers.Real) and math.isfinite(limit)):
                raise InputTypeError(f"{name} must be a number, not {limit!r:.40}.")
        if self.vmin is not None and self.vmax is not None and self.vmin >= self.vmax:
            rule = ArgumentName("vmin") + " must lie below " + ArgumentName("vmax")
            raise InputError(rule + f", but they are {self.vmin}, {self.vmax}.")
        if self.col_wrap is not None and (
            self.row or not isinstance(self.col_wrap, numbers.Integral) or self.col_wrap < 1
        ):
            raise InputError(ArgumentName("col_wrap") + " must be from 1 up, and excludes rows.")
        if self.col and self.col == self.row:
            raise InputError(f"col and row are both {self.col!r}. Leave one out.")
        if self.ax is not None and not isinstance(self.ax, pyplot.Axes):
            raise InputTypeError(f"ax must be one matplotlib Axes, not {type(self.ax).__name__}.")
        if self.ax is not None and self.facets:
            raise InputError("ax holds one panel. Leave out col and row, or ax.")
        if isinstance(self.cmap, str) and self.cmap not in pyplot.colormaps:
            hint = suggestion(self.cmap, pyplot.colormaps)
            raise InputError(f"matplotlib has no colour map {self.cmap!r}.{hint}")

    @property
    def facets(self) -> list[str]:
        return [dim for dim in (self.row, self.col) if dim is not None]


def label_of(data: xr.Dataset, dim: Hashable) -> str:
    """Of a dataset that has been cut down to one place along the dimension."""
    if dim == "region" and "region_name" in data.coords and data["region_name"].item():
        return literal(data["region_name"].item())
    value = data[dim].item()
    if dim == "level" and not isinstance(value, str):
        return f"+{value:g} K"
    return literal(value if isinstance(value, str) or dim == "year" else f"{dim} {value:g}")


def cut(data: xr.Dataset, dims: Iterable[Hashable]) -> list[tuple[str, xr.Dataset]]:
    """The label and the data of each combination along the dimensions."""
    dims = list(dims)
    data = data.assign_coords({dim: data[dim].values for dim in dims if dim not in data.coords})
    places = itertools.product(*(range(data.sizes[dim]) for dim in dims))
    parts = [data.isel(dict(zip(dims, place, strict=True))) for place in places]
    return [(", ".join(label_of(part, dim) for dim in dims), part) for part in parts]


def shape_of(sizes: dict[Hashable, int], options: Style) -> tuple[int, int]:
    """Rows and columns for the panels along dimensions of these sizes."""
    count = math.prod(sizes.values())
    if options.ax is not None and count > 1:
        raise InputError(
            f"ax holds one panel, but there are {count} along {some(sizes)}. Select one."
        )
    if count > (_MOST_ASKED if options.facets else MOST_PANELS):
        more = (
            "." if options.facets else f", or ask for up to {_MOST_ASKED} with " + Argument("col")
        )
        raise InputError(
            f"{count} panels along {some(sizes)} are too many for one figure. Select some" + more
        )
    if options.row or len(sizes) > 1:
        rows = sizes[options.row] if options.row else next(iter(sizes.values()))
        return rows, count // rows
    most = max(4, math.ceil(math.sqrt(count)))
    even = 2 if count == 4 else math.ceil(count / math.ceil(count / most))
    columns = min(options.col_wrap or even, count)
    return math.ceil(count / columns), columns


def open_panels(
    options: Style, shape: tuple[int, int], count: int, inches: tuple[float, float], layout: str
) -> tuple[Figure, list[Axes]]:
    if options.ax is not None:
        figure = options.ax.get_figure(root=True)
        assert figure is not None
        return shown_once(figure), [options.ax]
    figure, panels = new_figure(*inches, *shape, layout)
    for axes in panels.flat[count:]:
        axes.remove()
    if options.title:
        figure.suptitle(literal(options.title), fontsize=11)
    return figure, list(panels.flat[:count])


def name_panel(axes: Axes, label: str, options: Style) -> None:
    is_given = options.ax is not None and options.title is not None
    inches = axes.bbox.width / axes.figure.dpi
    label = textwrap.fill(label, max(int(11 * inches) - 6, 14), break_on_hyphens=False)
    axes.set_title(literal(options.title) if is_given else label, fontsize=9)


def finish_panels(figure: Figure, panels: list[Axes], heading: str, options: Style) -> None:
    """Letters them, and names above them what they share."""
    letter_panels([axes for axes in panels if axes in figure.axes])
    if heading and options.title is None and options.ax is None:
        figure.suptitle(textwrap.fill(heading, int(12 * figure.get_figwidth())), fontsize=10)


def add_legend(
    figure: Figure,
    handles: list[Artist],
    labels: list[str],
    options: Style,
    is_beside: bool = False,
) -> None:
    """Below the panels, in as few lines as fit; or at the user's axes."""
    if handles and options.ax is not None:
        labels = [textwrap.fill(label, 20 if is_beside else 40) for label in labels]
        legend = options.ax.legend(handles, labels, fontsize=7, edgecolor="none", loc="upper left")
        if is_beside and figure.get_layout_engine():  # without one, it would be cut off
            legend.set_bbox_to_anchor((1, 1))
    elif handles:
        labels = [textwrap.fill(label, int(16 * figure.get_figwidth()) - 10) for label in labels]
        inches, room = [0.055 * len(label) + 0.5 for label in labels], figure.get_figwidth()
        across = len(labels) if sum(inches) < room else max(int(room / max(inches)), 1)
        figure.legend(
            handles, labels, fontsize=7, frameon=False, loc="outside lower center", ncols=across
        )
