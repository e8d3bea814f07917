"""The result of a calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from xpheno._errors import InputError
from xpheno._html import html_table
from xpheno.calibration.bootstrap import bootstrap
from xpheno.calibration.problem import Problem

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
        per: str | None,
    ) -> None:
        self._parameters = parameters
        self._scores = scores
        self._predictions = predictions
        self._dropped = dropped
        self._problem = problem
        self._per = per

    @property
    def parameters(self) -> Any:
        """`Parameters`: maps over sites if per site, a list if per species."""
        return self._parameters

    @property
    def scores(self) -> dict[str, float]:
        """rmse, bias, kge, aicc, n, k and not_reached; Null's as null_rmse and so on.

        Also site_mean_rmse, year_signal and site_mean_year_signal.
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

    def bootstrap(self, samples: int = 100, *, seed: int = 0) -> list[Parameters]:
        """Fit again to sites drawn with replacement, to show how sure the parameters are.

        Parameters
        ----------
        samples : int
            How many sets to fit.
        seed : int
            Seeds the draws.

        Returns
        -------
        list of Parameters
            `senescence` takes the list.

        Examples
        --------
        >>> import numpy as np, pandas as pd, xarray as xr, xpheno
        >>> time = pd.date_range("2001", "2012-12-31")
        >>> tasmin = 5 - 10 * np.cos(2 * np.pi * time.dayofyear / 365) + time.year % 3
        >>> ds = xr.Dataset(coords={"time": time, "lat": 47})
        >>> ds["tasmin"] = "time", tasmin, {"units": "degC"}
        >>> obs = pd.DataFrame({"site": "a", "year": range(2001, 2013)})
        >>> obs["doy"] = 280 + 4 * (obs.year % 3)
        >>> obs = pd.concat([obs, obs.assign(site="b")]).assign(lat=47, lon=8)
        >>> len(ds.assign_coords(lon=8).pheno.calibrate(obs, "Null").bootstrap(3))
        3
        """
        if self._per or isinstance(self._parameters, list):
            raise InputError("The bootstrap needs a pooled fit. Calibrate one species at a time.")
        return bootstrap(self._problem, self._parameters, samples, seed)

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

        return plot_fit(self._problem.model.name, self.predictions, self.scores)

    def __repr__(self) -> str:
        s, per = self.scores, f" per {self._per}" if self._per else ""
        lines = [
            f"Fit of {self._problem.model.name}{per} to {s['n']} dates "
            f"({len(self._dropped)} observations left out)",
            f"  {self.parameters!r}",
            f"  RMSE {s['rmse']:.2f} d (Null {s['null_rmse']:.2f}), bias {s['bias']:+.2f} d, "
            f"KGE' {s['kge']:.2f}, AICc {s['aicc']:.1f} (Null {s['null_aicc']:.1f})",
        ]
        if self._problem.setting.anchored:
            lines.append(f"  anchored; each site's own mean has RMSE {s['site_mean_rmse']:.2f} d")
        if "validation_rmse" in s:
            lines.append(
                f"  validation RMSE {s['validation_rmse']:.2f} d "
                f"(Null {s['validation_null_rmse']:.2f})"
            )
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        scores, sets = self.scores, self.parameters
        rows = {self._problem.model.name: "", "Null": "null_", "site mean": "site_mean_"}
        rows |= {"validation": "validation_"} if "validation_rmse" in scores else {}
        columns = ["rmse", "bias", "kge", "aicc", "year_signal"]
        table = pd.DataFrame(
            [[scores.get(row + key, float("nan")) for key in columns] for row in rows.values()],
            list(rows),
            columns,
        )
        values = "".join(p._repr_html_() for p in (sets if isinstance(sets, list) else [sets]))
        return html_table(repr(self).partition("\n")[0], table) + values
