"""Lays a grid out on the page: in its own projection, under true meridians and parallels."""

from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from xpheno._errors import InputError
from xpheno.analysis import is_mesh, mesh_corners, plane_axes, plane_edges, unbroken
from xpheno.cf import Grid
from xpheno.plot.coasts import outlines

Points = tuple[np.ndarray, np.ndarray]


def _degrees(value: float, sides: str) -> str:
    value = round((float(value) + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{'' if value in (0, -180) else sides[value < 0]}"


def _in_order(sides: np.ndarray) -> Points:
    """The edges along an axis, and the cell between each two: −1 where cells were dropped."""
    order = np.argsort(sides[0])
    low, high = sides[:, order]
    gaps = np.flatnonzero(low[1:] - high[:-1] > 0.1 * (high - low)[1:]) + 1
    return np.append(np.insert(low, gaps, high[gaps - 1]), high[-1]), np.insert(order, gaps, -1)


def _around(lon: np.ndarray, centre: float) -> np.ndarray:
    return (lon - centre + 180) % 360 + centre - 180


class Canvas:
    """`x` and `y` are the corners of the cells on the page, or the places of the stations."""

    x: np.ndarray
    y: np.ndarray

    def __init__(self, grid: Grid, axes: Axes | None = None) -> None:
        if len(grid.dims) > 2:
            raise InputError(f"A map has two dimensions, not {grid.dims}. Select or average one.")
        self.grid, self.plane = grid, plane_axes(grid)
        self.is_mesh, self.is_native = bool(self.plane) or is_mesh(grid), False
        if self.plane:
            (x, self.columns), (y, self.rows) = map(_in_order, plane_edges(*self.plane[:2]))
            self.is_native = self.plane[2]
            self.x, self.y = np.meshgrid(x, y if self.is_native else y.clip(-90, 90))
        elif self.is_mesh:
            lon, self.y = mesh_corners(grid)
            self.x = unbroken(lon)
        else:
            self.x = unbroken(grid.spread(grid.longitude).ravel())
            self.y = grid.spread(grid.latitude).ravel().astype(float)
        self.placing: dict[str, Any] = {}  # for matplotlib's methods
        if hasattr(axes, "projection"):  # cartopy's, which project longitude and latitude
            from cartopy.crs import PlateCarree

            lon, self.y = self._on_globe(self.x, self.y)
            self.x, self.is_native = unbroken(lon) if self.is_native else lon, False
            self.placing = {"transform": PlateCarree()}
        middle = np.radians(np.nanmean(self.y))
        self.aspect = 1.0 if self.is_native else 1 / max(np.cos(middle), 0.3)
        self.limits = self._limits()

    def _limits(self) -> np.ndarray:
        limits = np.array([[np.nanmin(v), np.nanmax(v)] for v in (self.x, self.y)])
        sides = np.diff(limits)[:, 0] * [1, self.aspect]
        # Room around stations, and beside places that stand in a line.
        wanted = np.maximum(sides, 0.4 * sides.max())
        wanted += 0 if self.is_mesh else 0.2 * sides.max() or 2
        return limits + np.outer((wanted - sides) / [1, self.aspect], [-0.5, 0.5])

    @property
    def height_per_width(self) -> float:
        width, height = np.diff(self.limits)[:, 0]
        return float(self.aspect * height / width)

    @cached_property
    def _transformer(self) -> tuple[Any, float]:
        return self.grid.transformer()

    def _on_globe(self, x: np.ndarray, y: np.ndarray) -> Points:
        if not self.is_native:
            return x, y
        transformer, metres = self._transformer
        return transformer.transform(x * metres, y * metres)

    def _on_page(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        """A line as (point, 2): broken where it jumps, and without what lies off the page."""
        x, y, turn = lon, lat, 180.0
        if self.is_native:
            transformer, metres = self._transformer
            x, y = np.array(transformer.transform(lon, lat, direction="INVERSE")) / metres
            x, y = (np.where(np.isfinite(v), v, np.nan) for v in (x, y))
            turn = turn if self.grid.is_rotated else 2e6 / metres
        if self.grid.is_rotated or not self.is_native:
            x = _around(x, self.limits[0].mean())
        points = np.column_stack([x, y])
        low, high = np.minimum(points[1:], points[:-1]), np.maximum(points[1:], points[:-1])
        seen = (high >= self.limits[:, 0]) & (low <= self.limits[:, 1]) & (high - low < turn)
        starts, ends = np.append(seen.all(axis=1), False), np.append(False, seen.all(axis=1))
        points = np.insert(points, np.flatnonzero(ends & ~starts) + 1, np.nan, axis=0)
        return points[np.insert(starts | ends, np.flatnonzero(ends & ~starts) + 1, True)]

    def _laid_out(self, values: xr.DataArray) -> np.ndarray:
        cells = self.grid.spread(values.variable).astype(float)
        if not self.plane:
            return cells if self.is_mesh else cells.ravel()
        x, y = self.plane[:2]
        cells = xr.Variable(self.grid.dims, cells).transpose(*y.dims, *x.dims).values
        cells = np.pad(cells.reshape(y.size, x.size), (0, 1), constant_values=np.nan)
        return cells[np.ix_(self.rows, self.columns)]

    def fill(self, axes: Axes, values: xr.DataArray, **style: Any) -> Collection:
        cells, style = self._laid_out(values), style | self.placing
        if self.is_mesh:
            return axes.pcolormesh(self.x, self.y, cells, rasterized=True, **style)
        known, size = np.isfinite(cells), np.clip(3000 / cells.size, 8, 40)
        return axes.scatter(
            self.x[known], self.y[known], size, cells[known], ec="0.3", lw=0.4, zorder=3, **style
        )

    def mark(self, axes: Axes, where: xr.DataArray, hatch: str, marker: str) -> None:
        """Hatches whole cells, or marks stations."""

        chosen = self._laid_out(where) == 1
        if not chosen.any():
            return
        if not self.is_mesh:
            x, y = self.x[chosen], self.y[chosen]
            for colour, width in (("white", 2), ("black", 0.7)):
                axes.scatter(x, y, 14, colour, marker=marker, lw=width, zorder=4, **self.placing)
            return
        corners = np.stack([self.x, self.y], -1)
        steps = np.diff(np.pad(chosen, [(0, 0), (1, 1)]).astype(int))
        runs = zip(*np.nonzero(steps == 1), np.nonzero(steps == -1)[1] + 1, strict=True)
        sides = ((corners[row, a:b], corners[row + 1, a:b]) for row, a, b in runs)
        rings = [np.concatenate([lower, upper[::-1], lower[:1]]) for lower, upper in sides]
        path = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        # Dark lines on wider white ones can be seen on every colour.
        for colour, width in (("white", 1.1), ("0.1", 0.45)):
            patch = PathPatch(path, hatch=hatch, fill=False, ec=colour, lw=0, **self.placing)
            patch.set_hatch_linewidth(width)
            axes.add_artist(patch).set_in_layout(False)

    @cached_property
    def _view(self) -> Points:
        """Longitudes and latitudes all over the page."""
        lon, lat = self._on_globe(*np.meshgrid(*(np.linspace(a, b, 41) for a, b in self.limits)))
        known = np.isfinite(lon)
        return unbroken(lon[known]) if self.is_native else lon[known], lat[known]

    @cached_property
    def _outlines(self) -> list[np.ndarray]:
        lon, lat = self._view
        span = max(np.ptp(lat), np.ptp(lon) * np.cos(np.radians(np.median(lat))))
        return [self._on_page(*line.T) for line in outlines(lat.min(), lat.max(), span)]

    def frame(self, axes: Axes, ticks: int) -> None:

        for line, width in zip(self._outlines, (0.5, 0.25), strict=False):
            if projection := getattr(axes, "projection", None):
                line = projection.transform_points(self.placing["transform"], *line.T)[:, :2]
                line[1:][np.abs(np.diff(line[:, 0])) > np.ptp(projection.x_limits) / 2] = np.nan
            axes.add_artist(Line2D(*line.T, color="0.1", linewidth=width)).set_in_layout(False)
        if self.placing:
            return
        axes.set(aspect=self.aspect, xlim=self.limits[0], ylim=self.limits[1])
        axes.tick_params(labelsize=7, length=2)
        for along, letters in enumerate(("EW", "NS")):
            self._graticule(axes, along, letters, ticks)

    def _graticule(self, axes: Axes, along: int, letters: str, ticks: int) -> None:
        """Meridians or parallels, each labelled where it meets the bottom or the left edge.

        On a projected grid they are curves, so the crossing is interpolated between two of their
        points.
        """

        degrees, other = self._view[along], self._view[1 - along]
        steps = [1, 2, 5, 10] if np.ptp(degrees) < 140 else [1, 3, 6, 9, 10]
        levels = MaxNLocator(ticks + 1 + 3 * self.is_native, steps=steps).tick_values(
            degrees.min(), degrees.max()
        )
        levels = [level for level in levels if degrees.min() <= level <= degrees.max()]
        places = {float(level): level for level in levels}
        if self.is_native:
            course = np.linspace(other.min() - 1, other.max() + 1, 200)
            pairs = [(np.full(200, level), course)[:: -1 if along else 1] for level in levels]
            lines, places = [self._on_page(*pair) for pair in pairs], {}
            dotted = LineCollection(lines, colors="0.3", linewidths=0.3, linestyles=":")
            axes.add_collection(dotted, autolim=False)
            for level, line in zip(levels, lines, strict=True):
                off = line[:, 1 - along] - self.limits[1 - along, 0]
                for at in np.flatnonzero(off[1:] * off[:-1] < 0):
                    share = off[at] / (off[at] - off[at + 1])
                    before, after = line[at : at + 2, along]
                    places[before + share * (after - before)] = level
        low, high = self.limits[along]
        kept: list[float] = []
        for place in sorted(place for place in places if low <= place <= high):
            if not kept or place - kept[-1] > (high - low) / (ticks + 2):
                kept.append(place)
        axis = axes.yaxis if along else axes.xaxis
        axis.set_ticks(kept, [_degrees(places[place], letters) for place in kept])
