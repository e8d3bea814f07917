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
        """Each year's `senescence` (day of year, NaN if none) and its `status`.

        parameters: one set, or a list, which adds a `model` dimension and shares one read.
        reference: the first and last year behind a threshold's anomalies, and those whose
            mean an anchored set is shifted to, if the climate has `mean_senescence`.
        spring: a spring model that gives leaf-out, which the maps then hold too.
        details: for DP3, also mature, induction, ls100, cause and stress_share.

        >>> ds.pheno.senescence(p).senescence.dims
        ('year', 'site')
        >>> runs.pheno.senescence([p]).senescence.dims
        ('scenario', 'member', 'model', 'year', 'site')
        """
        from xpheno.projection import date_maps

        return date_maps(self._runs(), parameters, "senescence", reference, spring, details)

    def leaf_out(self, parameters: Parameters | Sequence[Parameters]) -> xr.DataArray:
        """Each year's day of leaf-out by a spring model (TT, PTT or M1); NaN if none.

        >>> spring = xpheno.Parameters("TT", t0=1, t_base=5, c=150)
        >>> ds.assign(leaf_out=ds.pheno.leaf_out(spring)).leaf_out.dims
        ('year', 'site')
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

        names: leafy_temperature and lpi (which need `l_base`), growing_temperature, lpi_za20,
            gsi_sum, photosynthesis_sum, limited_photosynthesis_sum, spring_temperature,
            early_temperature and autumn_temperature. With `reference`,
            also any of them, or leaf_out, plus "_anomaly".

        >>> season = ds.assign(leaf_out=120, mean_senescence=285)
        >>> list(season.pheno.seasonal_drivers("gsi_sum", "lpi_za20"))
        ['gsi_sum', 'lpi_za20']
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
        """How far each year and cell lies outside the climate of the parameters' calibration.

        `extrapolation` is the mean autumn (or spring) temperature beyond the calibrated range,
        in K, and `latitude_beyond` the same in degrees of latitude. Each driver of the
        threshold adds `<driver>_beyond`, with `reference` and `spring` as in `senescence`. All
        are 0 inside.

        >>> fit = ds.pheno.calibrate(obs, "Null")
        >>> float(abs(ds.pheno.extrapolation(fit.parameters).extrapolation).max())
        0.0
        """
        from xpheno.analysis import extrapolation

        return extrapolation(self._runs(), parameters, reference, spring)
