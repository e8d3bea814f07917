"""Writing results."""

from __future__ import annotations

import os
from typing import Any

from xpheno.accessor.base import Accessor


class StorageMethods(Accessor):
    def to_zarr(
        self,
        path: str | os.PathLike[str],
        *,
        overwrite: bool = False,
        zarr_format: int = 3,
        storage_options: dict[str, Any] | None = None,
    ) -> None:
        """Compute the maps into a Zarr store, at a path or an fsspec URL.

        Work goes to `<path>.partial` until it is whole. After an interruption, the same call
        finishes what is missing. `overwrite` replaces a store, or another job's unfinished work.

        >>> maps.pheno.to_zarr("dates.zarr")
        >>> xr.open_zarr("dates.zarr").attrs["model"]
        'TPMp'
        """
        from xpheno.export import write_zarr

        write_zarr(self._data, path, overwrite, zarr_format, storage_options)
