"""Finds the cell of another grid, or the polygon, in which each pixel of a block lies.

To project every pixel would take longer than to read it. Projections are smooth, so every 16th
pixel is projected, and the others are interpolated between those, to within a few metres.
"""

from collections.abc import Callable, Hashable, Sequence

import numpy as np
import pyproj
import xarray as xr
from scipy.interpolate import make_interp_spline

from xpheno.analysis import plane_axes, plane_edges, unbroken
from xpheno.cf import Grid, cells_holding, unit_vectors
from xpheno.observations import SINUSOIDAL
from xpheno.satellite.rasters import Window

_STEP = 16
Transform = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


class Plane:
    """A grid whose cells are rectangles along its own x and y."""

    def __init__(self, grid: Grid, x: xr.Variable, y: xr.Variable, is_native: bool) -> None:
        self.grid, self.x, self.y, self.is_native = grid, x, y, is_native
        self.transformer, self.metres = None, 1.0
        if grid.mapping.get("grid_mapping_name") == "sinusoidal" and "crs_wkt" not in grid.mapping:
            # AppEEARS names the sphere in a way that pyproj passes over, which is 20 km off.
            self.transformer = pyproj.Transformer.from_crs(SINUSOIDAL, "EPSG:4326", always_xy=True)
        elif is_native:
            self.transformer, self.metres = grid.transformer()

    @classmethod
    def of(cls, grid: Grid) -> "Plane | None":
        x, y = grid.axis("x"), grid.axis("y")
        if grid.mapping and not grid.is_projected and x is not None and y is not None:
            return cls(
                grid, xr.Variable(x.dims, unbroken(x.values)), y, False
            )  # as rioxarray has degrees
        axes = plane_axes(grid)
        return cls(grid, *axes) if axes else None

    def to_degrees(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            self.transformer.transform(x * self.metres, y * self.metres)
            if self.transformer
            else (x, y)
        )

    def from_degrees(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x, y = lon, lat
        if self.transformer:
            x, y = np.divide(self.transformer.transform(lon, lat, direction="INVERSE"), self.metres)
        if self.grid.is_rotated or not self.is_native:
            west = float(self.x.min() + self.x.max()) / 2 - 180
            x = (x - west) % 360 + west
        return x, y

    def indices(self, x: np.ndarray, y: np.ndarray) -> dict[Hashable, np.ndarray]:
        """Along each dimension, the index of each point; −1 outside the cells."""
        indices = {}
        for axis, (low, high), points in zip(
            (self.x, self.y), plane_edges(self.x, self.y), (x, y), strict=True
        ):
            order = np.argsort(low)
            at = order[np.searchsorted(low[order], points, "right") - 1]
            is_inside = (points >= low[at]) & (points <= high[at] + 1e-3 * (high - low)[at])
            indices[axis.dims[0]] = np.where(is_inside, at, -1)
        return indices


def _between(lattice: np.ndarray, knots: Sequence[np.ndarray]) -> np.ndarray:
    """Bilinear values at every pixel. An axis along which nothing changes keeps one row."""
    for axis, at in enumerate(knots):
        if not np.ptp(lattice, axis).any():
            lattice = np.take(lattice, [0], axis)
        elif at.size <= at[-1]:
            lattice = make_interp_spline(at, lattice, 1, axis=axis)(np.arange(at[-1] + 1))
    return lattice


class Pixels:
    """A block of a raster. Its arrays broadcast to (y, x)."""

    def __init__(self, plane: Plane, window: Window) -> None:
        self.plane = plane
        self.y, self.x = (
            axis.isel(window, missing_dims="ignore").values.astype(float)
            for axis in (plane.y, plane.x)
        )
        self.shape = self.y.size, self.x.size

    def projected(self, from_degrees: Transform) -> list[np.ndarray]:
        for step in (_STEP, 1):
            knots = [np.union1d(np.arange(0, size, step), size - 1) for size in self.shape]
            lattices = from_degrees(
                *self.plane.to_degrees(*np.meshgrid(self.x[knots[1]], self.y[knots[0]]))
            )
            # Where longitudes jump, or the globe ends, every pixel is projected.
            differences = [np.diff(lattices[0], axis=axis).ravel() for axis in (0, 1)]
            steps = np.abs(np.concatenate(differences))
            if np.isfinite(lattices).all() and (not steps.size or steps.max() <= 10 * steps.mean()):
                break
        return [_between(lattice, knots) if step > 1 else lattice for lattice in lattices]

    def in_degrees(self) -> list[np.ndarray]:
        lon_lat = self.projected(lambda lon, lat: ((lon + 180) % 360 - 180, lat))
        return [np.broadcast_to(values, self.shape) for values in lon_lat]

    def cells(self, grid: Grid, plane: Plane | None) -> np.ndarray:
        """The flat index of each pixel's cell, or −1."""
        if plane is None:
            centres = grid.centres()
            points = unit_vectors(*self.in_degrees()[::-1]).reshape(-1, 3)
            return cells_holding(centres, points).reshape(self.shape)
        indices = plane.indices(*self.projected(plane.from_degrees))
        rows, columns = (indices[dim] for dim in grid.dims)
        flat = np.where((rows < 0) | (columns < 0), -1, rows * grid.shape[1] + columns)
        return np.broadcast_to(flat, self.shape)
