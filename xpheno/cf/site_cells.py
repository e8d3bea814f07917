"""Matches observed sites to a climate's stations or cells."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from xpheno._errors import InputError, some, warn
from xpheno.cf.coordinates import small_values
from xpheno.cf.grid import Grid, unit_vectors

EARTH_RADIUS_KM = 6371.0
STATION_KM = 10.0  # how near an unnamed station must be
CANDIDATES = 25  # the cells searched for one with data: some two and a half cells around a site
_MISPLACED_KM = 50.0


@dataclass(frozen=True)
class Matches:
    """For each site, in the order of the table it was made from."""

    cells: np.ndarray  # (site, candidate) flat indices, nearest first; −1 for none
    latitude: np.ndarray
    reasons: np.ndarray  # why a site has no cell, or ""
    station_dim: str | None = None  # if sites are this dimension's own labels


def distance_km(
    lat: np.ndarray, lon: np.ndarray, other_lat: np.ndarray, other_lon: np.ndarray
) -> np.ndarray:
    """Along the great circle."""
    chord = np.linalg.norm(unit_vectors(lat, lon) - unit_vectors(other_lat, other_lon), axis=-1)
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1))


def _labels(grid: Grid) -> list[np.ndarray]:
    """Whatever may name the stations: the index first."""
    dim = grid.dims[0]
    named = [
        variable
        for name, variable in grid.dataset.variables.items()
        if variable.dims == (dim,)
        and name != dim
        and (variable.dtype.kind in "OSUT" or "cf_role" in variable.attrs)
    ]
    index = [grid.dataset.variables[dim]] if dim in grid.dataset.coords else []
    values = map(small_values, index + named)
    return [
        np.char.strip(np.char.decode(v) if v.dtype.kind == "S" else np.array(v.tolist(), str))
        for v in values
    ]


def _by_id(grid: Grid, ids: pd.Series) -> tuple[np.ndarray, bool]:
    """The station of each site, and whether it was the index that matched."""
    for number, labels in enumerate(_labels(grid)):
        # As numbers, ids have lost their leading zeros.
        numeric = all(label.isdigit() and label[0] != "0" for label in labels)
        places = pd.Series(np.arange(labels.size), labels)
        places = places[~places.index.duplicated(keep=False)]
        found = (ids.str.lstrip("0") if numeric else ids).map(places).fillna(-1).to_numpy(int)
        if (found >= 0).any():
            return found, number == 0 and grid.dims[0] in grid.dataset.coords
    return np.full(len(ids), -1), False


def _outside(points: np.ndarray, nearest: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """Whether each site is more than half a cell beyond its nearest cell's centre."""
    index = np.array(np.unravel_index(nearest, points.shape[:2]))
    steps = []
    for axis in range(2):
        one = np.eye(2, dtype=int)[:, [axis]]
        after = np.minimum(index + one, np.array(points.shape[:2])[:, None] - 1)
        centre, sides = (
            points[tuple(index)],
            [points[tuple(after)], points[tuple(np.maximum(index - one, 0))]],
        )
        # The shorter side, as the longer may jump where a region was cut from 0..360.
        lengths = [np.linalg.norm(side - centre, axis=1) for side in sides]
        use_after = (lengths[1] == 0) | ((lengths[0] > 0) & (lengths[0] < lengths[1]))
        steps.append(np.where(use_after[:, None], sides[0], sides[1]) - centre)
    for axis in range(2):
        if points.shape[axis] == 1:  # a single row: its cells are taken to be square
            steps[axis] = np.cross(steps[1 - axis], centre)
    offsets = np.linalg.pinv(np.stack(steps, axis=-1)) @ (sites - centre)[..., None]
    too_far = np.linalg.norm(sites - centre, axis=1) > np.linalg.norm(steps, axis=-1).sum(axis=0)
    return too_far | (np.abs(offsets[..., 0]).max(axis=1) > 0.52)


def match(grid: Grid, sites: pd.DataFrame) -> Matches:
    """`sites` has one row for each site: site, lat, lon."""
    if extra := [
        d
        for d, n in zip(grid.dims, grid.shape, strict=True)
        if n > 1 and d not in grid.place_dims and len(grid.dims) > 1
    ]:
        raise InputError(
            f"Calibration takes one climate, but it has the dimension {extra[0]!r}. Select one, "
            f"for example ds.isel({extra[0]}=0)."
        )
    latitude, located = sites["lat"].to_numpy(float, copy=True), sites["lat"].notna().to_numpy()
    cells, reasons = np.full((len(sites), 1), -1), np.full(len(sites), "", object)
    is_list = len(grid.dims) == 1 and grid.dims[0] not in [
        name for name, _ in grid.located.values()
    ]
    by_index = False
    if is_list:
        cells[:, 0], by_index = _by_id(grid, sites["site"])
    elif not grid.dims and len(sites) == 1 and not located.any():
        cells[:] = 0
    named = cells[:, 0] >= 0
    if (named & ~located).any():
        latitude[named & ~located] = grid.spread(grid.latitude).ravel()[cells[named & ~located, 0]]
    reasons[~named] = "no station of this id, and no coordinates"
    if len(grid.located) < 2 and named.any():
        return Matches(cells, latitude, reasons, str(grid.dims[0]) if by_index else None)

    points = unit_vectors(grid.spread(grid.latitude), grid.spread(grid.longitude))
    places, flat = (
        unit_vectors(sites["lat"].to_numpy(), sites["lon"].to_numpy()),
        points.reshape(-1, 3),
    )
    apart = np.linalg.norm(flat[cells[:, 0]] - places, axis=1) * EARTH_RADIUS_KM
    if (misplaced := named & (apart > _MISPLACED_KM)).any():
        warn(
            f"The sites {some(sites['site'][misplaced])} are over {_MISPLACED_KM:g} km from the "
            "stations with their ids. Check that the ids mean the same places."
        )
    if (rest := np.flatnonzero(located & ~named)).size:
        is_grid = not is_list and len(flat) > 1
        count = min(CANDIDATES, len(flat)) if is_grid else 1
        distance, nearest = KDTree(np.nan_to_num(flat, nan=9)).query(
            places[rest], range(1, count + 1)
        )
        if is_grid:
            sides = [side for side in grid.shape if side > 1]
            away = _outside(points.reshape(sides[0], -1, 3), nearest[:, 0], places[rest])
        else:
            away = distance[:, 0] * EARTH_RADIUS_KM > STATION_KM
        cells = np.pad(cells, [(0, 0), (0, count - 1)], constant_values=-1)
        cells[rest[~away]] = nearest[~away]
        far = (
            "outside the grid" if is_grid else f"no station of this id, or within {STATION_KM:g} km"
        )
        reasons[rest] = np.where(away, far, "")
        by_index = by_index and bool(away.all())
    return Matches(cells, latitude, reasons, str(grid.dims[0]) if by_index else None)
