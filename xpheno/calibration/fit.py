"""The result of a calibration."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import pandas as pd

from xpheno._errors import InputError
from xpheno._html import html_table
from xpheno.calibration.bootstrap import Fitted, bootstrap
from xpheno.calibration.problem import Problem
from xpheno.projection import record_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from xpheno.models import Parameters


class Fit:
    """What `ds.pheno.calibrate` returns: parameters, with their scores and predictions.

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
    >>> fit.parameters
    Parameters('Null', doy=284.0)
    >>> fit.scores["n"]
    12
    """

    def __init__(
        self,
        parameters: Parameters | list[Parameters],
        scores: dict[str, float],
        predictions: pd.DataFrame,
        dropped: pd.DataFrame,
        problem: Problem,
        fitted: list[Fitted],
    ) -> None:
        self._parameters = parameters
        self._scores = scores
        self._predictions = predictions
        self._dropped = dropped
        self._problem = problem
        self._fitted = fitted
        self._per = problem.options.per

    @property
    def parameters(self) -> Any:
        """`Parameters`: maps over sites if per site, a list if per species."""
        return self._parameters

    @property
    def scores(self) -> dict[str, float]:
        """rmse, bias, kge, aicc, n, k and not_reached; Null's as null_rmse and so on.

        Also site_mean_rmse, year_signal, site_mean_year_signal, and drift: the days a decade in the
        records that the weather does not explain.
        """
        return dict(self._scores)

    @property
    def predictions(self) -> pd.DataFrame:
        """The observations used, with observed, predicted, status and error."""
        return self._predictions.copy()

    @property
    def dropped(self) -> pd.DataFrame:
        """The observations that could not be used, each with its reason."""
        return self._dropped.copy()

    def bootstrap(self, samples: int = 100, *, seed: int = 0, by: str = "both") -> list[Parameters]:
        """Fit again to years and sites drawn with replacement, to show how sure the parameters are.

        Parameters
        ----------
        samples : int
            How many sets to fit, for each species if the fit is per species.
        seed : int
            Seeds the draws.
        by : {"both", "site", "year"}
            What is drawn. Sites share their odd years, so "site" alone gives too narrow a band.

        Returns
        -------
        list of Parameters
            `senescence` takes the list. In an ensemble they share one vote with their fit.

        References
        ----------
        Owen (2007), Ann. Appl. Stat. 1, 386, doi:10.1214/07-AOAS122.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.date_range("2001", "2012-12-31"), "lat": 47})
        >>> ds["tasmin"] = "time", np.zeros(ds.time.size), {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013), "doy": range(280, 292)})
        >>> [p.name for p in ds.pheno.calibrate(obs, "Null").bootstrap(2)]
        ['Null bootstrap 1', 'Null bootstrap 2']
        """
        if self._per == "site":
            raise InputError("A fit per site has no bootstrap. Fit all sites anchored, or one.")
        return [p for one in self._fitted for p in bootstrap(self._problem, one, samples, seed, by)]

    def plot(self) -> Figure:
        """Draw predicted against observed dates.

        Returns
        -------
        matplotlib.figure.Figure
            This needs the extra `plot`.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> ds.pheno.calibrate(obs, "Null").plot().savefig("fit.png")
        """
        from xpheno.plot import plot_fit

        model = self._problem.model.name
        return plot_fit(model, self.predictions, self.scores, *self._problem.baseline)

    def to_html(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a report of the fit, with its figure, scores, warnings and methods, as one file.

        Parameters
        ----------
        path : path or str
            The file, ending in .html.
        overwrite : bool
            Whether an earlier file is replaced.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> ds = xr.Dataset(coords={"time": pd.date_range("2001", "2012-12-31"), "lat": 47})
        >>> ds["tasmin"] = "time", np.zeros(ds.time.size), {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013), "doy": range(280, 292)})
        >>> ds.pheno.calibrate(obs, "Null").to_html("fit.html")
        """
        from xpheno.report import of_sets, write_page

        sets = [record_of(one.parameters) for one in self._fitted]
        values = pd.DataFrame([record["values"] for record in sets], [r["name"] for r in sets])
        tables = {"Scores (days)": self._score_table(), "Parameters": values}
        methods = [
            *of_sets(sets),
            "Unless they are called validation, scores are of those same dates.",
        ]
        title = repr(self).partition("\n")[0]
        write_page(path, title, [self.plot()], tables, sets, methods, overwrite=overwrite)

    def __repr__(self) -> str:
        scores = self.scores
        prefix, baseline = self._problem.baseline
        per = f" per {self._per}" if self._per else ""
        lines = [
            f"Fit of {self._problem.model.name}{per} to {scores['n']} dates "
            f"({len(self._dropped)} observations left out)",
            f"  {self.parameters!r}",
            f"  RMSE {scores['rmse']:.2f} d ({baseline} {scores[prefix + 'rmse']:.2f}), bias "
            f"{scores['bias']:+.2f} d, KGE' {scores['kge']:.2f}, AICc {scores['aicc']:.1f}",
        ]
        if "validation_rmse" in scores:
            plain = scores[f"validation_{prefix}rmse"]
            rmse = scores["validation_rmse"]
            lines.append(f"  validation RMSE {rmse:.2f} d ({baseline} {plain:.2f})")
        if self._problem.options.drift:
            lines.append(f"  a drift of {scores['drift']:+.2f} d a decade is left out of all dates")
        return "\n".join(lines)

    def _score_table(self) -> pd.DataFrame:
        scores = self.scores
        rows = {self._problem.model.name: "", "Null": "null_", "site mean": "site_mean_"}
        rows |= {"validation": "validation_"} if "validation_rmse" in scores else {}
        columns = ["rmse", "bias", "kge", "aicc", "year_signal"]
        values = [[scores.get(row + key, float("nan")) for key in columns] for row in rows.values()]
        return pd.DataFrame(values, list(rows), columns)

    def _repr_html_(self) -> str:
        values = "".join(one.parameters._repr_html_() for one in self._fitted)
        return html_table(repr(self).partition("\n")[0], self._score_table()) + values
