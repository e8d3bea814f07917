"""Which figure suits a result, and which of its dimensions get panels or lines."""

import math
from collections.abc import Hashable
from dataclasses import replace

import xarray as xr
from matplotlib.figure import Figure

from xpheno._errors import Code, InputError, Step, some, suggestion
from xpheno.analysis import SHIFTS, YEARLY, Result, other_quantities, unstacked
from xpheno.cf import RUN_DIMS, Grid
from xpheno.plot.layers import Layer, layer_of
from xpheno.plot.maps import plot_maps
from xpheno.plot.panels import MOST_PANELS, Style, shape_of
from xpheno.plot.series import plot_series
from xpheno.plot.style import COLOURS

Sizes = dict[Hashable, int]


def _layers(results: list[Result], keep: list[Hashable], is_map: bool) -> list[Layer]:
    """Computed together, as they rest on the same maps. All take the first one's shape and sea."""
    layers = [layer_of(result, keep) for result in results]
    unused = ("low", "high", "runs") if is_map else ()
    names = [[name for name in layer.data if name not in unused] for layer in layers]
    arrays = {(at, n): layer.data[n] for at, layer in enumerate(layers) for n in names[at]}
    computed = xr.Dataset(arrays).compute()
    first, *others = (
        xr.Dataset({n: computed[at, n] for n in kept}) for at, kept in enumerate(names)
    )
    if (has_input := first["lost"].notnull() | first["mean"].notnull()).sum() == 0:
        raise InputError("There is nothing to draw: every cell is missing or masked. See `status`.")
    shown = [first, *(data.where(has_input) for data in others)]
    return [replace(layer, data=data) for layer, data in zip(layers, shown, strict=True)]


def _with_asked(free: list[Hashable], options: Style) -> list[Hashable]:
    """The dimensions of the panels, that of the rows first."""
    return [*free, *options.facets] if options.col else [*options.facets, *free]


def _maps(results: list[Result], grid: Grid, sizes: Sizes, options: Style) -> Figure:
    """Models get panels only where nothing else takes them."""
    taken = (*options.facets, *grid.dims, "member", "model", "year")
    free = [dim for dim in sizes if dim not in taken]
    if not (free or options.facets or options.ax) and 0 < sizes.get("model", 0) <= MOST_PANELS:
        free = ["model"]
    several = [dim for dim in free if sizes[dim] > 1]
    if several and len(several) + len(options.facets) + bool(options.col_wrap) > 2:
        raise InputError(
            f"There are also several maps along {some(several)}. Select one with " + Step.SELECT
        )
    facets = _with_asked(free, options)
    shape = shape_of({dim: sizes[dim] for dim in _with_asked(several, options)}, options)
    return plot_maps(_layers(results, [*facets, *grid.dims], True), grid, facets, shape, options)


def _series(results: list[Result], grid: Grid, sizes: Sizes, options: Style) -> Figure:
    """Scenarios get the colours, or else models, or else places that have no spread to show.

    Without years, the places get rows.
    """
    left = {dim: size for dim, size in sizes.items() if dim not in options.facets}
    lone = grid.dims if len(grid.dims) > 1 or "region" not in grid.dims else ()
    free = [d for d in left if d not in (*RUN_DIMS, "year") and not (d in lone and left[d] == 1)]
    hues = ["scenario", "model", *(free if "year" in left and "member" not in left else ())]
    hue = next((dim for dim in hues if 0 < left.get(dim, 0) <= len(COLOURS)), None)
    free = [dim for dim in (*free, "scenario") if dim in left and dim != hue]
    along = "year" if "year" in left else free.pop(0) if free else None
    facets = _with_asked(free, options)
    shape = shape_of({dim: sizes[dim] for dim in facets}, options)
    layers = _layers(results, [*facets, hue, along], False)
    return plot_series(layers, along, hue, facets, shape, options)


def plot_result(dataset: xr.Dataset, options: Style) -> Figure:
    others = other_quantities(dataset)
    result = Result(unstacked(dataset), (*YEARLY, *SHIFTS, "mean", *others), "plot")
    results = [result]
    if result.name in others:
        results += [Result(result.dataset, (name,), "plot") for name in others[1:]]
    if "time" in result.array.dims:
        raise InputError(
            "Figures are of years, not days. Use xarray's own: "
            + Code(f"ds[{result.name!r}].plot()")
        )
    sizes = {d: len(result.votes) if d == "model" else n for d, n in result.array.sizes.items()}
    for dim in options.facets:
        if dim not in sizes:
            raise InputError(
                f"There is no dimension {dim!r} to make panels of, only {some(sizes, 9)}."
                + suggestion(dim, map(str, sizes))
            )
    grid = Grid(result.dataset, result.grid.place_dims)
    is_map = math.prod(grid.shape) > 1 and len(grid.located) == 2
    draw = _maps if is_map and not {*options.facets} & {*grid.dims} else _series
    return draw(results, grid, sizes, options)
