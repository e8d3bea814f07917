"""Writing results."""

from __future__ import annotations

import os
from collections.abc import Mapping

from xpheno.accessor.base import Accessor


class StorageMethods(Accessor):
    def to_zarr(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        zarr_format: int = 3,
        storage_options: Mapping[str, object] | None = None,
        resume: bool = False,
    ) -> None:
        """Compute the result into a Zarr store.

        Work goes to ``<path>.partial`` until it is whole. After an interruption, the same call
        finishes what is missing.

        Parameters
        ----------
        path : path or str
            A folder, or an fsspec URL.
        overwrite : bool
            Whether an earlier store, or another job's unfinished work, is replaced. An input never
            is.
        zarr_format : {3, 2}
            The version of Zarr. Many readers in R and GIS need 2.
        storage_options : dict, optional
            For fsspec.
        resume : bool
            Whether to keep unfinished work on your word, where xpheno cannot show that its input is
            the same.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.to_zarr("dates.zarr")
        >>> xr.open_zarr("dates.zarr").sizes["year"]
        20
        """
        from xpheno.export import write_zarr

        write_zarr(self._data, path, overwrite, zarr_format, storage_options, resume)

    def to_netcdf(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Compute the result into a NetCDF file for CDO, Panoply or R, whole or not at all.

        `year` becomes a time axis. Over the years, several of scenario, member and model become one
        dimension `run`. xpheno's summaries take the reopened file as they take the maps.

        Parameters
        ----------
        path : path or str
            The file.
        overwrite : bool
            Whether an earlier file is replaced. An input never is.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.to_netcdf("dates.nc")
        >>> xr.load_dataset("dates.nc").senescence.dims
        ('time', 'lat', 'lon')
        """
        from xpheno.export import write_netcdf

        write_netcdf(self._data, path, overwrite)

    def to_geotiff(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Compute the result into a GeoTIFF with a named band for each map, whole or not at all.

        Flags, shares and errors are left out, unless nothing else is selected. A rotated
        grid is laid on latitude and longitude. This needs the extra `geotiff`.

        Parameters
        ----------
        path : path or str
            The file.
        overwrite : bool
            Whether an earlier file is replaced. An input never is.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.to_geotiff("dates.tif")
        """
        from xpheno.export import write_geotiff

        write_geotiff(self._data, path, overwrite)

    def to_html(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a report of the result, as one file that needs no network.

        It has the figures, the table, the warnings of the sets used, and a paragraph of methods
        with references. All are made from the result's own provenance. This needs the extra `plot`.

        Parameters
        ----------
        path : path or str
            The file, ending in .html.
        overwrite : bool
            Whether an earlier file is replaced. An input never is.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> maps = xr.Dataset(coords={"year": range(2001, 2021), "lat": [46, 47], "lon": [7, 8]})
        >>> maps["senescence"] = (maps.year - 2001) / 2 + 380 - 2 * maps.lat + 0 * maps.lon
        >>> maps["status"] = xr.zeros_like(maps.senescence, "int8")
        >>> maps.pheno.trend().pheno.to_html("trend.html")
        """
        from xpheno.report import write_report

        write_report(self._data, path, overwrite)
