"""Calibration, validation and the analyses of observations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from xpheno.accessor.base import Accessor

if TYPE_CHECKING:
    from xpheno.calibration import Evaluation, Fit
    from xpheno.drivers import Constants
    from xpheno.models import Model, Parameters


class CalibrationMethods(Accessor):
    def calibrate(
        self,
        observations: pd.DataFrame,
        model: str | Model,
        *,
        seed: int = 0,
        per: str | None = None,
        validation: pd.DataFrame | None = None,
        bounds: Mapping[str, float | tuple[float, float]] | None = None,
        search: str | Callable[..., object] = "evolution",
        controls: Mapping[str, object] | None = None,
        lapse_rate: float | None = None,
        ls100: bool = False,
        temperature: str | None = None,
        leaf: str = "broadleaf",
        constants: Constants | None = None,
        anchored: bool = False,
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
        anchored: give each site an offset, so that the parameters serve the changes from year
            to year alone. Use it for projections.

        >>> fit = ds.pheno.calibrate(obs, "CDD", bounds={"t_base": 20})
        >>> fit.scores["rmse"] < fit.scores["null_rmse"]
        True
        """
        from xpheno.calibration import Options, calibrate

        options = Options(
            seed=seed,
            bounds=bounds,
            search=search,
            controls=controls,
            lapse_rate=lapse_rate,
            ls100=ls100,
            temperature=temperature,
            leaf=leaf,
            constants=constants,
            anchored=anchored,
        )
        return calibrate(self._data, observations, model, options, per, validation)

    def compare(
        self,
        observations: pd.DataFrame,
        models: Sequence[str | Model],
        *,
        folds: int = 5,
        by: str = "site",
        **options: object,
    ) -> pd.DataFrame:
        """Cross-validated scores, one row a model, with Null among them.

        by: "site" or "year" holds out whole sites or years in turn; "forward" trains on
            earlier years and tests on later ones.

        The baselines `null_rmse` and `site_mean_rmse` are of each model's own rows. `early` and
        `autumn` are its days per kelvin, to hold against `observed_early` and `observed_autumn`.
        `options` are those of `calibrate`, but for `per` and `validation`.

        >>> ds.pheno.compare(obs, ["CDD"], folds=3).index.tolist()
        ['CDD', 'Null']
        """
        from xpheno.calibration import Options, cross_validate

        return cross_validate(self._data, observations, models, Options.of(**options), folds, by)[0]

    def cross_validate(
        self,
        observations: pd.DataFrame,
        models: Sequence[str | Model],
        *,
        folds: int = 5,
        by: str = "site",
        **options: object,
    ) -> pd.DataFrame:
        """The held-out predictions behind `compare`: one row a model and observation.

        >>> len(ds.pheno.cross_validate(obs, ["CDD"], folds=3))
        24
        """
        from xpheno.calibration import Options, cross_validate

        return cross_validate(self._data, observations, models, Options.of(**options), folds, by)[1]

    def evaluate(
        self,
        observations: pd.DataFrame,
        parameters: Parameters | Sequence[Parameters],
        *,
        reference: tuple[int, int] | None = None,
        lapse_rate: float | None = None,
    ) -> Evaluation:
        """Score one or several sets on any records, without fitting, and check their response.

        The result has `scores`, `predictions`, `response` and `plot()`. The baselines of a date,
        and an anchored set's offset, come from the site's other years.

        reference: the years behind anomalies; by default each site's observed years.
        lapse_rate: as in `calibrate`.

        >>> ds.pheno.evaluate(obs, p).response.loc["TPMp"].index.tolist()
        ['early', 'autumn', 'early_detrended', 'autumn_detrended', 'trend']
        """
        from xpheno.calibration import evaluate

        return evaluate(self._data, observations, parameters, reference, lapse_rate)

    def search_formulations(
        self,
        observations: pd.DataFrame,
        *,
        validation: pd.DataFrame | None = None,
        stressors: str | None = None,
        **options: object,
    ) -> pd.DataFrame:
        """Search the DP3 family: extend the best two by validation AICc until nothing is new.

        Returns every formulation tried, best first, with its parameters. Without `validation`,
        a stratified quarter is held out. `stressors` are letters of "CPDRHNF"; by default all
        that the dataset can drive. `options` are those of `compare`.

        >>> tried = ds.pheno.search_formulations(obs, stressors="C")  # doctest: +SKIP
        >>> best = tried.parameters.iloc[0]  # doctest: +SKIP
        """
        from xpheno.calibration import Options, search_formulations

        return search_formulations(
            self._data, observations, validation, stressors, Options.of(**options)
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
        from xpheno.calibration import Options, site_climate

        options = Options(lapse_rate=lapse_rate, leaf=leaf, constants=constants)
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
