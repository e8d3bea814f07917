"""Maps of dates, changes and extrapolation: a panel for each scenario, or else each model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xpheno._errors import InputError
from xpheno.analysis import (
    DATES,
    SHIFTS,
    YEARLY,
    Masking,
    Result,
    ensemble,
    mean_of_known,
    over_period,
)
from xpheno.cf import Grid
from xpheno.plot.canvas import Canvas
from xpheno.plot.charts import plot_series
from xpheno.plot.style import GREY, date_axis, literal, new_figure, sentence

AGREEMENT = 0.8  # below this share of runs with one sign, a cell is hatched
_MOST_PANELS = 12
_UNITS = {"d": "days", "d/(10 yr)": "days per decade"}


@dataclass
class _Picture:
    values: xr.DataArray
    kind: str  # the name of the variable that it shows
    label: str
    notes: list[str] = field(default_factory=list)
    hatched: xr.DataArray | None = None


def _years(values: xr.DataArray) -> str:
    first, last = int(values["year"].min()), int(values["year"].max())
    return str(first) if first == last else f"mean of {first}–{last}"


def _picture(result: Result) -> _Picture:
    dataset, kind = result.dataset, str(result.dataset.attrs.get("ensemble_of", result.name))
    label, units = (
        sentence(result.array.attrs.get("long_name", kind)),
        result.array.attrs.get("units"),
    )
    values = result.unwrap(result.array) if kind in DATES else result.array
    if kind in DATES:
        label = sentence(kind.replace("_", "-"))
    if "year" in values.dims and result.name in YEARLY:
        values, share = over_period(result, "period", None, Masking())
        values = mean_of_known(values, "year")
        dataset = xr.Dataset({result.name: values, "not_reached": share})
    elif "year" in values.dims:
        values = mean_of_known(values, "year")
    label += f", {_years(result.array)}" if "year" in result.array.coords else ""
    label += f" ({_UNITS.get(units, units)})" if kind not in DATES and units else ""
    picture = _Picture(values, kind, label)

    # Models get panels only where scenarios do not take them.
    pools_models = "scenario" in values.dims or values.sizes.get("model", 0) > _MOST_PANELS
    pooled = [dim for dim in ("member", "model")[: 1 + pools_models] if dim in values.dims]
    if pooled:
        picture.notes.append(f"Mean of the {' and '.join(dim + 's' for dim in pooled)}.")
        if result.name in (*SHIFTS, *YEARLY):
            dataset = ensemble(dataset, [0.5], over=pooled)
            picture.values = result.unwrap(dataset["mean"]) if kind in DATES else dataset["mean"]
        else:
            picture.values = mean_of_known(values, pooled)
    if kind in SHIFTS and "season length" not in label:
        picture.notes.append("Red is later.")
    if "agreement" in dataset:
        picture.hatched = dataset["agreement"] < AGREEMENT - 1e-6
        picture.notes.append(f"Hatched: under {AGREEMENT:.0%} of runs agree on the sign.")
    return picture


def _colours(kind: str, values: np.ndarray) -> dict[str, Any]:
    known = values[np.isfinite(values)]
    if known.size == 0:
        raise InputError("There is nothing to draw: every cell is missing or masked. See `status`.")
    low, high = np.percentile(known, [1, 99] if known.size > 200 else [0, 100])
    if kind in YEARLY:
        spare = max(1.5 - (high - low) / 2, 0)
        return {"cmap": "viridis", "vmin": low - spare, "vmax": high + spare}
    reach = max(-low, high) or 1.0
    return {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}


def plot_maps(dataset: xr.Dataset) -> Any:
    result = Result(dataset, (*YEARLY, *SHIFTS, "mean", "extrapolation"), "plot")
    grid = Grid(dataset, result.grid.place_dims)
    if math.prod(grid.shape) == 1:
        if "year" not in result.array.dims:
            raise InputError("This is neither a map nor a series. Print its values instead.")
        return plot_series(result)
    picture, canvas = _picture(result), Canvas(grid)
    layers = {"values": picture.values} | (
        {} if picture.hatched is None else {"hatched": picture.hatched}
    )
    shown = xr.Dataset(layers).compute()
    others = [dim for dim in picture.values.dims if dim not in grid.dims]
    if len(others) > 1 or (count := math.prod(shown.sizes[dim] for dim in others)) > _MOST_PANELS:
        raise InputError(f"There are too many maps for one figure, along {others}. Select some.")
    shown = shown.transpose(*others, *grid.dims)
    if picture.kind in DATES and result.south is not None and not result.south.all():
        shown["values"] = shown["values"].where(shown["values"] >= 0.5, shown["values"] + 365)

    columns = count if count <= 3 else math.ceil(count / math.ceil(count / 4)) if count > 4 else 2
    rows, side = math.ceil(count / columns), 5.6 if count == 1 else 3.7
    figure, panels = new_figure(
        columns * side, rows * (side * canvas.height_per_width * 0.9 + 0.4) + 1, rows, columns
    )
    style = _colours(picture.kind, shown["values"].values)
    for number, axes in enumerate(panels.flat):
        if number >= count:
            axes.remove()
            continue
        panel = shown.isel({others[0]: number}) if others else shown
        image = canvas.fill(axes, panel["values"].values, **style)
        if "hatched" in panel:
            canvas.hatch(axes, panel["hatched"].values)
        canvas.frame(axes)
        axes.set_title(
            literal(panel[others[0]].item() if others else dataset.attrs.get("model", "")),
            fontsize=10,
        )
    below, above = (
        bool((shown["values"] < style["vmin"]).any()),
        bool((shown["values"] > style["vmax"]).any()),
    )
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    bar = figure.colorbar(
        image,
        ax=figure.axes,
        location="bottom",
        shrink=0.85 if count == 1 else 0.65,
        aspect=32,
        pad=0.03,
        extend=extend,
    )
    bar.set_label(picture.label, fontsize=9)
    bar.ax.tick_params(labelsize=8)
    if picture.kind in DATES:
        date_axis(bar.ax.xaxis, style["vmin"], style["vmax"])
    if canvas.is_mesh and shown["values"].isnull().any():
        picture.notes.append("Grey: no data, or masked.")
    if picture.notes:
        figure.supxlabel(" ".join(picture.notes), fontsize=8, color=GREY)
    return figure
