"""The result of an evaluation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from xpheno._html import html_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """What `ds.pheno.evaluate` returns."""

    _scores: pd.DataFrame
    _predictions: pd.DataFrame
    _response: pd.DataFrame
    _yearly: pd.DataFrame  # the mean anomaly, observed and modelled, of years with enough sites
    _notes: list[str]  # why figures are absent

    @property
    def scores(self) -> pd.DataFrame:
        """One row a set, with Null and each site's own mean as baselines."""
        return self._scores.copy()

    @property
    def predictions(self) -> pd.DataFrame:
        """One row a set and observation."""
        return self._predictions.copy()

    @property
    def response(self) -> pd.DataFrame:
        """Observed beside modelled days per kelvin and per decade, with 95 % intervals."""
        return self._response.copy()

    def plot(self) -> Figure:
        """The yearly anomalies over time, and the sensitivities side by side."""
        from xpheno.plot import plot_evaluation

        return plot_evaluation(self._predictions, self._response, self._yearly, self._notes)

    def _tables(self) -> dict[str, pd.DataFrame]:
        response = self.response.dropna(subset="observed")
        shown = {
            name: [
                f"{value:+.2f} ({low:+.2f} to {high:+.2f})"
                for value, low, high in response[[name, f"{name}_low", f"{name}_high"]].to_numpy()
            ]
            for name in ("observed", "modelled")
        }
        tables = {
            "Scores (days)": self.scores.drop(columns=["kge", "aicc", "k"])
            .dropna(axis=1, how="all")
            .round(2),
            "Response to warming, with 95 % intervals": response[["units"]].assign(**shown),
        }
        return {title: table for title, table in tables.items() if len(table)}

    def __repr__(self) -> str:
        tables = (f"{title}\n{table.to_string()}" for title, table in self._tables().items())
        return "\n\n".join([*tables, *self._notes])

    def _repr_html_(self) -> str:
        (first, *rest), notes = self._tables().items(), self._notes
        return html_table(*first, notes) + "".join(html_table(*table) for table in rest)
