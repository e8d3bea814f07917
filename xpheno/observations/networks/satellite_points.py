"""Satellite dates at points: AppEEARS has a column for each band, and MODISTools a row."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from xpheno._errors import InputError, warn
from xpheno.observations.network import Network, Request, located
from xpheno.observations.networks.plain import PLAIN
from xpheno.observations.phases import NOT_AUTUMN
from xpheno.observations.satellites import SINUSOIDAL, Band, band_of
from xpheno.tables import Table, dates, joined, key, values

_PRODUCT = "mcd12q2|vnp22q2|hrvpp"


def _bands(table: Table) -> tuple[Table, dict[Band, np.ndarray]]:
    """A row for each pixel and year, and the numbers of each band."""
    if "band" not in table:
        named = {table.titles[r]: table.columns[r] for r in ("stamp", "doy") if r in table}
        every = replace(table, columns=table.others | named, titles={})
        titles = {band: title for title in every.columns if (band := band_of(title))}
        return table, {band: values.numbers(every, title) for band, title in titles.items()}
    pixel, first = values.groups(
        *(values.labels(table, role) for role in ("site", "lat", "lon", "tree", "date"))
    )
    names, numbers = (
        values.labels(table, "band"),
        values.numbers(table, "value" if "value" in table else "doy"),
    )
    bands = {}
    for name in dict.fromkeys(names):
        if band := band_of(name):
            bands[band] = np.full(first.size, np.nan)
            bands[band][pixel[names == name]] = numbers[names == name]
    return table.take(first), bands


def _at_own_places(table: Table) -> Table:
    """MODISTools gives each pixel the request's centre. Pixels count by rows from the top left."""
    import pyproj

    others = replace(table, columns=table.others)
    west, south, side, rows, columns = (
        values.numbers(others, name)
        for name in ("xllcorner", "yllcorner", "cellsize", "nrows", "ncols")
    )
    row, column = np.divmod(values.numbers(table, "site") - 1, columns)
    x, y = west + (column + 0.5) * side, south + (rows - row - 0.5) * side
    lon, lat = pyproj.Proj(SINUSOIDAL)(x, y, inverse=True)
    return table.assign(lat=lat, lon=lon)


def _read(table: Table, lists: Sequence[Table], request: Request) -> Table:
    date_title = table.titles.get("doy", "")
    named = band_of(date_title) if request.names(date_title) else None
    if named and not (pd.to_numeric(table.columns["doy"], errors="coerce") > 1000).any():
        return PLAIN.read(table, lists, request)  # the user has decoded them
    if key(table.titles.get("site")) == "pixel":
        table = _at_own_places(table)
    table, bands = _bands(table)
    if not bands:
        raise InputError(f"{table.name} has no known band of dates, such as MidGreendown.")
    product, missing = next(iter(bands)).product, np.full(len(table), np.nan)
    quality = bands.get(Band(product, product.quality, 0))
    if quality is None:
        warn(f"{table.name} lacks {product.quality}, so dates of poor quality are kept.")
    is_poor = missing == 0 if quality is None else ~product.is_good(quality)
    year = (
        dates.years(table)
        if "date" not in table
        else dates.day_in_year(dates.calendar_dates(table.assign(doy=None), request.dayfirst))[:, 1]
    )
    # A southern season is told by the date alone, as its peak may lie on either side of New Year.
    year = np.where(located(table, lists, request)[1][:, 0] < 0, np.nan, year)
    wanted = [key(name) for name in (*request.phase, *([named.layer] if named else []))]
    parts = []
    for at, layer in enumerate(product.layers):
        if Band(product, layer.name, 0) in bands:
            cycles = (bands.get(Band(product, layer.name, cycle), missing) for cycle in (0, 1))
            first, second = map(product.days, cycles)
            reason = np.select(
                [np.isfinite(second), is_poor & np.isfinite(first)],
                ["two cycles", "poor quality"],
                "",
            )
            is_usual = at == 1 or (at == 0 and not named)
            meaning = "leaf_out" if layer.is_spring else "doy"
            part = table.assign(
                date=first.astype("datetime64[D]"),
                year=year,
                phase=layer.name,
                meaning=meaning if is_usual or key(layer.name) in wanted else NOT_AUTUMN,
                alias="colouring" * (meaning == "doy" and (is_usual or key(layer.name) in wanted)),
                kind=layer.kind,
                origin=f"{product.name}: {layer.name}",
                reason=reason.astype(object),
                unfinished=np.zeros(len(table)),  # so that a site has the median of its pixels
                **dict.fromkeys(("doy", "stamp", "value", "day", "month")),
            )
            parts.append(part)
    if not parts:
        raise InputError(f"{table.name} has only the second cycle of its dates. Add the first.")
    return replace(joined(parts), name=table.name, skipped=table.skipped, commented=table.commented)


SATELLITE_POINTS = Network(
    "satellite",
    _read,
    layouts=["band modisdate"],
    columns={"band": "band", "value": "value", "pixel": "tree", "calendardate": "date"},
    # Without its product or its cycle, one of MCD12Q2's names may be a user's own.
    marks=rf"(({_PRODUCT})\d*(mid)?(green(up|down)|senescence|dormancy|maturity)|midgreen(up|down)\d"
    r"|\w*(datemid\w+phase|onsetgreenness[a-z]+)|(\w*vpp\w*|s[12])?[es]osd)\d*",
    data_files=r".*(MCD12Q2|VNP22Q2)-\d+-results\.csv",
    has_trees=True,
)
