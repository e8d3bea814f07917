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
        """Compute the maps into a Zarr store, at a path or an fsspec URL.

        Work goes to `<path>.partial` until it is whole. After an interruption, the same call
        finishes what is missing. `overwrite` replaces a store, or another job's unfinished work.
        `resume` keeps that work, on your word, where xpheno cannot show its input to be the same.

        >>> maps.pheno.to_zarr("dates.zarr")
        >>> xr.open_zarr("dates.zarr").attrs["model"]
        'TPMp'
        """
        from xpheno.export import write_zarr

        write_zarr(self._data, path, overwrite, zarr_format, storage_options, resume)

    def to_netcdf(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Compute the result into a NetCDF file, whole or not at all, for CDO, Panoply or R.

        `year` becomes a time axis. Over the years, several of scenario, member and model become
        one dimension `run`. xpheno's summaries take the reopened file as they take the maps.

        >>> maps.pheno.to_netcdf("dates.nc")
        >>> xr.load_dataset("dates.nc").senescence.dims
        ('time', 'site')
        """
        from xpheno.export import write_netcdf

        write_netcdf(self._data, path, overwrite)

    def to_geotiff(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Compute the result into a GeoTIFF, whole or not at all, with a named band for each map.

        `status` and `not_reached…` are left out, unless nothing else is selected. A rotated grid
        is laid on latitude and longitude. Needs the extra xpheno[geotiff].

        >>> place = {"lat": [46.0, 47.0], "lon": [7.0, 8.0]}
        >>> grid = ds.isel(site=0, drop=True).expand_dims(place)
        >>> grid.pheno.senescence(p).pheno.to_geotiff("dates.tif")
        """
        from xpheno.export import write_geotiff

        write_geotiff(self._data, path, overwrite)
