"""Satellite dates as an ordinary table of observations, whose sites are a climate's cells."""

from numbers import Integral

import numpy as np
import pandas as pd
import xarray as xr

from xpheno._errors import Argument, ArgumentName, InputError, warn
from xpheno.cf import Grid
from xpheno.observations import BY_CELL, chosen_layers
from xpheno.satellite.masks import mask_of
from xpheno.satellite.rasters import Raster, open_source
from xpheno.satellite.streaming import Reduction
from xpheno.tables import is_leap

LEAST_COUNT = 10  # pixels; or a tenth of a cell's, if that is fewer
# The days from the season's New Year between which a date can lie: in the north, and in the south.
_SEASON = {False: ((60, 424), (-121, 181)), True: ((1, 244), (-183, 60))}  # by whether of spring


def _warn_of_unscreened(raster: Raster, layer: str, mask: object) -> None:
    if mask is None:
        warn(
            "Without a mask, the dates of crops and grass count as the forest's, however good "
            "their quality. Give a map of the forest with " + Argument("mask")
        )
    if quality := raster.product.quality:
        if quality not in raster.pieces or set(raster.years(layer)) - set(raster.years(quality)):
            warn(
                f"The source lacks {quality} for some or all years, so dates of poor quality are "
                f"kept."
            )
        if not raster.has_second_cycle(layer):
            warn(f"The source lacks the second cycle of {layer}, so pixels with two are kept.")


def satellite_dates(
    grid: Grid,
    source: object,
    layer: str | None,
    mask: object,
    classes: object,
    min_count: int | None,
) -> pd.DataFrame:
    if not grid.is_plane:
        raise InputError(
            "Satellite dates are reduced to the cells of a grid, but this climate is at points. "
            "Read a table of dates at those points with xpheno.read_observations."
        )
    if min_count is not None and not (isinstance(min_count, Integral) and min_count >= 1):
        raise InputError(
            ArgumentName("min_count") + f" must be a number of pixels from 1 up, not {min_count!r}."
        )
    raster = open_source(source, layer)
    only_layer = next(iter(raster.pieces)) if isinstance(source, xr.DataArray) else None
    layers = chosen_layers(raster.product, raster.pieces, layer or only_layer)
    reduction = Reduction(raster, layers, grid, None if mask is None else mask_of(mask, classes))
    _warn_of_unscreened(raster, layers[0].name, mask)
    finished, _, _, dropped, most_pixels = reduction.run()

    shape = (0, len(layers), len(reduction.seasons), 2)
    cells, results = map(
        np.concatenate, zip((np.empty(0, int), np.empty(shape, np.float32)), *finished, strict=True)
    )
    # A sliver of a cell may have been finished apart from the rest.
    order = np.lexsort([-results[:, 0, :, 1].sum(axis=1), cells])
    order = order[np.diff(cells[order], prepend=-1) > 0]
    cells, (days, counts) = cells[order], np.moveaxis(results[order], -1, 0)
    is_enough = counts >= (min_count or np.clip(most_pixels // 10, 1, LEAST_COUNT))
    limits = np.array([_SEASON[one.is_spring] for one in layers])[
        :, reduction.south[cells]
    ].transpose(2, 1, 0)
    in_season = (days >= limits[0][..., None]) & (days <= limits[1][..., None])
    dropped["too few in the cell"] = int(counts[:, 0][~is_enough[:, 0]].sum(dtype=float))
    dropped["out of season"] += int(counts[:, 0][(is_enough & ~in_season)[:, 0]].sum(dtype=float))
    days = np.where(is_enough & in_season, days, np.nan)
    cell, season = np.nonzero(np.isfinite(days[:, 0]))
    if not cell.size:
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in (+dropped).items())
        raise InputError(f"No cell has a date. The pixel-years that were left out: {reasons}.")

    lat, lon = (
        grid.spread(v).ravel()[cells].astype(float) for v in (grid.latitude, grid.longitude)
    )
    lon = (lon + 180) % 360 - 180
    names = [
        f"{abs(y):.4f}{'NS'[y < 0]} {abs(x):.4f}{'EW'[x < 0]}"
        for y, x in zip(lat.tolist(), lon.tolist(), strict=True)
    ]
    year = np.array(reduction.seasons)[season]
    dates = days[cell, :, season].astype(float)
    dates += (dates < 1) * (365 + is_leap(year - 1))[:, None]
    columns = {
        "site": np.array(names, object)[cell],
        "lat": lat[cell],
        "lon": lon[cell],
        "year": year,
    }
    table = pd.DataFrame(columns | {"doy": dates[:, 0]})
    if layers[-1].is_spring:
        table["leaf_out"] = dates[:, -1]
    table["count"] = counts[cell, 0, season].astype(int)
    table["kind"] = layers[0].kind or None
    table["origin"] = f"{raster.product.name}: {layers[0].name}{BY_CELL}"
    table.attrs = {
        "dropped": dict(+dropped),
        "columns": {one.name: "leaf_out" if at else "doy" for at, one in enumerate(layers)},
    }
    return table
