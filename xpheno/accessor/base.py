"""What all the accessor's methods rest on, and `adjust`, which Datasets and trees share."""

from __future__ import annotations

from typing import Any

import xarray as xr


class Accessor:
    """Holds the data and nothing else, as xarray keeps an accessor while its data change."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def __repr__(self) -> str:
        return f"<xpheno accessor: {', '.join(name for name in dir(self) if name[0] != '_')}>"


class AdjustmentMethods(Accessor):
    def adjust(
        self,
        observed: xr.Dataset,
        period: tuple[int, int],
        *,
        method: str = "qdm",
        onto: str = "model",
    ) -> Any:
        """The dataset or tree without its bias against observed weather, keeping its own warming.

        Parameters
        ----------
        observed : xarray.Dataset
            Weather on any grid, in any calendar and units. If it is at stations, so is the result.
        period : (int, int)
            The first and last year to train on. A member's scenarios share one training.
        method : {"qdm", "shift"}
            Quantile delta mapping by month, or a correction of the monthly means alone.
        onto : {"model", "observed"}
            The grid of the result. With "observed", the model is interpolated to the observations'
            finer grid, and each of those cells is trained on its own series.

        Returns
        -------
        xarray.Dataset or xarray.DataTree
            Lazy, if an input is or if it is on the observations' grid. Its attribute
            `bias_adjustment` says what was done, and its elevation is that of the observations.

        References
        ----------
        Cannon, Sobie & Murdock (2015), J. Climate 28, 6938, doi:10.1175/JCLI-D-14-00754.1.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2020-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> too_warm = ds.assign(tasmin=ds.tasmin.copy(data=ds.tasmin.values + 2))
        >>> adjusted = too_warm.pheno.adjust(ds, period=(2001, 2020), method="shift")
        >>> round(abs(adjusted.tasmin - ds.tasmin).max().item(), 3)
        0.0
        """
        from xpheno.adjustment import adjust

        return adjust(self._data, observed, period, method, onto)
