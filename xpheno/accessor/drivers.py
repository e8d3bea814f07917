"""Daily fields and drivers."""

from __future__ import annotations

from typing import TYPE_CHECKING

import xarray as xr

from xpheno._errors import require_choice
from xpheno.accessor.base import Accessor

if TYPE_CHECKING:
    from xpheno.climate import Climate, Inspection
    from xpheno.drivers import Constants

_DRIVERS = ("day_length", "vpd", "gsi", "kbdi", "photosynthesis")


class InspectionMethods(Accessor):
    def inspect(self) -> Inspection:
        """Show how the climate is read: its fields and why, its period, gaps and grid, and what can
        run.

        Only a sample of the values is read.

        Returns
        -------
        Inspection
            Print it, or use its tables `fields` and `models`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> ds.pheno.inspect().fields.loc["tasmin", "status"]
        'found'
        """
        from xpheno.climate import inspect, runs_of
        from xpheno.models import inputs_of_models

        return inspect(runs_of(self._data), inputs_of_models())


class DriverMethods(InspectionMethods):
    def _climate(self) -> Climate:
        from xpheno.climate import Climate

        return Climate(self._data)

    def _driver(self, name: str, constants: Constants | None, *options: str) -> xr.DataArray:
        from xpheno.drivers import Daily, or_default
        from xpheno.projection import daily_drivers

        driver = Daily(name, or_default(constants), *options)
        return daily_drivers(self._climate(), [driver], name.replace("_", " "))[0]

    def daily(self) -> xr.Dataset:
        """The daily fields under xpheno's names and in its units.

        Sub-daily input is reduced to days.

        Returns
        -------
        xarray.Dataset
            Those of tasmin, tasmax, tas, pr, rsds, rss, rls and mrso that the climate can give.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> ds["tn"] = "time", [283.15], {"units": "K"}
        >>> round(ds.pheno.daily().tasmin.item(), 3)
        10.0
        """
        from xpheno.projection import daily_dataset

        return daily_dataset(self._climate())

    def day_length(self) -> xr.DataArray:
        """The astronomical day length.

        Returns
        -------
        xarray.DataArray
            In hours: 24 in polar day, and 0 in polar night.

        Notes
        -----
        L = 24/π · arccos(−tan(latitude) · tan(declination)), Eq. S1 of the reference.

        References
        ----------
        Meier & Bigler (2023), Geosci. Model Dev. 16, 7171, doi:10.5194/gmd-16-7171-2023.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> round(ds.pheno.day_length().item(), 3)
        15.696
        """
        from xpheno.projection import daily_day_length

        return daily_day_length(self._climate())

    def vpd(self, *, constants: Constants | None = None) -> xr.DataArray:
        """The vapour pressure deficit, from tasmin and tasmax.

        Parameters
        ----------
        constants : Constants, optional
            Constants of the equations to override.

        Returns
        -------
        xarray.DataArray
            In Pa.

        Notes
        -----
        It is the mean of the saturation pressures at tasmin and tasmax, less that at tasmin, which
        stands for the dew point (Eqs. S11–S14 of the reference).

        References
        ----------
        Meier & Bigler (2023), Geosci. Model Dev. 16, 7171, doi:10.5194/gmd-16-7171-2023.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> ds["tasmin"] = "time", [10.0], {"units": "degC"}
        >>> ds["tasmax"] = "time", [25.0], {"units": "degC"}
        >>> round(ds.pheno.vpd().item())
        970
        """
        return self._driver("vpd", constants)

    def gsi(self, *, constants: Constants | None = None) -> xr.DataArray:
        """The growing season index, from tasmin, tasmax and the latitude.

        Parameters
        ----------
        constants : Constants, optional
            Constants of the equations to override.

        Returns
        -------
        xarray.DataArray
            From 0, where growth is fully limited, to 1.

        Notes
        -----
        GSI = f(T) · f(VPD) · f(L), Eqs. S4–S10 of the reference.

        References
        ----------
        Meier & Bigler (2023), Geosci. Model Dev. 16, 7171, doi:10.5194/gmd-16-7171-2023.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> ds["tasmin"] = "time", [10.0], {"units": "degC"}
        >>> ds["tasmax"] = "time", [25.0], {"units": "degC"}
        >>> round(ds.pheno.gsi().item(), 2)
        0.96
        """
        return self._driver("gsi", constants)

    def kbdi(
        self,
        method: str = "standard",
        *,
        annual_rainfall: float | xr.DataArray | None = None,
        initial: float | xr.DataArray | None = None,
        constants: Constants | None = None,
    ) -> xr.DataArray:
        """The Keetch–Byram drought index, from pr and tasmax.

        Its state carries across years and chunks. A missing day leaves it as it was.

        Parameters
        ----------
        method : {"standard", "meier2025"}
            "meier2025" is the form that DP3 uses. It runs much lower, and the two cannot be
            compared.
        annual_rainfall : float or xarray.DataArray, optional
            In mm, for the standard method. By default it is the record's mean.
        initial : float or xarray.DataArray, optional
            The index before the first day. By default it is 0, or follows meier2025's start-up
            rule.
        constants : Constants, optional
            Constants of the equations to override.

        Returns
        -------
        xarray.DataArray
            From 0, for saturated soil, to 800.

        References
        ----------
        Keetch & Byram (1968), USDA Forest Service Research Paper SE-38.

        Meier, Bigler & Chuine (2025), Geosci. Model Dev. 18, 6963, doi:10.5194/gmd-18-6963-2025.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> ds["tasmax"] = "time", [70.0], {"units": "degF"}
        >>> ds["pr"] = "time", [0.0], {"units": "mm d-1"}
        >>> round(ds.pheno.kbdi(annual_rainfall=1270, initial=190).item(), 2)
        195.76
        """
        from xpheno.drivers import or_default
        from xpheno.projection import daily_kbdi

        return daily_kbdi(self._climate(), method, or_default(constants), annual_rainfall, initial)

    def photosynthesis(
        self,
        water_limited: bool = False,
        *,
        leaf: str = "broadleaf",
        respiration: str = "daytime",
        constants: Constants | None = None,
    ) -> xr.DataArray:
        """Net photosynthesis, from tas, rsds, lai and co2.

        Parameters
        ----------
        water_limited : bool
            Whether soil water limits it. That also needs rss, rls, mrso and pawc, and soil_depth
            unless it is 2 m.
        leaf : {"broadleaf", "needleleaf"}
            The kind of leaf, for photosynthesis.
        respiration : {"daytime", "daily"}
            Whose respiration is subtracted: that of the daylight hours, or of the whole day.
        constants : Constants, optional
            Constants of the equations to override.

        Returns
        -------
        xarray.DataArray
            In mol of carbon m-2 d-1.

        Notes
        -----
        This is the leaf of the LPJ vegetation model, Eqs. S15–S42 of the reference.

        References
        ----------
        Meier & Bigler (2023), Geosci. Model Dev. 16, 7171, doi:10.5194/gmd-16-7171-2023.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> ds["tas"] = "time", [20.0], {"units": "degC"}
        >>> ds["rsds"] = "time", [250.0], {"units": "W m-2"}
        >>> round(ds.assign(lai=4, co2=400).pheno.photosynthesis().item(), 3)
        1.134
        """
        from xpheno.drivers import LEAVES, RESPIRATIONS

        require_choice("leaf", leaf, LEAVES)
        require_choice("respiration", respiration, RESPIRATIONS)
        name = "limited_photosynthesis" if water_limited else "photosynthesis"
        return self._driver(name, constants, leaf, respiration)

    def derive(self, *names: str) -> xr.Dataset:
        """The dataset with daily drivers added.

        They take their defaults. For other options, assign a driver's own result to the dataset.

        Parameters
        ----------
        *names : {"day_length", "vpd", "gsi", "kbdi", "photosynthesis"}
            The drivers to add.

        Returns
        -------
        xarray.Dataset
            It is daily, even if the input is not.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.to_datetime(["2001-06-21"]), "lat": 47})
        >>> ds["tasmin"] = "time", [10.0], {"units": "degC"}
        >>> ds["tasmax"] = "time", [25.0], {"units": "degC"}
        >>> list(ds.pheno.derive("day_length", "gsi"))
        ['tasmin', 'tasmax', 'day_length', 'gsi']
        """
        from xpheno.projection import with_drivers

        for name in names:
            require_choice("driver", name, _DRIVERS)
        return with_drivers(self._climate(), {name: getattr(self, name)() for name in names})
