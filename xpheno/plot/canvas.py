"""Lays a grid out on the page: in its own projection, under true meridians and parallels."""

import importlib.util
from pathlib import Path
from typing import Any

import numpy as np

from xpheno._errors import InputError
from xpheno.cf import Grid


def _degrees(value: float, sides: str) -> str:
    value = (float(value) + 180) % 360 - 180
    return f"{abs(value):g}°{'' if value in (0, -180) else sides[value < 0]}"


def _unbroken(longitude: np.ndarray) -> np.ndarray:
    """Longitudes that do not jump inside the region."""
    ordered = np.unique(longitude[np.isfinite(longitude)] % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    west = (
        ordered[(gaps.argmax() + 1) % ordered.size]
        if gaps.max() > 1.5 * np.median(gaps) or ordered.size < 3
        else 180
    )
    west = (west + 180) % 360 - 180
    return (longitude - west + 1e-6) % 360 + west - 1e-6


def _coastlines() -> list[np.ndarray]:
    """Natural Earth's, if cartopy has them on disk already: it would download them otherwise."""
    if importlib.util.find_spec("cartopy") is None:
        return []
    import cartopy
    from cartopy.io.shapereader import Reader

    for folder in (cartopy.config["pre_existing_data_dir"], cartopy.config["data_dir"]):
        for scale in ("50m", "110m"):
            path = Path(folder, "shapefiles/natural_earth/physical", f"ne_{scale}_coastline.shp")
            if path.exists():
                shapes = Reader(path).geometries()
                return [
                    np.array(line.coords)
                    for shape in shapes
                    for line in getattr(shape, "geoms", [shape])
                ]
    return []


class Canvas:
    def __init__(self, grid: Grid) -> None:
        if len(grid.dims) > 2:
            raise InputError(f"A map has two dimensions, not {grid.dims}. Select or average one.")
        self.grid, self.is_mesh = grid, len(grid.dims) == 2 and min(grid.shape) > 1
        self.lat, self.lon = (
            grid.spread(grid.latitude),
            _unbroken(grid.spread(grid.longitude).astype(float)),
        )
        x, y = grid.axis("x"), grid.axis("y")
        self.is_native = self.is_mesh and grid.is_projected and x is not None and y is not None
        self.x, self.y = self.lon, self.lat
        if self.is_native and x is not None and y is not None:
            self.x, self.y = grid.spread(x), grid.spread(y)
        self.order: Any = ...
        if self.is_mesh and not self.is_native and grid.longitude.ndim == 1:
            axis = grid.dims.index(grid.longitude.dims[0])
            self.order = (slice(None),) * axis + (np.argsort(self.x.take(0, 1 - axis)),)
        self.aspect = (
            1.0 if self.is_native else 1 / max(np.cos(np.radians(np.nanmean(self.lat))), 0.3)
        )
        self.coasts = _coastlines()

    @property
    def height_per_width(self) -> float:
        width, height = (np.nanmax(v) - np.nanmin(v) for v in (self.x, self.y))
        return float(np.clip(self.aspect * height / width if width else 1, 0.45, 1.4))

    def fill(self, axes: Any, values: np.ndarray, **style: Any) -> Any:
        x, y, values = self.x[self.order], self.y[self.order], values[self.order]
        if self.is_mesh:
            return axes.pcolormesh(x, y, values, shading="nearest", rasterized=True, **style)
        return axes.scatter(
            x, y, c=values, s=45, edgecolor="0.3", linewidth=0.4, plotnonfinite=True, **style
        )

    def hatch(self, axes: Any, where: np.ndarray) -> None:
        x, y, where = self.x[self.order], self.y[self.order], where[self.order]
        if not self.is_mesh:
            axes.scatter(x[where], y[where], marker="x", s=22, color="black", linewidth=0.7)
        elif where.any():
            hatched = axes.contourf(x, y, where * 1.0, [0.5, 1.5], colors="none", hatches=["////"])
            hatched.set(edgecolor="0.25", linewidth=0, hatch_linewidth=0.4)

    def frame(self, axes: Any) -> None:
        axes.set(aspect=self.aspect, facecolor="0.88" if self.is_mesh else "white")
        if not self.is_mesh:  # room around the stations, even if they stand in a line
            spare = 0.1 * max(np.nanmax(v) - np.nanmin(v) for v in (self.x, self.y)) or 1
            axes.set_xlim(np.nanmin(self.x) - spare, np.nanmax(self.x) + spare)
            axes.set_ylim(np.nanmin(self.y) - spare, np.nanmax(self.y) + spare)
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        axes.tick_params(labelsize=8)
        if self.is_native:
            self._graticule(axes)
        else:
            axes.locator_params(nbins=5)
            axes.xaxis.set_major_formatter(lambda value, _: _degrees(round(value, 6), "EW"))
            axes.yaxis.set_major_formatter(lambda value, _: _degrees(round(value, 6), "NS"))
        self._coast(axes)

    def _graticule(self, axes: Any) -> None:
        """Each line is labelled where it meets the bottom or the left edge."""
        from matplotlib.ticker import MaxNLocator

        sides = [
            (self.lon, "EW", axes.xaxis, self.x, self.y),
            (self.lat, "NS", axes.yaxis, self.y, self.x),
        ]
        for degrees, letters, axis, along, across in sides:
            levels = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
            axes.contour(
                self.x, self.y, degrees, levels, colors="0.3", linewidths=0.3, linestyles=":"
            )
            edge = across == across.min()
            order = np.argsort(degrees[edge])
            met = [level for level in levels if degrees[edge].min() <= level <= degrees[edge].max()]
            places = np.interp(met, degrees[edge][order], along[edge][order])
            axis.set_ticks(places, [_degrees(round(level, 6), letters) for level in met])

    def _coast(self, axes: Any) -> None:
        if not self.coasts:
            return
        lon, lat = np.concatenate(
            [part for line in self.coasts for part in (line, [[np.nan] * 2])]
        ).T
        if self.is_native:
            transformer, metres = self.grid.transformer()
            x, y = np.array(transformer.transform(lon, lat, direction="INVERSE")) / metres
        else:
            west = np.nanmean(self.x) - 180
            x, y = (lon - west) % 360 + west, lat
        with np.errstate(invalid="ignore"):
            jumps = np.abs(np.diff(x, prepend=x[0])) > max(np.ptp(axes.get_xlim()), 90)
        axes.plot(np.where(jumps, np.nan, x), y, color="0.15", linewidth=0.4)
