"""The edges, corners and areas of a grid's cells, from their centres."""

import numpy as np
import xarray as xr

from xpheno.cf import Grid


def unbroken(longitude: np.ndarray) -> np.ndarray:
    """Longitudes that do not jump inside the region, as one cut from 0..360 may at Greenwich."""
    longitude = longitude.astype(float)
    ordered = np.unique(longitude[np.isfinite(longitude)] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    is_region = gaps.max() > 1.5 * np.median(gaps) or ordered.size < 3
    west = ordered[(gaps.argmax() + 1) % ordered.size] if is_region else 180
    west = (west + 180) % 360 - 180
    return longitude - 360 * np.floor((longitude - west + 1e-6) / 360)


def edges(centres: np.ndarray, lone_width: float = 1.0) -> np.ndarray:
    """The low and the high edge of each cell along an axis, as (2, cell).

    Where rows were dropped from a regular axis, their neighbours keep their width.
    """
    order = np.argsort(centres)
    steps = np.diff(centres[order].astype(float))
    if not steps.size or not steps.min():
        return centres + np.array([[-0.5], [0.5]]) * lone_width
    multiples = steps / np.median(steps[steps < 1.5 * steps.min()])
    is_whole = np.abs(multiples - np.rint(multiples)) < 0.02 + 1e-3 * multiples
    if is_whole.all() and np.mean(multiples < 1.5) >= 0.5:
        steps = steps / np.rint(multiples)
    halves = np.array([[-steps[0], *-steps], [*steps, steps[-1]]]) / 2
    return centres + halves[:, np.argsort(order)]


def plane_axes(grid: Grid) -> tuple[xr.Variable, xr.Variable, bool] | None:
    """The x and y along which the cells are rectangles, and whether they are the mapping's own.

    None for stations, single cells and curvilinear grids without a mapping.
    """
    x, y = grid.axis("x"), grid.axis("y")
    is_native = grid.is_projected and x is not None and y is not None
    if not is_native or x is None or y is None or {*x.dims, *y.dims} != set(grid.dims):
        x, y, is_native = grid.longitude, grid.latitude, False
    if set(x.dims) & set(y.dims) or x.size * y.size == 1:
        return None
    east = unbroken(x.values) if grid.is_rotated or not is_native else x.values
    return xr.Variable(x.dims, east), xr.Variable(y.dims, y.values), is_native


def plane_edges(x: xr.Variable, y: xr.Variable) -> tuple[np.ndarray, np.ndarray]:
    """The cells of a single row or column are taken to be square."""
    longer = max(x, y, key=lambda axis: axis.size).values.ravel()
    width = float(np.diff(edges(longer), axis=0).min())
    return edges(x.values.ravel(), width), edges(y.values.ravel(), width)


def _on_grid(grid: Grid, axis: xr.Variable, values: np.ndarray) -> np.ndarray:
    return grid.spread(xr.Variable(axis.dims, values.reshape(axis.shape)))


def is_mesh(grid: Grid) -> bool:
    return len(grid.dims) == 2 and min(grid.shape) > 1


def cell_areas(grid: Grid) -> np.ndarray:
    """In proportion to the true ones. Stations count equally."""
    widths = np.ones(grid.shape)
    if plane := plane_axes(grid):
        x, y, is_native = plane
        for axis, (low, high) in zip((x, y), plane_edges(x, y), strict=True):
            widths = widths * _on_grid(grid, axis, high - low)
        if grid.is_rotated or not is_native:  # a rotation keeps areas
            return widths * np.cos(np.radians(grid.spread(y)))
    if not is_mesh(grid):
        return widths
    for axis in plane[:2] if plane else ():
        widths = widths / _on_grid(grid, axis, np.abs(np.gradient(axis.values)))
    points = grid.centres()
    return widths * np.linalg.norm(np.cross(*np.gradient(points, axis=(0, 1))), axis=-1)


def mesh_corners(grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Longitude and latitude midway between the centres of a curvilinear grid, and around it."""
    points = grid.centres()
    points = np.pad(points, [(1, 1), (1, 1), (0, 0)], "reflect", reflect_type="odd")
    corners = points[1:, 1:] + points[1:, :-1] + points[:-1, 1:] + points[:-1, :-1]
    x, y, z = np.moveaxis(corners, 2, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def cell_corners(grid: Grid) -> np.ndarray | None:
    """Longitude and latitude around each cell, as (cell, 4, 2); None for stations.

    No cell jumps at the date line, and each starts within −180..180.
    """
    if plane := plane_axes(grid):
        x, y, is_native = plane
        across, along = plane_edges(x, y)
        lon = np.stack([_on_grid(grid, x, across[side]) for side in (0, 1, 1, 0)], -1)
        lat = np.stack([_on_grid(grid, y, along[side]) for side in (0, 0, 1, 1)], -1)
        if is_native:
            transformer, metres = grid.transformer()
            lon, lat = transformer.transform(lon * metres, lat * metres)
    elif is_mesh(grid):
        lon, lat = (
            np.stack([v[:-1, :-1], v[:-1, 1:], v[1:, 1:], v[1:, :-1]], -1)
            for v in mesh_corners(grid)
        )
    else:
        return None
    first = (lon[..., :1] + 180) % 360 - 180
    lon = first + (lon - first + 180) % 360 - 180
    return np.stack([lon, lat.clip(-90, 90)], -1).reshape(-1, 4, 2)
