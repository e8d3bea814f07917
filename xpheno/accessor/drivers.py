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
        """How the climate is read: its fields and why, period, gaps, grid, and what can run.

        Print the result, or use its tables `fields` and `models`. Only a sample is read.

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
        """The daily fields under xpheno's names and units; sub-daily input is reduced.

        >>> ds.pheno.daily().tasmin.attrs["units"]
        'degC'
        """
        from xpheno.projection import daily_dataset

        return daily_dataset(self._climate())

    def day_length(self) -> xr.DataArray:
        """Day length in hours.

        >>> round(float(ds.pheno.day_length().sel(site="b", time="2001-06-21")), 3)
        15.696
        """
        from xpheno.projection import daily_day_length

        return daily_day_length(self._climate())

    def vpd(self, *, constants: Constants | None = None) -> xr.DataArray:
        """Vapour pressure deficit in Pa, from tasmin and tasmax.

        >>> ds.pheno.vpd().dims
        ('time', 'site')
        """
        return self._driver("vpd", constants)

    def gsi(self, *, constants: Constants | None = None) -> xr.DataArray:
        """The growing season index, from 0 to 1.

        >>> float(ds.pheno.gsi().sel(site="b", time="2001-01-01"))
        0.0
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
        """The Keetch–Byram drought index, from 0 to 800, from pr and tasmax.

        method: "standard", or "meier2025", which DP3 uses and which runs much lower.
        annual_rainfall: in mm, for the standard method; by default the record's mean.
        initial: the index before the first day; by default 0, or meier2025's start-up rule.

        >>> bool(ds.pheno.kbdi().max() <= 800)
        True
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
        """Net photosynthesis in mol m-2 d-1, from tas, rsds, lai and co2.

        water_limited: also needs rss, rls, mrso and pawc (and soil_depth, if not 2 m).
        leaf: "broadleaf" or "needleleaf".
        respiration: subtract the "daytime" or the "daily" respiration.

        >>> ds.assign(lai=4, co2=xpheno.co2("rcp85")).pheno.photosynthesis().attrs["units"]
        'mol m-2 d-1'
        """
        from xpheno.drivers import LEAVES, RESPIRATIONS

        require_choice("leaf", leaf, LEAVES)
        require_choice("respiration", respiration, RESPIRATIONS)
        name = "limited_photosynthesis" if water_limited else "photosynthesis"
        return self._driver(name, constants, leaf, respiration)

    def derive(self, *names: str) -> xr.Dataset:
        """The dataset with any of day_length, vpd, gsi, kbdi and photosynthesis added.

        They take their defaults; for other options use `ds.assign(kbdi=ds.pheno.kbdi(...))`.

        >>> "gsi" in ds.pheno.derive("day_length", "gsi")
        True
        """
        from xpheno.projection import with_drivers

        for name in names:
            require_choice("driver", name, _DRIVERS)
        return with_drivers(self._climate(), {name: getattr(self, name)() for name in names})
