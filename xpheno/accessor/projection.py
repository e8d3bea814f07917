"""Yearly maps, of a dataset or of a tree of scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import xarray as xr

from xpheno._errors import require_choice
from xpheno.accessor.base import Accessor

if TYPE_CHECKING:
    from xpheno.climate import Runs
    from xpheno.drivers import Constants
    from xpheno.models import Parameters


class ProjectionMethods(Accessor):
    def _runs(self) -> Runs:
        from xpheno.climate import runs_of

        return runs_of(self._data)

    def senescence(
        self,
        parameters: Parameters | Sequence[Parameters],
        *,
        reference: tuple[int, int] | None = None,
        spring: Parameters | None = None,
        details: bool = False,
    ) -> xr.Dataset:
        """Each year's date of leaf senescence, in every cell.

        The result is lazy if the climate is. A tree of runs adds the dimensions `scenario` and
        `member`.

        Parameters
        ----------
        parameters : Parameters or list of Parameters
            A list adds the dimension `model`. Its sets share one read of the climate.
        reference : (int, int), optional
            The first and last year behind a threshold's anomalies. If the climate has
            `mean_senescence`, an anchored set is shifted so that these years have that mean.
        spring : Parameters, optional
            A spring model that gives leaf-out, which the maps then hold too.
        details : bool
            For DP3, whether to add mature, induction, ls100, cause and stress_share.

        Returns
        -------
        xarray.Dataset
            `senescence` is the day of year, or NaN. `status` says why there is none: 1 if the date
            is not reached, and 2 if input is missing.

        References
        ----------
        Meier & Bigler (2023), Geosci. Model Dev. 16, 7171, doi:10.5194/gmd-16-7171-2023.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> parameters = xpheno.Parameters("CDD", t_base=15, c=500)
        >>> maps = ds.pheno.senescence(parameters)
        >>> maps.senescence.sel(year=[2001, 2002]).values.tolist()
        [289.0, 296.0]
        """
        from xpheno.projection import date_maps

        return date_maps(self._runs(), parameters, "senescence", reference, spring, details)

    def leaf_out(self, parameters: Parameters | Sequence[Parameters]) -> xr.DataArray:
        """Each year's date of leaf-out, by a spring model.

        Parameters
        ----------
        parameters : Parameters or list of Parameters
            Of TT, PTT, M1, or a spring model of your own.

        Returns
        -------
        xarray.DataArray
            The day of year, or NaN. Assign it to the climate for the models that need leaf-out.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> spring = xpheno.Parameters("TT", t0=1, t_base=5, c=150, temperature="tasmin")
        >>> ds.pheno.leaf_out(spring).sel(year=2001).item()
        134.0
        """
        from xpheno.projection import leaf_out_map

        return leaf_out_map(self._runs(), parameters)

    def seasonal_drivers(
        self,
        *names: str,
        reference: tuple[int, int] | None = None,
        l_base: float | None = None,
        temperature: str = "tasmin",
        leaf: str = "broadleaf",
        constants: Constants | None = None,
    ) -> xr.Dataset:
        """Yearly maps of the drivers that set the models' thresholds.

        Parameters
        ----------
        *names : str
            Any of leafy_temperature, lpi, growing_temperature, lpi_za20, gsi_sum,
            photosynthesis_sum, limited_photosynthesis_sum, spring_temperature, early_temperature,
            late_summer_temperature and autumn_temperature. Each of them, and leaf_out, may end in
            "_anomaly".
        reference : (int, int), optional
            The first and last year behind the anomalies.
        l_base : float, optional
            The day length in hours at which the leafy season ends, for leafy_temperature and lpi.
        temperature : {"tasmin", "tas"}
            The temperature that is averaged.
        leaf : {"broadleaf", "needleleaf"}
            The kind of leaf, for photosynthesis.
        constants : Constants, optional
            Constants of the equations to override.

        Returns
        -------
        xarray.Dataset
            A variable for each name.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> name = "autumn_temperature_anomaly"
        >>> drivers = ds.pheno.seasonal_drivers(name, reference=(2001, 2012))
        >>> round(drivers[name].sel(year=2003).item())
        1
        """
        from xpheno.drivers import LEAVES, or_default
        from xpheno.projection import driver_maps

        require_choice("temperature", temperature, ("tasmin", "tas"))
        require_choice("leaf", leaf, LEAVES)
        return driver_maps(
            self._runs(), names, reference, l_base, temperature, leaf, or_default(constants)
        )

    def extrapolation(
        self,
        parameters: Parameters,
        *,
        reference: tuple[int, int] | None = None,
        spring: Parameters | None = None,
    ) -> xr.Dataset:
        """How far each year and cell lies outside the climate in which the parameters were
        calibrated.

        Parameters
        ----------
        parameters : Parameters
            A fitted or shipped set, which records that climate.
        reference : (int, int), optional
            As in `senescence`.
        spring : Parameters, optional
            As in `senescence`.

        Returns
        -------
        xarray.Dataset
            `extrapolation` is the mean autumn (or spring) temperature beyond the calibrated range,
            in K, and `latitude_beyond` the same in degrees. Each driver of the threshold adds a
            variable whose name ends in `_beyond`. All are 0 inside the range.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> fit = ds.pheno.calibrate(obs, "Null")
        >>> warmer = ds.assign(tasmin=ds.tasmin.copy(data=ds.tasmin.values + 3))
        >>> round(warmer.pheno.extrapolation(fit.parameters).extrapolation.max().item())
        3
        """
        from xpheno.analysis import extrapolation

        return extrapolation(self._runs(), parameters, reference, spring)
