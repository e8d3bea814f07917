"""Summaries and figures of maps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from xpheno.accessor.base import Accessor

if TYPE_CHECKING:
    from os import PathLike

    import pandas as pd
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure


class SiteMethods(Accessor):
    def at_sites(
        self,
        table: pd.DataFrame | str | PathLike[str],
        *,
        crs: object = None,
        encoding: str | None = None,
        sheet: str | int | None = None,
    ) -> xr.Dataset | xr.DataTree:
        """Maps, a climate or a tree of runs at field sites, along the dimension `site`.

        table: site, lat and lon, as a DataFrame (observations will do) or a table's path.

        A site takes the station of its id, or else the nearest cell with data, as in a
        calibration; `distance` says how far that is, in km. Sites that have none are left out,
        and named in a warning.

        >>> ds.pheno.at_sites(obs[obs.site != "b"]).site.values.tolist()
        ['a', 'c']
        """
        from xpheno.analysis import at_sites, tree_at_sites
        from xpheno.tables import TableOptions, read_sites

        sites = read_sites(table, TableOptions(crs, None, encoding, sheet))
        if isinstance(self._data, xr.DataTree):
            return tree_at_sites(self._data, sites)
        return at_sites(self._data, sites)


class ResultMethods(SiteMethods):
    def change(
        self,
        baseline: tuple[int, int],
        future: tuple[int, int],
        *,
        min_valid: float = 0.8,
        max_not_reached: float = 0.1,
    ) -> xr.Dataset:
        """`change` in days between two periods' means, and each one's share of years not reached.

        A cell is masked if under `min_valid` of a period's years have a date, or if the date is
        not reached in over `max_not_reached` of its years with input.

        >>> list(maps.pheno.change(baseline=(2001, 2002), future=(2003, 2004)))
        ['change', 'not_reached_baseline', 'not_reached_future']
        """
        from xpheno.analysis import Masking, change

        return change(self._data, baseline, future, Masking(min_valid, max_not_reached))

    def trend(
        self,
        period: tuple[int, int] | None = None,
        *,
        min_valid: float = 0.8,
        max_not_reached: float = 0.1,
    ) -> xr.Dataset:
        """The least-squares `trend` in days per decade, masked as `change` is.

        >>> list(maps.pheno.trend())
        ['trend', 'not_reached']
        """
        from xpheno.analysis import Masking, trend

        return trend(self._data, period, Masking(min_valid, max_not_reached))

    def season_length(self) -> xr.Dataset:
        """`season_length`, the days from leaf-out to senescence, of maps that hold both.

        >>> maps.assign(leaf_out=120).pheno.season_length().season_length.attrs["units"]
        'd'
        """
        from xpheno.analysis import season_length

        return season_length(self._data)

    def ensemble(
        self, quantiles: Sequence[float] = (0.05, 0.5, 0.95), *, min_valid: float = 0.8
    ) -> xr.Dataset:
        """`mean`, `quantiles` and sign `agreement` over members and models, and `variance_share`.

        It works on a change, a trend, or yearly values. A model's bootstrap sets share one vote.
        `not_reached` is the share of runs that are left out as they never reach the date. A cell
        is masked if under `min_valid` of the runs with input have a value there.

        >>> change = runs.pheno.senescence([p]).pheno.change((2001, 2002), (2003, 2004))
        >>> change.pheno.ensemble().source.values.tolist()
        ['scenario', 'member', 'model', 'interaction']
        """
        from xpheno.analysis import ensemble

        return ensemble(self._data, quantiles, min_valid)

    def regional_mean(
        self,
        mask: xr.DataArray | None = None,
        *,
        regions: GeoDataFrame | str | PathLike[str] | None = None,
        min_valid: float = 0.8,
        max_not_reached: float = 0.1,
    ) -> xr.Dataset:
        """The area-weighted mean, within a mask of booleans or of shares of cells.

        regions: polygons in any CRS, or a vector file's path, for a mean of each along `region`.
            A cell counts by the share of it that lies inside. Needs the extra `regions`.

        It is masked if under `min_valid` of the area that ever has input has a value, or if the
        date is not reached (or a change is masked) on over `max_not_reached` of the area.

        >>> maps.pheno.regional_mean(mask=maps.lat > 45).senescence.dims
        ('year',)
        """
        from xpheno.analysis import Masking, regional_mean

        return regional_mean(self._data, mask, Masking(min_valid, max_not_reached), regions)

    def within(
        self, area: GeoDataFrame | str | PathLike[str], *, min_share: float = 0.5
    ) -> xr.Dataset:
        """The maps on "land" alone, or within polygons such as a species' range.

        Cells with under `min_share` of their area inside become cells without input. Needs the
        extra `regions`.

        >>> at_sea = maps.assign_coords(lon=("site", [-30, 8, 10])).pheno.within("land")
        >>> at_sea.senescence.notnull().all("year").values.tolist()
        [False, True, True]
        """
        from xpheno.analysis import within

        return within(self._data, area, min_share)

    def plot(
        self,
        *,
        col: str | None = None,
        row: str | None = None,
        col_wrap: int | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        cmap: str | Colormap | None = None,
        ax: Axes | None = None,
        title: str | None = None,
    ) -> Figure:
        """A figure of dates, a change, a trend, an ensemble or extrapolation: maps, or for regions
        and single places a series or the range of the runs.

        col, row, col_wrap: the dimensions that get panels. Members and models that get none are
            pooled, and the years of a map averaged.
        vmin, vmax, cmap: the ends of the scale (dates as days of the year), and its colours.
        ax: matplotlib or cartopy axes to draw one panel in.

        >>> maps.pheno.plot(col="year", title="Beech").savefig("dates.png")
        """
        from xpheno.plot import Style, plot_result

        return plot_result(self._data, Style(col, row, col_wrap, vmin, vmax, cmap, ax, title))
