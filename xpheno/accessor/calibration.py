"""Calibration, validation and the analyses of observations."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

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
        drift: bool = False,
    ) -> Fit:
        """Fit a model to observed dates, by least root mean square error.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, as `read_observations` gives them.
        model : str or Model
            A model's name, as `xpheno models` lists them, or a model of your own.
        seed : int
            Seeds the search.
        per : {"species", "site"}, optional
            Fit each on its own. By default all rows are pooled.
        validation : pandas.DataFrame, optional
            Other observations, which are only predicted and scored.
        bounds : dict, optional
            For any parameter, (lowest, highest), or a number that fixes it.
        search : {"evolution", "annealing"} or callable
            "annealing" is the papers' method. A function is called as
            ``search(cost, bounds, **controls)``, and returns the best point.
        controls : dict, optional
            `effort` for "evolution", or arguments of SciPy's `dual_annealing`.
        lapse_rate : float, optional
            Cooling in K per km, to correct temperatures from the cell's elevation to the site's.
        ls100 : bool
            Whether to fit DP3 to the observations' `ls100` as well.
        temperature : {"tasmin", "tas"}, optional
            The temperature in the model. By default it is the model's own.
        leaf : {"broadleaf", "needleleaf"}
            The kind of leaf, for photosynthesis.
        constants : Constants, optional
            Constants of the equations to override.
        anchored : bool
            Whether each site gets an offset, so that the parameters serve the changes from year to
            year alone. Use it for projections. Preseason is always anchored.

        drift : bool
            Whether an anchored fit also takes off a straight line in time for each species, so that
            a trend of observers, pests or cities does not pass for a response to warming. The line
            is reported as ``scores["drift"]``, and enters no date.

        Returns
        -------
        Fit
            The parameters, with their scores and predictions.

        References
        ----------
        Meier, Bigler & Chuine (2025), Geosci. Model Dev. 18, 6963, doi:10.5194/gmd-18-6963-2025.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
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
            drift=drift,
            per=per,
        )
        return calibrate(self._data, observations, model, options, validation)

    def compare(
        self,
        observations: pd.DataFrame,
        models: Sequence[str | Model],
        *,
        folds: int = 5,
        by: str = "site",
        **options: object,
    ) -> pd.DataFrame:
        """Score models on rows that they have not seen, beside plain baselines.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, as `read_observations` gives them.
        models : list of str or Model
            The models to compare. Null is always added.
        folds : int
            How many parts are held out in turn.
        by : {"site", "year", "forward"}
            Whole sites or whole years are held out; with a single site, years. "forward" trains on
            earlier years and tests on later ones. With ``folds=1`` that is a hindcast.
        **options
            Those of `calibrate`, but for `validation`.

        Returns
        -------
        pandas.DataFrame
            One row a model. The baselines `null_rmse`, `site_mean_rmse` and `preseason_rmse` are of
            each model's own rows. `early` and `autumn` are its days per kelvin, to hold against
            `observed_early` and `observed_autumn`. "forward" adds `change` and `observed_change`,
            each with the ends of a 95 % interval.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> scores = ds.pheno.compare(obs, ["CDD"], by="year", folds=3)
        >>> scores.rmse.idxmin()
        'CDD'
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
        """The held-out predictions behind `compare`.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, as `read_observations` gives them.
        models : list of str or Model
            As in `compare`.
        folds : int
            As in `compare`.
        by : {"site", "year", "forward"}
            As in `compare`.
        **options
            As in `compare`.

        Returns
        -------
        pandas.DataFrame
            One row for each model and observation, with `predicted`, `error` and `fold`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> len(ds.pheno.cross_validate(obs, ["CDD"], by="year", folds=3))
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
        """Score parameters on any records, without fitting, and check their response to warming.

        The baselines of a date, and an anchored set's offset, come from the site's other years.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, as `read_observations` gives them.
        parameters : Parameters or list of Parameters
            The sets to score.
        reference : (int, int), optional
            The first and last year behind anomalies. By default they are each site's observed
            years.
        lapse_rate : float, optional
            Cooling in K per km, to correct temperatures from the cell's elevation to the site's. By
            default each set has the rate that it was fitted with; 0 turns that off.

        Returns
        -------
        Evaluation
            With `scores`, `predictions`, `response` and `plot()`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> check = ds.pheno.evaluate(obs, xpheno.Parameters("Null", doy=280))
        >>> check.scores.bias.item()
        -4.0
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
        """Search the DP3 family for the formulation that validates best.

        The two with the lowest validation AICc are extended by one change at a time, until nothing
        is new.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, as `read_observations` gives them.
        validation : pandas.DataFrame, optional
            The observations to score on. By default a stratified quarter is held out.
        stressors : str, optional
            Letters of "CPDRHNF". By default they are all that the climate can drive.
        **options
            As in `compare`.

        Returns
        -------
        pandas.DataFrame
            Every formulation that was tried, best first, with its parameters.

        References
        ----------
        Meier, Bigler & Chuine (2025), Geosci. Model Dev. 18, 6963, doi:10.5194/gmd-18-6963-2025.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("1961", "2010-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(1961, 2011), "leaf_out": 120})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> tried = ds.pheno.search_formulations(obs, stressors="C", controls={"effort": 0.1})
        >>> "2_D_gC_P" in tried.index
        True
        """
        from xpheno.calibration import Options, search_formulations

        chosen = Options.of(**options)
        return search_formulations(self._data, observations, validation, stressors, chosen)

    def satellite_dates(
        self,
        source: object,
        *,
        layer: str | None = None,
        mask: object = None,
        classes: Sequence[int] | None = None,
        min_count: int | None = None,
    ) -> pd.DataFrame:
        """Satellite dates on this climate's cells, as a table of observations.

        A cell's date is the median of its pixels. Pixels of poor quality, with two cycles in a year
        or outside the mask are left out. The raster is read a block at a time, whatever its size.

        Parameters
        ----------
        source : path, list of paths, xarray.Dataset or xarray.DataArray
            MCD12Q2 from AppEEARS, as NetCDF or a folder of GeoTIFFs; VNP22Q2 or HR-VPP under their
            own names; or a DataArray of days of the year, by `year` or `time`.
        layer : str, optional
            By default the middle of the decline, such as "MidGreendown". For a DataArray of spring
            dates, give "leaf_out".
        mask : xarray.DataArray, geopandas.GeoDataFrame or path, optional
            Where the forest is: a map of true and false on any grid, a raster of land cover, or
            polygons. Without one there is a warning.
        classes : list of int, optional
            The classes of land cover to keep. `mask=(raster, classes)` is the same.
        min_count : int, optional
            The fewest pixels for a date. By default 10, or a tenth of a cell's if that is fewer.

        Returns
        -------
        pandas.DataFrame
            site, lat, lon, year, doy, leaf_out if the source has it, count (of pixels), kind and
            origin. ``attrs["dropped"]`` counts the pixel-years that were left out, by reason.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> cells = {"time": pd.date_range("2001", periods=2), "lat": [46, 47], "lon": [7, 8]}
        >>> ds = xr.Dataset({"tas": (list(cells), np.zeros((2, 2, 2)), {"units": "degC"})}, cells)
        >>> pixels = {"year": [2001], "lat": [46.1, 46.2], "lon": [7.1, 7.2]}
        >>> dates = xr.DataArray([[[280, 284], [290, 220]]], pixels)
        >>> ds.pheno.satellite_dates(dates, mask=dates[0] > 250)[["year", "doy", "count"]]
           year    doy  count
        0  2001  284.0      3
        """
        from xpheno.climate import Climate
        from xpheno.satellite import satellite_dates

        grid = Climate(self._data).grid([]).places
        return satellite_dates(grid, source, layer, mask, classes, min_count)

    def site_climate(
        self,
        observations: pd.DataFrame,
        *,
        lapse_rate: float | None = None,
        leaf: str = "broadleaf",
        constants: Constants | None = None,
    ) -> pd.DataFrame:
        """Observations or predictions, with the climate of each site-year added.

        Parameters
        ----------
        observations : pandas.DataFrame
            Observed dates, or a fit's predictions.
        lapse_rate : float, optional
            Cooling in K per km, to correct temperatures from the cell's elevation to the site's.
        leaf : {"broadleaf", "needleleaf"}
            The kind of leaf, for photosynthesis.
        constants : Constants, optional
            Constants of the equations to override.

        Returns
        -------
        pandas.DataFrame
            With mean_temperature and, as far as the climate allows, mean_kbdi (by the meier2025
            method) and early_photosynthesis (from leaf-out to the solstice).

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> table = ds.rename(tasmin="tas").pheno.site_climate(obs)
        >>> table.mean_temperature.round().tolist()[:3]
        [5.0, 6.0, 7.0]
        """
        from xpheno.calibration import Options, site_climate

        options = Options(lapse_rate=lapse_rate, leaf=leaf, constants=constants)
        return site_climate(self._data, observations, options)
