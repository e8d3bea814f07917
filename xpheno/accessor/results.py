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
        lapse_rate: float | None = None,
    ) -> xr.Dataset | xr.DataTree:
        """Maps, a climate or a tree of runs at field sites.

        As in a calibration, a site takes the station of its id, or else the nearest cell with data.
        Sites that have neither are left out, and named in a warning.

        Parameters
        ----------
        table : pandas.DataFrame or path
            The columns site, lat and lon. Observations will do.
        crs : str or pyproj.CRS, optional
            The system of projected coordinates, such as "EPSG:2056".
        encoding : str, optional
            Of a text file that is not Unicode.
        sheet : str or int, optional
            The sheet of a workbook.
        lapse_rate : float, optional
            Cooling in K per km, to correct a climate's temperatures from its cells' elevation to
            that in the table. Without it, a set that was fitted with a rate applies its own.

        Returns
        -------
        xarray.Dataset or xarray.DataTree
            Along the dimension `site`. `distance` says how far each site is from its cell's centre,
            in km.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> sites = pd.DataFrame({"site": ["Bern"], "lat": [46.95], "lon": [7.45]})
        >>> maps.pheno.at_sites(sites).senescence.sel(year=2001).item()
        286.0
        """
        from xpheno.analysis import at_sites, tree_at_sites
        from xpheno.tables import TableOptions, read_sites

        sites = read_sites(table, TableOptions(crs, None, encoding, sheet))
        if isinstance(self._data, xr.DataTree):
            return tree_at_sites(self._data, sites, lapse_rate)
        return at_sites(self._data, sites, lapse_rate)

    def mean_senescence(
        self, observations: pd.DataFrame, *, method: str = "regression"
    ) -> xr.DataArray:
        """Each place's mean date, which gives anchored sets their real dates.

        Assign it to the climate as `mean_senescence`.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, as `read_observations` gives them.
        method : {"regression", "observed"}
            "regression" fits the sites' means to latitude, longitude and any elevation, and gives a
            date to every cell. "observed" gives each station or cell the mean of its own dates.

        Returns
        -------
        xarray.DataArray
            The day of year on the climate's grid. A regression's coefficients are in its
            attributes.

        Examples
        --------
        >>> import pandas as pd, xarray as xr, xpheno
        >>> obs = pd.DataFrame({"site": list("wxyz"), "lat": [44, 46, 48, 50], "lon": [8, 5, 9, 7]})
        >>> obs = obs.assign(year=2001, doy=380 - 2 * obs.lat)
        >>> ds = xr.Dataset(coords={"time": pd.date_range("2001", "2002"), "lat": 47, "lon": 8})
        >>> round(ds.pheno.mean_senescence(obs).item())
        286
        """
        from xpheno.calibration import mean_senescence_map

        return mean_senescence_map(self._data, observations, method)


class ResultMethods(SiteMethods):
    def change(
        self,
        baseline: tuple[int, int],
        future: tuple[int, int] | Sequence[tuple[int, int]] | None = None,
        *,
        min_valid: float = 0.8,
        max_not_reached: float = 0.1,
        level: float | Sequence[float] | None = None,
        levels: pd.DataFrame | str | PathLike[str] | None = None,
        window: int | None = None,
    ) -> xr.Dataset:
        """The change in the mean date from a baseline: to a period, a warming level, or each year.

        Years without a date are the warmest, so a cell with too many of them is masked.

        Parameters
        ----------
        baseline : (int, int)
            The first and last year of the earlier period.
        future : (int, int) or list of them, optional
            The first and last year of the later period. A list gives the dimension `period`.
        min_valid : float
            The least share of a period's years that must have a date.
        max_not_reached : float
            The largest share of its years with input in which the date may fail to be reached.
        level : float or list of float, optional
            In place of `future`: global warming in K, for which each run takes its own 20 years.
            A list gives the dimension `level`. Runs without such years are named in a warning.
        levels : path or pandas.DataFrame, optional
            The table of those years, by Hauser et al. (doi:10.5281/zenodo.3591806).
        window : int, optional
            In place of `future`: a change for each year, as a running mean of so many years.

        Returns
        -------
        xarray.Dataset
            `change` in days, positive for later, and each period's share of years not reached.
            Its `standard_error` is that of natural variability; a series has none.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.change((2001, 2010), (2011, 2020)).change.sel(lat=47, lon=8).item()
        5.0
        """
        from xpheno.analysis import Masking, change

        return change(
            self._data, baseline, future, Masking(min_valid, max_not_reached), level, levels, window
        )

    def trend(
        self,
        period: tuple[int, int] | None = None,
        *,
        min_valid: float = 0.8,
        max_not_reached: float = 0.1,
    ) -> xr.Dataset:
        """The least-squares trend of the dates, masked as `change` is.

        Parameters
        ----------
        period : (int, int), optional
            The first and last year. By default all years count.
        min_valid : float
            The least share of a period's years that must have a date.
        max_not_reached : float
            The largest share of its years with input in which the date may fail to be reached.

        Returns
        -------
        xarray.Dataset
            `trend` in days per decade, its `standard_error`, and the share of years `not_reached`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.trend().trend.sel(lat=47, lon=8).item()
        5.0
        """
        from xpheno.analysis import Masking, trend

        return trend(self._data, period, Masking(min_valid, max_not_reached))

    def season_length(self) -> xr.Dataset:
        """The days from leaf-out to senescence, of maps that hold both.

        Returns
        -------
        xarray.Dataset
            `season_length` and `status`, which the other summaries take as they take dates.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> length = maps.assign(leaf_out=120).pheno.season_length()
        >>> length.season_length.sel(year=2001, lat=47, lon=8).item()
        166.0
        """
        from xpheno.analysis import season_length

        return season_length(self._data)

    def ensemble(
        self, quantiles: Sequence[float] = (0.05, 0.5, 0.95), *, min_valid: float = 0.8
    ) -> xr.Dataset:
        """What the members and models of a change, a trend or yearly values agree on.

        Each member has one vote for each model. A fit and its bootstrap sets share one vote.

        Parameters
        ----------
        quantiles : sequence of float
            From 0 to 1.
        min_valid : float
            A cell is masked if a smaller share of the runs with input has a value there.

        Returns
        -------
        xarray.Dataset
            `mean`, `quantiles`, the `agreement` on the sign, and `variance_share` by source.
            `not_reached` is the share of runs that are left out as they never reach the date.
            `robustness` is 1 where a change is robust, 2 where it is conflicting, and else 0.

        Examples
        --------
        >>> import xarray as xr, xpheno
        >>> change = xr.Dataset({"change": ("member", [-1.0, 2.0, 3.0, 4.0])})
        >>> summary = change.pheno.ensemble()
        >>> summary["mean"].item(), summary.agreement.item()
        (2.0, 0.75)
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
        """The area-weighted mean of all cells, of a mask, or of each region.

        Parameters
        ----------
        mask : xarray.DataArray, optional
            True inside, or each cell's share.
        regions : geopandas.GeoDataFrame or path, optional
            Polygons in any CRS. A cell counts by the share of it that lies inside. This needs the
            extra `regions`.
        min_valid : float
            The least share of the area with input that must have a value.
        max_not_reached : float
            The largest share of the area on which the date may fail to be reached.

        Returns
        -------
        xarray.Dataset
            With `regions`, it runs along the dimension `region`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.regional_mean(mask=maps.lat > 46.5).senescence.sel(year=2001).item()
        286.0
        """
        from xpheno.analysis import Masking, regional_mean

        return regional_mean(self._data, mask, Masking(min_valid, max_not_reached), regions)

    def within(
        self, area: GeoDataFrame | str | PathLike[str], *, min_share: float = 0.5
    ) -> xr.Dataset:
        """Maps or a climate on land alone, or within polygons such as a species' range.

        This needs the extra `regions`.

        Parameters
        ----------
        area : "land", geopandas.GeoDataFrame or path
            Polygons may be in any CRS.
        min_share : float
            Cells with a smaller share of their area inside become cells without input.

        Returns
        -------
        xarray.Dataset
            On the same grid.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> land = maps.assign_coords(lon=[-8, 2]).pheno.within("land")
        >>> land.senescence.notnull().all(["year", "lat"]).values.tolist()
        [False, True]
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
        """Draw dates, a change, a trend, an ensemble or extrapolation.

        Grids and stations become maps. Regions and single places become a series, or the range of
        the runs. Members and models that get no panels are pooled, and the years of a map are
        averaged.

        Parameters
        ----------
        col, row : str, optional
            The dimensions that get panels.
        col_wrap : int, optional
            The most columns.
        vmin, vmax : float, optional
            The ends of the scale. Dates are days of the year.
        cmap : str or matplotlib.colors.Colormap, optional
            The colours of the scale.
        ax : matplotlib.axes.Axes, optional
            Axes to draw one panel in. They may be cartopy's.
        title : str, optional
            The figure's title.

        Returns
        -------
        matplotlib.figure.Figure
            This needs the extra `plot`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.trend().pheno.plot(title="Beech").savefig("trend.png")
        """
        from xpheno.plot import Style, plot_result

        return plot_result(self._data, Style(col, row, col_wrap, vmin, vmax, cmap, ax, title))


def plot_comparison(table: pd.DataFrame) -> Figure:
    """Draw each model's cross-validated error against its baseline's.

    Parameters
    ----------
    table : pandas.DataFrame
        What `ds.pheno.compare` returns.

    Returns
    -------
    matplotlib.figure.Figure
        This needs the extra `plot`.

    Examples
    --------
    >>> import pandas as pd, xpheno
    >>> table = pd.DataFrame({"rmse": [9.1, 8.4], "null_rmse": 9.0}, ["CDD", "TPMp"])
    >>> xpheno.plot_comparison(table).savefig("models.png")
    """
    from xpheno import plot

    return plot.plot_comparison(table)
