"""Coordinates and elevation, from a table's own columns or from lists of stations."""

import math
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from xpheno._errors import InputError
from xpheno.tables import values
from xpheno.tables.table import Table

if TYPE_CHECKING:
    from pyproj import CRS

SAME_PLACE = 0.05  # degrees: rounding, or trees of one stand
_SWISS_GRIDS = {"LV03": 21781, "CH1903": 21781, "LV95": 2056, "CH1903+": 2056}
_AREA_MARGIN = 5  # degrees: countries stretch a UTM zone somewhat past its edge


def reference_system(crs: object) -> "CRS":
    """The pyproj CRS for what the user gave."""
    import pyproj

    unknown = InputError(f"Unknown crs {crs!r}. Give 'LV03', 'LV95' or a code like 'EPSG:25832'.")
    definition = (
        {**_SWISS_GRIDS, "WGS84": 4326}.get(crs.upper(), crs) if isinstance(crs, str) else crs
    )
    if isinstance(definition, str) and not re.search(r"[:=\[]|^\d+$", definition):
        raise unknown  # pyproj would take the first system with a similar name
    try:
        system = pyproj.CRS(definition)
    except (pyproj.exceptions.CRSError, TypeError) as error:
        raise unknown from error
    if not (system.is_projected or system.is_geographic):
        raise InputError(f"crs {crs!r} has no east and north. Give one like 'EPSG:25832'.")
    return system


def has_coordinates(table: Table) -> bool:
    """Whether the table has a pair of coordinate columns."""
    return ("lat" in table and "lon" in table) or ("x" in table and "y" in table)


def own_places(table: Table, crs: "CRS | None") -> np.ndarray:
    """(lat, lon, elevation) for each row, NaN where the table does not say."""
    elevation = values.metres(table, "elevation")
    wrong = (elevation < -500) | (elevation > 9000)
    table.refuse("elevation", wrong, "is no elevation in metres. Correct it, or leave it empty.")
    lat = lon = np.full(len(table), np.nan)
    if "x" in table and "y" in table and (crs is not None or "lat" not in table):
        if crs is None:
            raise InputError(
                f"{table.name} has the coordinates {table.titles['x']!r} and "
                f"{table.titles['y']!r}. Name their system with "
                + table.schema.option("crs")
                + ": 'LV03', 'LV95', a code like 'EPSG:25832', or 'EPSG:4326' for degrees."
            )
        lat, lon = _transformed(table, "x", "y", crs)
    elif "lat" in table and crs is not None:
        lat, lon = _transformed(table, "lon", "lat", crs)
    elif "lat" in table:
        lat, lon = _geographic(table, "lon", "lat")
    return np.column_stack([lat, lon, elevation])


def names_of(place: np.ndarray) -> np.ndarray:
    """Ids for sites that have only coordinates; '' where they have none."""
    names = ["" if math.isnan(lat) else f"{lat:.5f},{lon:.5f}" for lat, lon, _ in place.tolist()]
    return np.array(names, dtype=object)


def listed_places(site: np.ndarray, lists: Sequence[Table], crs: "CRS | None") -> np.ndarray:
    """(lat, lon, elevation) for each site, NaN for those that no list has."""
    codes, sites = pd.factorize(site)
    # A flaw in a station that nobody asked for must not stand in the way.
    needed = {_loosely(name) for name in sites}
    lists = [
        table.take(pd.Index(values.labels(table, "site", _loosely)).isin(needed)) for table in lists
    ]
    ids = np.concatenate([values.labels(table, "site") for table in lists])
    listed = np.concatenate([own_places(table, crs) for table in lists])
    by_id: dict[str, list[int]] = {}
    by_number: dict[str, list[int]] = {}
    for row in np.flatnonzero(~np.isnan(listed[:, 0])).tolist():
        by_id.setdefault(ids[row], []).append(row)
        by_number.setdefault(_loosely(ids[row]), []).append(row)
    site_places = np.full((len(sites), 3), np.nan)
    for at, name in enumerate(sites):
        rows = by_id.get(name) or by_number.get(_loosely(name))
        if not rows:
            continue
        if len(rows) > 1 and np.ptp(listed[rows, :2], axis=0).max() > SAME_PLACE:
            raise InputError(
                f"Station {name} is listed at more than one place in "
                f"{', '.join(table.name for table in lists)}. Give a list with one entry for it."
            )
        site_places[at] = listed[rows[0]]
    return site_places[codes]


def complete_sites(site: np.ndarray, place: np.ndarray) -> np.ndarray:
    """Places with each gap filled from the site's other rows, which must agree."""
    codes, sites = pd.factorize(site)
    first = np.full((len(sites), 3), np.nan)
    for axis in range(3):
        known = np.flatnonzero(~np.isnan(place[:, axis]))
        held, at = np.unique(codes[known], return_index=True)
        first[held, axis] = place[known[at], axis]
    expected = first[codes]
    moved = (np.abs((place - expected + 180) % 360 - 180)[:, :2] > SAME_PLACE).any(axis=1)
    if moved.any():
        row = moved.argmax()
        raise InputError(
            f"Site {site[row]} is at two places, lat {expected[row, 0]:g}, lon "
            f"{expected[row, 1]:g} and lat {place[row, 0]:g}, lon {place[row, 1]:g}. Correct the "
            "coordinates, or give each place its own id. Read sources whose ids collide one by one."
        )
    return np.where(np.isnan(place), expected, place)


def _loosely(site: object) -> str:
    """An id without its case, and without the leading zeros that spreadsheets strip."""
    return values.code(site).casefold()


def _require_pairs(table: Table, east: str, north: str, x: np.ndarray, y: np.ndarray) -> None:
    for role, this, other in [(east, x, y), (north, y, x)]:
        table.refuse(
            role,
            np.isnan(this) & ~np.isnan(other),
            "leaves the row with one coordinate. Give both, or neither.",
        )


def _geographic(table: Table, east: str, north: str) -> tuple[np.ndarray, np.ndarray]:
    lon, lat = values.degrees(table, east), values.degrees(table, north)
    fix = "Check that the columns are not swapped; for projected coordinates give "
    fix += table.schema.option("crs") + "."
    table.refuse(north, np.abs(lat) > 90, "is no latitude. " + fix)
    table.refuse(east, (lon < -180) | (lon > 360), "is no longitude. " + fix)
    _require_pairs(table, east, north, lon, lat)
    return lat, np.where(lon > 180, lon - 360, lon)


def _transformed(table: Table, east: str, north: str, crs: "CRS") -> tuple[np.ndarray, np.ndarray]:
    import pyproj

    if crs.is_geographic:
        y, x = _geographic(table, east, north)
    else:
        x, y = values.metres(table, east), values.metres(table, north)
        _require_pairs(table, east, north, x, y)
        if east == "lon" and not (np.abs([x, y]) > 360).any():
            return _geographic(table, east, north)  # the crs is meant for another table
    if crs.to_epsg() in _SWISS_GRIDS.values():
        # Swiss surveyors call east y, and GIS calls it x. By design east is always the larger.
        x, y = np.maximum(x, y), np.minimum(x, y)
    transformer = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    lon, lat = (np.array(axis) for axis in transformer.transform(x.tolist(), y.tolist()))
    inside = np.isfinite(lon) & np.isfinite(lat)
    lon, lat = np.where(inside, lon, np.nan), np.where(inside, lat, np.nan)
    if area := crs.area_of_use:
        width = (area.east - area.west) % 360 or 360
        inside &= (lon - area.west + _AREA_MARGIN) % 360 <= width + 2 * _AREA_MARGIN
        inside &= (lat >= area.south - _AREA_MARGIN) & (lat <= area.north + _AREA_MARGIN)
    table.refuse(
        east,
        ~inside & ~np.isnan(x),
        f"puts the site outside the area of {crs.name}. Check the crs, the units, and the order "
        "of east and north.",
    )
    return lat, lon
