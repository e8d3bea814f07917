"""Calibration, validation and the analyses of observations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from xpheno.accessor.base import Accessor

if TYPE_CHECKING:
    from xpheno.accessor.fit import Fit
    from xpheno.drivers import Constants


class CalibrationMethods(Accessor):
    def calibrate(
        self,
        observations: pd.DataFrame,
        model: str,
        *,
        seed: int = 0,
        per: str | None = None,
        validation: pd.DataFrame | None = None,
        bounds: Mapping[str, float | tuple[float, float]] | None = None,
        search: str | Callable[..., Any] = "evolution",
        controls: Mapping[str, Any] | None = None,
        lapse_rate: float | None = None,
        ls100: bool = False,
        temperature: str | None = None,
        leaf: str = "broadleaf",
        constants: Constants | None = None,
    ) -> Fit:
        """Fit a model to observed dates, by least RMSE.

        per: "species" or "site" for a fit of each; by default all rows are pooled.
        validation: other observations, which are only predicted and scored.
        bounds: for any parameter, (lowest, highest), or a number that fixes it.
        search: "evolution"; "annealing", the papers' method; or a function
            `search(cost, bounds, **controls)` that returns the best point.
        controls: `effort` for "evolution", or arguments of scipy's `dual_annealing`.
        lapse_rate: cooling in K per km, to correct from the cell's elevation to the site's.
        ls100: fit DP3 to the observations' `ls100` as well.
        temperature, leaf, constants: as in `Parameters`.

        >>> fit = ds.pheno.calibrate(obs, "CDD", bounds={"t_base": 20})
        >>> fit.scores["rmse"] < fit.scores["null_rmse"]
        True
        """
        from xpheno.accessor.fit import Fit
        from xpheno.calibration import calibrate, checked_options

        options = checked_options(
            seed=seed,
            bounds=bounds,
            search=search,
            controls=controls,
            lapse_rate=lapse_rate,
            ls100=ls100,
            temperature=temperature,
            leaf=leaf,
            constants=constants,
        )
        return Fit(calibrate(self._data, observations, model, options, per, validation))

    def compare(
        self,
        observations: pd.DataFrame,
        models: Sequence[str],
        *,
        folds: int = 5,
        by: str = "site",
        **options: Any,
    ) -> pd.DataFrame:
        """Cross-validated scores, one row a model, with Null among them.

        Whole sites, or years, are held out in turn. `null_rmse` is Null's on each model's own
        rows. `options` are those of `calibrate`, but for `per` and `validation`.

        >>> ds.pheno.compare(obs, ["CDD"], folds=3).index.tolist()
        ['CDD', 'Null']
        """
        from xpheno.calibration import checked_options, cross_validate

        return cross_validate(
            self._data, observations, models, checked_options(**options), folds, by
        )[0]

    def cross_validate(
        self,
        observations: pd.DataFrame,
        models: Sequence[str],
        *,
        folds: int = 5,
        by: str = "site",
        **options: Any,
    ) -> pd.DataFrame:
        """The held-out predictions behind `compare`: one row a model and observation.

        >>> len(ds.pheno.cross_validate(obs, ["CDD"], folds=3))
        24
        """
        from xpheno.calibration import checked_options, cross_validate

        return cross_validate(
            self._data, observations, models, checked_options(**options), folds, by
        )[1]

    def search_formulations(
        self,
        observations: pd.DataFrame,
        *,
        validation: pd.DataFrame | None = None,
        stressors: str | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Search the DP3 family: extend the best two by validation AICc until nothing is new.

        Returns every formulation tried, best first, with its parameters. Without `validation`,
        a stratified quarter is held out. `stressors` are letters of "CPDRHNF"; by default all
        that the dataset can drive. `options` are those of `compare`.

        >>> tried = ds.pheno.search_formulations(obs, stressors="C")  # doctest: +SKIP
        >>> best = tried.parameters.iloc[0]  # doctest: +SKIP
        """
        from xpheno.calibration import checked_options, search_formulations

        return search_formulations(
            self._data, observations, validation, stressors, checked_options(**options)
        )

    def site_climate(
        self,
        observations: pd.DataFrame,
        *,
        lapse_rate: float | None = None,
        leaf: str = "broadleaf",
        constants: Constants | None = None,
    ) -> pd.DataFrame:
        """Observations or predictions, with each site-year's climate added.

        The columns are mean_temperature and, as far as the dataset allows, mean_kbdi (by the
        meier2025 method) and early_photosynthesis (from leaf-out to the solstice).

        >>> ds.pheno.site_climate(obs).columns[-2:].tolist()
        ['mean_temperature', 'mean_kbdi']
        """
        from xpheno.calibration import checked_options, site_climate

        options = checked_options(lapse_rate=lapse_rate, leaf=leaf, constants=constants)
        return site_climate(self._data, observations, options)

    def mean_senescence(self, observations: pd.DataFrame) -> xr.DataArray:
        """A map of the mean date, by regressing sites' means on latitude, longitude and elevation.

        Elevation is used if the observations have it. The coefficients are in the attributes.

        >>> sites = pd.DataFrame({"site": list("wxyz"), "lat": [44, 46, 48, 50]})
        >>> sites = sites.assign(lon=[8, 5, 9, 7], year=2001, doy=380 - 2 * sites.lat)
        >>> round(float(ds.pheno.mean_senescence(sites).sel(site="b")))
        286
        """
        from xpheno.calibration import mean_senescence_map

        return mean_senescence_map(self._data, observations)
