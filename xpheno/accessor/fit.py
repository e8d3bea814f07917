"""The result of a calibration."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from xpheno.calibration import fitting

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from xpheno.models import Parameters


class Fit:
    """What `ds.pheno.calibrate` returns.

    >>> fit = ds.pheno.calibrate(obs, "Null")
    >>> fit.parameters
    Parameters('Null', doy=285.0)
    >>> fit.scores["n"]
    12
    """

    def __init__(self, outcome: fitting.Outcome) -> None:
        self._outcome = outcome

    @property
    def parameters(self) -> Any:
        """`Parameters`: maps over sites if per site, a list if per species."""
        return self._outcome.parameters

    @property
    def scores(self) -> dict[str, float]:
        """rmse, bias, kge, aicc, n, k and not_reached; Null's as null_rmse and so on."""
        return dict(self._outcome.scores)

    @property
    def predictions(self) -> pd.DataFrame:
        """The observations used, with observed, predicted, status and error."""
        return self._outcome.predictions.copy()

    @property
    def dropped(self) -> pd.DataFrame:
        """The observations that could not be used, each with its reason."""
        return self._outcome.dropped.copy()

    def bootstrap(self, samples: int = 100, *, seed: int = 0) -> list[Parameters]:
        """Fit again to sites drawn with replacement. `senescence` takes the list.

        >>> len(ds.pheno.calibrate(obs, "Null").bootstrap(3))
        3
        """
        return fitting.bootstrap(self._outcome, samples, seed)

    def plot(self) -> Figure:
        """Predicted against observed dates.

        >>> ds.pheno.calibrate(obs, "Null").plot().savefig("fit.png")
        """
        from xpheno.plot import plot_fit

        return plot_fit(self._outcome.problem.model.name, self.predictions, self.scores)

    def __repr__(self) -> str:
        s, per = self.scores, f" per {self._outcome.per}" if self._outcome.per else ""
        lines = [
            f"Fit of {self._outcome.problem.model.name}{per} to {s['n']} dates "
            f"({len(self._outcome.dropped)} observations left out)",
            f"  {self.parameters!r}",
            f"  RMSE {s['rmse']:.2f} d (Null {s['null_rmse']:.2f}), bias {s['bias']:+.2f} d, "
            f"KGE' {s['kge']:.2f}, AICc {s['aicc']:.1f} (Null {s['null_aicc']:.1f})",
        ]
        if "validation_rmse" in s:
            lines.append(
                f"  validation RMSE {s['validation_rmse']:.2f} d "
                f"(Null {s['validation_null_rmse']:.2f})"
            )
        return "\n".join(lines)
